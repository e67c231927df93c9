"""Import a show, send it numbered channels, and read the bytes on the simulated wires."""

import os
import signal
import socket
import threading
from collections import defaultdict
from itertools import accumulate, pairwise
from xml.etree import ElementTree

import numpy as np
import pytest

from icestrand.sim.leds import Leds
from tests import packets
from tests.show.files.test_sources import fseq
from tests.show.xlights.shows import ddp, made_by, model, save, universes
from tests.support import compiled, sample, write

pytestmark = compiled

DARK = 0  # in place of a channel's number, which counts from 1


def numbered(channels, digit=0):
    """One digit of each channel's number, spread so that dimming keeps neighbours apart."""
    return ((np.arange(1, channels + 1) // 251**digit % 251) * 101 % 251 + 5).astype(np.uint8)


def carries(wires, expected, frame):
    """Whether each wire has its (channel, gain, gamma) for each byte, and then only darkness."""
    light = np.concatenate([[0], frame / 255])
    assert len(wires) == len(expected)
    for wire, places in zip(wires, expected, strict=True):
        channels, gain, gamma = np.array(places).T
        wanted = np.zeros(len(wire))
        wanted[: len(places)] = 255 * gain * light[channels.astype(int)] ** gamma
        if np.abs(np.frombuffer(wire, np.uint8) - wanted).max() > 0.51:
            return False
    return True


class Rig:
    """The commands, with a record of what each simulated board's wires carried."""

    def __init__(self, cli, folder):
        self.cli, self.folder = cli, folder
        self.boards = []

    def init(self, show, name):
        status, text, _ = self.cli("init", "--xlights", show, "--controller", name)
        assert status == 0
        return write(self.folder / f"{name}.toml", text)

    def play(self, configs, frames, *flags):
        self.boards.clear()
        (self.folder / "show.fseq").write_bytes(fseq([f.tobytes() for f in frames], method=1))
        links = ["--link=sim"] * len(configs)
        status, _, errors = self.cli("play", *configs, "show.fseq", *links, "--fps=max", *flags)
        assert status == 0 and "warning" not in errors
        return self.boards[0][: len(frames)]

    def serve(self, configs, protocol, datagrams, done, *flags):
        """Send `datagrams` until `done` likes the boards' latest latches, and return the banner."""
        self.boards.clear()
        ended, liked = threading.Event(), threading.Event()
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 0))
            address = probe.getsockname()

        def send():
            try:
                with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
                    while not ended.wait(0.2):
                        if len(self.boards) < len(configs):
                            continue  # `serve` has its port by the time that it has its boards
                        if all(self.boards):
                            if done(*(latches[-1] for latches in self.boards)):
                                return liked.set()
                            if min(map(len, self.boards)) > 3:
                                return None
                        for datagram in datagrams:
                            sender.sendto(datagram, address)
            finally:
                if not ended.is_set():
                    os.kill(os.getpid(), signal.SIGTERM)

        ports = [f"--{name}-port=off" for name in ("ddp", "sacn", "artnet", "opc", "web")]
        ports.append(f"--{protocol}-port={address[1]}")
        thread = threading.Thread(target=send)
        thread.start()
        try:
            result = self.cli("serve", *configs, *["--link=sim"] * len(configs), *ports, *flags)
        finally:
            ended.set()
            thread.join()
        assert result[0] == 0 and liked.is_set(), result
        return result[1]


@pytest.fixture
def rig(cli, tmp_path, monkeypatch):
    rig, make = Rig(cli, tmp_path), Leds.__init__

    def watched(leds, *arguments):
        make(leds, *arguments)
        rig.boards.append(latches := [])
        leds.listeners.append(lambda shown: latches.append([each.data for each in shown.latches]))

    monkeypatch.setattr(Leds, "__init__", watched)
    return rig


def ddp_packets(frame, channels, keep=True):
    """What xLights sends to the controller that has `channels`, which count from 0."""
    return [
        packets.ddp(
            at if keep else at - channels.start,
            frame[at : min(at + 1440, channels.stop)].tobytes(),
            0x40 | (at + 1440 >= channels.stop),
        )
        for at in channels[::1440]
    ]


def plain(*channels, gain=1, gamma=1):
    return [(channel, gain, gamma) for channel in channels]


def porch(folder, controller):
    """A show with every option, whose second controller has channels 1001 to 1090."""
    return save(
        folder / "show",
        model("Star", ">Gutter:1", parm2=2, wire={"nullNodes": 1, "colorOrder": "BRG"}),
        model("Gutter", "!Porch:4", parm2=2, wire={"Reverse": 1, "endNullNodes": 1}),
        model("Flood", "!Porch:1", parm2=1, wire={"Protocol": "dmx"}),
        model("Grid", 1021, 3, "Matrix", parm1=2, parm2=4, wire={"zigZag": 2, "reverse": 1}),
        model("Bulbs", 1051, 4, parm2=2, wire={"groupCount": 2, "Brightness": 50, "gamma": 2}),
        model("Swapped", 1061, 3, parm2=1, StringType="GRB Nodes"),
        model("White", 1071, 3, parm2=1, StringType="RGBW Nodes", wire={"colorOrder": "WGRB"}),
        model("Both", 1081, 3, parm2=1, StringType="BGR Nodes", wire={"colorOrder": "GRB"}),
        model("Shed", "!Shed:1", kind="Tree", parm1=3, parm2=2),
        controllers=ddp("Shed", 1000) + controller,
    )


def pixels(*firsts):
    return [channel for first in firsts for channel in range(first, first + 3)]


PORCH = [
    plain(*pixels(1007, 1004), *[DARK] * 6, 1012, 1010, 1011, 1015, 1013, 1014),
    plain(*pixels(1027, 1030, 1024, 1021, 1061), 1074, 1072, 1071, 1073, 1082, 1081, 1083),
    plain(*pixels(1039, 1042, 1036, 1033))
    + plain(*pixels(1051, 1051, 1054, 1054), gain=0.5, gamma=2),
]
SHED = [plain(*pixels(1, 4)), plain(*pixels(7, 10)), plain(*pixels(13, 16))]
FRAME = numbered(1092)


def shows_porch(wires):
    return carries(wires, PORCH, FRAME)


def test_a_sequence_needs_no_offset_and_the_flag_still_wins(rig, tmp_path):
    config = rig.init(porch(tmp_path, ddp("Porch", 90)), "Porch")
    assert shows_porch(*rig.play([config], [FRAME]))
    assert shows_porch(*rig.play([config], [FRAME[1000:1083]], "--channel-offset=0"))


@pytest.mark.parametrize(
    ("keep", "sent_whole", "flags"), [(1, True, []), (0, False, []), (1, False, ["--ddp-offset=0"])]
)
def test_ddp_with_and_without_the_shows_channel_numbers(rig, tmp_path, keep, sent_whole, flags):
    config = rig.init(porch(tmp_path, ddp("Porch", 90, keep)), "Porch")
    rig.serve(
        [config], "ddp", ddp_packets(FRAME, range(1000, 1090), sent_whole), shows_porch, *flags
    )


@pytest.mark.parametrize(("protocol", "name"), [("sacn", "E131"), ("artnet", "ArtNet")])
def test_universes_of_unequal_size_and_out_of_order(rig, tmp_path, protocol, name):
    config = rig.init(porch(tmp_path, universes("Porch", {9: 10, 3: 50, 20: 30}, name)), "Porch")
    pieces = {9: FRAME[1000:1010], 3: FRAME[1010:1060], 20: FRAME[1060:1090]}
    sent = [getattr(packets, protocol)(number, data.tobytes()) for number, data in pieces.items()]
    assert "universes 9, 3, 20" in rig.serve([config], protocol, sent, shows_porch)


def test_two_controllers_on_one_host(rig, tmp_path):
    def both(first, second):
        return shows_porch(first) and carries(second, SHED, FRAME)

    show = porch(tmp_path, ddp("Porch", 90))
    configs = [rig.init(show, "Porch"), rig.init(show, "Shed")]
    sent = ddp_packets(FRAME, range(1000)) + ddp_packets(FRAME, range(1000, 1090))
    rig.serve(configs, "ddp", sent, both)
    rig.play(configs, [FRAME])
    assert both(*(latches[0] for latches in rig.boards))


def test_a_port_that_was_one_reversed_string(rig, tmp_path):
    show = save(
        tmp_path / "show",
        model("Roof", 1, parm2=2, wire={"Reverse": 1, "nullNodes": 1}),
        model("Door", 10, parm2=2, wire={"Brightness": 90}),
        controllers=made_by("WLED", DefaultBrightnessUnderFullControl=40),
    )
    grb = [first + offset for first in (13, 10, 7, 4, 1) for offset in (1, 0, 2)]
    wires = rig.play([rig.init(show, "Porch")], [numbered(16)])
    assert carries(*wires, [plain(*[DARK] * 3, *grb, gain=0.4)], FRAME)


@pytest.mark.parametrize("sizes", [{1: 7}, {1: 3, 5: 4}])
def test_a_last_pixel_that_the_controllers_channels_do_not_fill(rig, tmp_path, sizes):
    show = save(
        tmp_path / "show",
        model("Roof", 1, parm2=2),
        model("Lamp", 7, StringType="Single Color White"),
        controllers=universes("Porch", sizes),
    )
    edges = pairwise([0, *accumulate(sizes.values())])
    sent = [
        packets.sacn(number, FRAME[start:stop].tobytes())
        for number, (start, stop) in zip(sizes, edges, strict=True)
    ]
    expected = [plain(*range(1, 8))]
    rig.serve([rig.init(show, "Porch")], "sacn", sent, lambda on: carries(on, expected, FRAME))


@pytest.mark.slow
def test_ports_behind_shift_registers(rig, tmp_path):
    show = save(tmp_path / "show", model("Tree", 1, kind="Tree", parm1=33, parm2=2))
    config = rig.init(show, "Porch")
    assert "[fanout]" in config.read_text()
    expected = [plain(*pixels(first, first + 3)) for first in range(1, 199, 6)]
    assert carries(*rig.play([config], [FRAME]), expected, FRAME)


class SampleShow:
    """Where xLights itself put the sample's models, with no counting of nodes.

    It laid each controller's models end to end, and sized the controller to fit. So a model ends
    where the next begins. The networks file goes with the newer layout, which gives the lengths.
    """

    def __init__(self, version):
        self.folder = sample(version)
        self.controllers, self.channels = {}, 0
        for each in ElementTree.parse(self.folder / "xlights_networks.xml").iter("Controller"):
            size = sum(int(network.get("MaxChannels")) for network in each)
            self.controllers[each.get("Name")] = range(self.channels, self.channels + size)
            self.channels += size

    def _models(self, folder, controller):
        models = ElementTree.parse(folder / "xlights_rgbeffects.xml").iter("model")
        starts = [(*each.get("StartChannel").rpartition(":")[::2], each) for each in models]
        ours = [(int(start), each) for owner, start, each in starts if owner == "!" + controller]
        return sorted(ours, key=lambda pair: pair[0])

    def wires(self, controller):
        lengths = {}
        for name, channels in self.controllers.items():
            models = self._models(sample("xlights_show"), name)
            ends = dict(pairwise(sorted({len(channels) + 1, *(start for start, _ in models)})))
            lengths |= {each.get("name"): ends[start] - start for start, each in models}
        ports, first = defaultdict(list), self.controllers[controller].start
        for start, each in dict(self._models(self.folder, controller)).items():  # one is a double
            wire = {key.lower(): value for key, value in each.find("ControllerConnection").items()}
            if wire["protocol"] == "ws2811":
                strings = 16 if each.get("name") == "PixelTree" else 1
                channels = first + start + np.arange(lengths[each.get("name")])
                for index, nodes in enumerate(channels.reshape(strings, -1, 3)):
                    ports[int(wire["port"]) + index] += plain(
                        *nodes.repeat(int(wire.get("groupcount", 1)), axis=0).ravel(),
                        gain=int(wire.get("brightness", 100)) / 100,
                    )
        return [ports[port] for port in sorted(ports)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("version", "controller"),
    [
        ("xlights_show", "TuneTo"),
        *[
            (version, controller)
            for controller in ("House Left", "House Right", "Tree", "Yard", "Serial")
            for version in ("xlights_show", "xlights_show_older")
        ],
    ],
)
def test_each_pixel_controller_of_the_sample_show(rig, version, controller):
    show = SampleShow(version)
    config, expected = rig.init(show.folder, controller), show.wires(controller)
    frames = [numbered(show.channels + 1000, digit) for digit in (0, 1)]
    for wires, frame in zip(rig.play([config], frames), frames, strict=True):
        assert carries(wires, expected, frame)

    ours = show.controllers[controller]
    live = frames[0].copy()
    live[ours.stop :] = 0  # in the older layout one model runs past its controller
    rig.serve(
        [config], "ddp", ddp_packets(live, ours), lambda wires: carries(wires, expected, live)
    )
