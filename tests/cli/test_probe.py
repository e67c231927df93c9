"""`icestrand probe`, on the model board behind imperfect links, and on the simulated gateware."""

import json
import math
import random
import threading

import pytest
from pyftdi.usbtools import UsbTools

from icestrand.feeder.contact import read_status
from icestrand.feeder.delivery import Delivery
from icestrand.feeder.flow import MAX_DEPTH, queue_depth
from icestrand.feeder.links.ftdi import ftdi_hz
from icestrand.feeder.links.model import ModelLink
from icestrand.feeder.probe import Probe, clocks_to_try
from icestrand.feeder.probe_frames import hard_payload
from icestrand.host.links import find_route
from icestrand.spec import parse_config
from icestrand.spec.protocol import Opcode, State
from tests.fakes import FakeFt2232h, simulated_time
from tests.support import SMALL, STICK, TIMED, Bench, compiled, toml, write

LARGE = toml(24, 1024)  # which needs 19 MHz
SPIDEV = "/dev/spidev0.0"


class Wires(ModelLink):
    """Above `good_hz` it flips each bit with `chance`. Each transaction costs `pause_s`."""

    def __init__(self, text, good_hz=math.inf, chance=1.0, *, line="copi", pause_s=0, **keys):
        self.config = parse_config(text)
        super().__init__(self.config, **keys)
        self.good_hz, self.chance, self.line, self.pause_s = good_hz, chance, line, pause_s
        self.rng = random.Random(19)
        self.opcodes, self.bits, self.starts = set(), {}, []
        self.board.wire.watchers.append(lambda _, start: self.starts.append(start))
        self.before = lambda data: None

    def _transfer(self, data, hz):
        assert len(data) <= self.max_transfer
        self.before(data)
        self.opcodes.add(data[0])
        self.bits[hz] = self.bits.get(hz, 0) + 8 * len(data)
        self.sleep(self.pause_s)
        if self.line == "select" and hz > self.good_hz and self.rng.random() < self.chance:
            self.sleep(8 * len(data) / hz)
            return b"\xff" * len(data)
        return self._carry("cipo", super()._transfer(self._carry("copi", data, hz), hz), hz)

    def _carry(self, line, data, hz):
        if line != self.line or hz <= self.good_hz:
            return data
        if self.chance == 1:
            return self.rng.randbytes(len(data))
        data, bit = bytearray(data), -1
        while (bit := bit + 1 + int(self.rng.expovariate(self.chance))) < 8 * len(data):
            data[bit // 8] ^= 1 << bit % 8
        return bytes(data)

    def play(self, spi_hz, count):
        self.starts.clear()
        depth = queue_depth([self.config], live=False)
        delivery = Delivery(self.config, self, spi_hz=spi_hz, depth=depth)
        for _ in range(count):
            delivery.send(bytes(self.config.frame_bytes))
        delivery.drain()
        return delivery

    def clocks(self, limit_hz):
        """An FTDI's: 30 MHz over a whole number."""
        return sorted({ftdi_hz(hz) for hz in super().clocks(limit_hz)})


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    """Run a command on a link that the test has made."""

    def on_link(link, text, *flags, name="usb", command="probe"):
        monkeypatch.setattr(
            f"icestrand._{command}.find_route",
            lambda config, _, hz, engine: find_route(config, link, hz),
        )
        return cli(command, write(tmp_path / "a.toml", text), "--link", name, *flags)

    return on_link


@pytest.fixture
def probe(run):
    def facts(link, text, *flags, **keys):
        status, output, errors = run(link, text, "--json", *flags, **keys)
        assert status == 0, errors
        return json.loads(output)

    return facts


def errors(facts):
    return {row["hz"]: row["refused"] + row["garbled"] for row in facts["clocks"]}


@pytest.mark.parametrize(
    ("good_hz", "chance", "failed_hz", "advice_hz"),
    [
        (math.inf, 1, None, 30e6),
        (20e6, 1, 30e6, 15e6),
        (12e6, 1, 15e6, 10e6),
        (8e6, 1e-3, 10e6, 6e6),
        (12e6, 2e-6, 15e6, 10e6),
        (20e6, 2e-8, 30e6, 15e6),  # less than one error in the sweep
    ],
)
def test_the_advice_keeps_a_margin_below_the_first_failure(
    probe, good_hz, chance, failed_hz, advice_hz
):
    link = Wires(LARGE, good_hz, chance)
    facts = probe(link, LARGE)
    assert (facts["first_failed_hz"], facts["spi_hz"]) == (failed_hz, advice_hz)
    assert {6e6, 7.5e6, 10e6, 15e6, 30e6} < set(errors(facts))
    assert all(bool(count) == (hz > good_hz) for hz, count in errors(facts).items())
    assert 1e7 < facts["bits"] <= link.bits[advice_hz] and link.now() < 22

    assert link.opcodes.isdisjoint({Opcode.SHOW, Opcode.TRIGGER}) and link.starts == []
    left = read_status(link, 1e6)
    assert (left.state, left.faults, left.next_sequence, left.shown) == (State.BLANKED, 0, 0, 0)
    assert link.play(facts["spi_hz"], 3).retries == 0 and len(link.starts) == 3


def test_replies_that_are_garbled_at_the_clock_of_plays_reads_count_too(probe):
    facts = probe(Wires(SMALL, 3.5e6, line="cipo"), SMALL, "--seconds", 2)
    assert facts["first_failed_hz"] > 3.5e6 > facts["spi_hz"]
    assert not any(row["refused"] for row in facts["clocks"])


def test_a_frame_that_never_arrived_is_not_mistaken_for_the_one_still_held(probe):
    facts = probe(Wires(STICK, 12e6, line="select"), STICK, "--seconds", 2)
    assert all(row["refused"] == row["frames"] for row in facts["clocks"] if row["hz"] > 12e6)


def test_a_link_too_poor_for_the_first_contact_is_met_at_a_slower_clock(probe):
    assert probe(Wires(SMALL, 0.6e6), SMALL, "--seconds", 2)["spi_hz"] == 0.5e6


@pytest.mark.parametrize("reply", [b"\xff", b"\x00", b"\x5a"])
def test_a_link_that_fails_at_every_clock_is_diagnosed_as_status_does(run, reply):
    link = Wires(SMALL)
    link.exchange = lambda data, hz: reply * len(data)
    assert run(link, SMALL) == run(link, SMALL, command="status")
    assert run(link, SMALL)[0] == 1


def test_a_deaf_board_and_another_bitstream_are_diagnosed_as_status_does(run):
    for link in (Wires(SMALL, 0), Wires(TIMED)):
        status, _, message = run(link, SMALL)
        assert (status, message) == (1, run(link, SMALL, command="status")[2])
        assert Opcode.FLUSH not in link.opcodes


def test_wires_that_carry_a_status_but_no_frame_get_no_advice(run):
    status, output, message = run(Wires(LARGE, 0, 1e-3), LARGE, "--json", "--seconds", 3)
    assert (status, json.loads(output)["spi_hz"], "every clock" in message) == (1, None, True)


def test_noise_that_does_not_follow_the_clock_is_pointed_out(probe):
    link = Wires(SMALL)
    carry = link._carry
    link._carry = lambda line, data, hz: data[::-1] if hz == 10e6 else carry(line, data, hz)
    facts = probe(link, SMALL, "--seconds", 2)
    assert facts["spi_hz"] == 6e6 and "Look for noise" in facts["notes"][0]


@pytest.mark.parametrize(
    ("text", "keys", "limit"),
    [
        (LARGE, {}, "wire"),
        (LARGE, {"good_hz": 20e6}, "spi"),
        (LARGE, {"pause_s": 0.001}, "spi"),
        (STICK, {"latency_s": 0.004}, "ram"),
        (toml(8, 20), {"pause_s": 0.0005}, "spi"),
        (SMALL, {"pause_s": 0.002}, "spi"),
    ],
)
def test_the_frame_rate_is_the_one_that_play_then_reaches(probe, text, keys, limit):
    link = Wires(text, **keys)
    facts = probe(link, text, "--seconds", 4)
    link.play(facts["spi_hz"], 40 if link.config.frame_bytes > 1000 else 800)
    steady = link.starts[len(link.starts) // 4 :]
    reached = (len(steady) - 1) / (steady[-1] - steady[0])
    assert (facts["fps"], facts["limited_by"]) == (pytest.approx(reached, rel=0.06), limit)
    assert bool(facts["notes"]) == (limit != "wire")


def test_the_figures_and_the_remedy_for_spidevs_small_transfers(probe, run):
    link = Wires(LARGE, pause_s=0.001, latency_s=0)
    facts = probe(link, LARGE, "--seconds", 2, name=SPIDEV)
    assert facts["bytes_per_s"] == pytest.approx(4096 / (4096 * 8 / 30e6 + 0.001), rel=0.12)
    assert facts["round_trip_ms"] == pytest.approx(1 + 29 * 8 / 4e3, rel=0.01)
    assert facts["wire_fps"] == pytest.approx(1 / (1024 * 30e-6 + 300e-6), rel=0.01)
    assert "spidev.bufsiz=65536" in str(facts["notes"])
    text = run(link, LARGE, "--seconds", 2, name=SPIDEV)[1]
    assert "--spi-hz 30000000: " in text and "the link is the limit" in text and "bufsiz" in text

    link.max_transfer = 65532
    facts = probe(link, LARGE, "--seconds", 2, name=SPIDEV)
    assert (facts["limited_by"], facts["notes"]) == ("wire", [])


def test_a_limit_on_transfers_that_the_link_finds_late_is_not_blamed_on_the_wires(probe):
    link = Wires(SMALL)
    transfer = link._transfer

    def limited(data, hz):
        if len(data) <= 1024:
            return transfer(data, hz)
        link.max_transfer = 1024
        return b""

    link._transfer = limited
    assert probe(link, SMALL, "--seconds", 2)["first_failed_hz"] is None


def test_no_clock_is_above_the_boards_limit_or_the_one_asked_for(probe):
    nano = toml(board="icesugar_nano")  # 16 MHz at most
    assert probe(Wires(nano), nano, "--seconds", 1)["spi_hz"] == 15e6
    assert probe(Wires(SMALL), SMALL, "--seconds", 1, "--spi-hz", "8M")["spi_hz"] == 7.5e6


@pytest.mark.parametrize(("text", "name"), [(SMALL, "usb"), (LARGE, SPIDEV), (STICK, "usb")])
def test_a_limit_that_the_user_set_is_named_and_no_hardware_is_advised(probe, text, name):
    facts = probe(Wires(text), text, "--seconds", 1, "--spi-hz", "100k", name=name)
    assert len(facts["notes"]) == 2 and "because of --spi-hz" in facts["notes"][1]


def test_more_boards_are_advised_when_the_link_has_no_faster_clock(probe):
    text = toml(64, 320, rest="[fanout]")  # which needs 50 MHz
    for flags in ((), ("--spi-hz", "40M")):
        assert "more boards" in probe(Wires(text), text, "--seconds", 1, *flags)["notes"][-1]


def test_each_clock_that_may_be_advised_gives_itself_when_typed():
    clocks = clocks_to_try(Wires(SMALL), 4.4e6)  # 30 MHz over 7 is no whole number
    assert [ftdi_hz(hz) for hz in clocks] == pytest.approx(clocks, abs=1)


def test_the_payload_has_the_most_edges_the_longest_runs_and_lone_bits():
    bits = f"{int.from_bytes(hard_payload(128)):01024b}"
    for hard in (
        "01" * 64,
        "0" * 8 + "1" * 8,
        "0" * 15 + "1" + "0" * 15,
        "1" * 15 + "0" + "1" * 15,
    ):
        assert hard in bits


def test_a_board_that_another_program_feeds_is_left_to_it(run):
    link = Wires(LARGE)
    other_link = ModelLink(link.config)
    other_link.board = link.board
    other = Delivery(link.config, other_link, spi_hz=7.5e6)
    link.before = lambda _: other.send(bytes(link.config.frame_bytes))
    status, _, message = run(link, LARGE)
    assert (status, "another program" in message) == (1, True)
    assert link.opcodes == {Opcode.STATUS, Opcode.DATA}


def test_a_show_whose_board_rests_between_frames_is_noticed_too(run):
    link = Wires(SMALL)
    other_link = ModelLink(link.config)
    other_link.board = link.board
    other = Delivery(link.config, other_link, spi_hz=7.5e6)

    def show_at_5_fps(_):
        if link.now() > 0.2 * (len(link.starts) + 1):
            other.send(bytes(link.config.frame_bytes))
            other.drain()

    link.sleep(0.01)
    link.before = show_at_5_fps
    status, _, message = run(link, SMALL)
    assert (status, "another program" in message) == (1, True)
    assert link.opcodes == {Opcode.STATUS, Opcode.DATA}


def test_a_restart_is_not_blamed_on_the_clock(run):
    link = Wires(SMALL)

    def brown_out(data):
        if link.now() > 0.5 and data[0] == Opcode.BEGIN:
            link.board._state = State.RESTARTED

    link.before = brown_out
    status, _, message = run(link, SMALL)
    assert (status, "restarted" in message, "supply" in message) == (1, True, True)


def test_a_stop_is_soon_and_leaves_nothing_held():
    link, stopping = Wires(LARGE), threading.Event()
    link.before = lambda _: link.now() > 1 and stopping.set()
    Probe(link.config, link, stopping, seconds=20, now=link.now, progress=lambda _: None).run(50e6)
    assert link.now() < 1.3 and read_status(link, 1e6).state == State.BLANKED


def test_a_scene_outlasts_a_probe_longer_than_the_timeout_and_then_times_out(probe):
    link = Wires(TIMED, 12e6)
    link.play(10e6, 1)
    probe(link, TIMED, "--seconds", 2)
    assert len(link.starts) == 1
    link.sleep(0.02)
    assert len(link.starts) == 2 and State.BLANKED in read_status(link, 1e6).state


def quick_probe(bench, limit_hz=50e6):
    link = bench.link
    link.clocks = lambda _: [10e6, 30e6, limit_hz]
    probe = Probe(
        bench.config, link, threading.Event(), seconds=0.04, now=link.now, progress=lambda _: None
    )
    return probe.run(limit_hz)


@compiled
@pytest.mark.parametrize("text", [TIMED, STICK], ids=["a timeout", "a full ring"])
@pytest.mark.parametrize("noisy", [False, True])
def test_no_strand_pin_of_the_gateware_moves(text, noisy):
    bench = Bench(text)
    frames, strands = bench.frames(2), range(len(bench.config.strands))
    bench.play(frames[:1])
    before = [bench.edges_ns(strand) for strand in strands]
    send = bench.link.transfer
    if noisy:
        flips = Wires(text, 20e6, 0.02)
        bench.link.transfer = lambda data, hz: send(flips._carry("copi", data, hz), hz)
    found = quick_probe(bench)
    assert [bool(clock.errors) for clock in found.clocks] == [False, noisy, noisy]
    assert [bench.edges_ns(strand) for strand in strands] == before
    assert bench.play(frames[1:], spi_hz=10e6).retries == 0 and bench.wires() == frames


@compiled
def test_frames_that_were_queued_are_all_shown():
    bench = Bench(SMALL)
    frames, delivery = bench.frames(20), bench.delivery(depth=MAX_DEPTH)
    for frame in frames:
        delivery.send(frame)
    assert read_status(bench.link, 1e6).queued > 10
    quick_probe(bench)
    assert bench.wires() == frames


@compiled
def test_through_pyftdi_the_report_has_versions_and_no_serial_number(cli, tmp_path, monkeypatch):
    bench = Bench(SMALL)
    fake = FakeFt2232h(bench.link)  # its serial number is "fake"
    monkeypatch.setattr(UsbTools, "_load_backend", lambda: fake)
    monkeypatch.setattr(UsbTools, "Devices", {})
    monkeypatch.setattr("icestrand.feeder.links.base.time", simulated_time(bench.link))
    flags = ["--link", "ftdi://ftdi:2232h:fake/1", "--json", "--seconds", "0.1"]
    status, output, _ = cli("probe", write(tmp_path / "a.toml", SMALL), *flags)
    facts = json.loads(output)
    assert (status, facts["spi_hz"], facts["link"]) == (0, 30e6, "ftdi://ftdi:2232h/1")
    assert "fake" not in output and "a.toml" not in output
    assert {"icestrand", "pyftdi", "python", "system"} <= set(facts["versions"])
    assert {round(hz) for hz in fake.rates} >= {5e6, 6e6, 7.5e6, 10e6, 15e6, 30e6}
    assert (fake.driven, bench.wires()) == (0b1011, [])
