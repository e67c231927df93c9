"""The real links, through fake system calls and a fake USB chip, down to the simulated gateware."""

import errno

import numpy as np
import pytest

from icestrand.feeder.delivery import Delivery
from icestrand.host import open_display
from icestrand.host.links import find_route
from icestrand.sim.engine import CIPO, CS_N, FLOATING
from icestrand.sim.link import SimLink, half_ps, make_engine
from icestrand.spec import BoardError, InputError, parse_config, protocol
from tests.support import EXAMPLES, SMALL, STICK, TIMED, Bench, compiled, configure, toml, write

pytestmark = compiled


def stream(bench, name, count, spi_hz=None):
    route = find_route(bench.config, name, spi_hz)
    link = route.open()
    delivery, frames = Delivery(bench.config, link, spi_hz=route.spi_hz), bench.frames(count)
    for frame in frames:
        delivery.send(frame)
    delivery.drain()
    link.close()
    assert bench.wires() == frames
    return delivery


@pytest.mark.parametrize(("bufsiz", "visible"), [(4096, True), (64, True), (64, False)])
def test_a_7200_byte_frame_crosses_spidevs_limit_whole_and_once(spidev, bufsiz, visible):
    bench = Bench(STICK)
    fake, path = spidev(bench, bufsiz, visible)
    delivery = stream(bench, path, 2, spi_hz=20e6)
    assert (delivery.retries == 0) == visible
    assert (fake.rates[0], max(fake.rates)) == (1e6, 20e6), "the first contact is slow"
    assert fake.duplex_sizes == {29}, "only a status is full duplex"


@pytest.mark.parametrize("text", [SMALL, STICK])
def test_a_kernel_that_joins_a_writevs_pieces_gets_plain_writes(spidev, text):
    bench = Bench(text)
    fake, path = spidev(bench)
    fake.joins = True
    assert stream(bench, path, 4, spi_hz=20e6).retries == 1


def test_a_frame_of_more_pieces_than_one_writev_takes(spidev):
    bench = Bench((EXAMPLES / "full_scale.toml").read_text())
    assert stream(bench, spidev(bench, 32)[1], 1, spi_hz=50e6).retries == 0


def test_a_transfer_that_times_out_has_a_remedy(spidev, monkeypatch):
    def time_out(*_):
        raise OSError(errno.ETIMEDOUT, "Connection timed out")

    fake, path = spidev(bench := Bench(SMALL))
    monkeypatch.setattr(fake, "writev", time_out)
    with pytest.raises(BoardError, match=r"Pi 5 kernels.*full-upgrade") as caught:
        stream(bench, path, 1)
    assert "bufsiz" not in str(caught.value), "any transfer of over 64 bytes times out"


@pytest.mark.parametrize("system", ["win32", "darwin"])
def test_a_device_is_refused_where_there_is_no_spidev(monkeypatch, system):
    monkeypatch.setattr("sys.platform", system)
    with pytest.raises(InputError, match="only Linux"):
        open_display(configure(), "/dev/spidev0.0")


def test_a_clock_that_sags_mid_transfer_gives_the_same_pixels():
    bench = Bench(SMALL)
    shift = bench.link.engine.shift

    def sagging(data, bits, half):
        cut = len(data) // 2
        return shift(data[:cut], 8 * cut, half) + shift(
            data[cut:], bits - 8 * cut, round(half / 0.4)
        )

    bench.link.engine.shift = sagging
    frames = bench.frames(3)
    assert bench.play(frames, spi_hz=50e6).retries == 0
    assert bench.wires() == frames


@pytest.mark.parametrize(("limit", "hz"), [(13e6, 10e6), (21e6, 15e6), (30e6, 30e6), (50e6, 30e6)])
def test_the_ftdis_clock_is_rounded_down(ftdi, limit, hz):
    bench = Bench(SMALL)
    fake = ftdi(bench)
    stream(bench, "ftdi://ftdi:2232h/1", 2, spi_hz=limit)
    assert set(fake.rates) == {1e6, 3.75e6, hz}


@pytest.mark.parametrize(("text", "channel"), [(SMALL, "A"), (STICK, "B")])
def test_usb_takes_the_boards_own_channel_and_drives_no_flash_pin(ftdi, text, channel):
    bench = Bench(text)
    fake = ftdi(bench)
    erase = np.resize(np.frombuffer(b"\xab\x06\xc7\x06\xd8\x60", np.uint8), bench.config.channels)
    with open_display(bench.config, "usb") as display:
        display.show(erase)
    assert bench.colours() == [erase.tolist()]
    assert (fake.channels, fake.driven) == ({channel}, 0b1011)  # SCK, MOSI and xDBUS3, not 4


def test_cipo_floats_and_clocks_are_ignored_while_deselected():
    config = parse_config(SMALL)
    link = SimLink(config, make_engine(config, trace_spi=True))
    edges, shown = [], []
    link.probes.append(edges.append)
    link.leds.watchers.append(shown.append)
    delivery = Delivery(config, link, spi_hz=10e6)
    header = protocol.begin(0, config.rows)
    link.write(header + bytes(10), 10e6)
    link.engine.shift(protocol.flush() * 2, 75, half_ps(10e6))  # another device's traffic
    link.write(protocol.KEEPALIVE + bytes(26), 10e6)
    link.write(protocol.finish(header, bytes(36)), 10e6)
    link.sleep(0.002)
    link.close()
    assert (len(shown), delivery.retries) == (1, 0)
    times, pins, levels = map(np.concatenate, zip(*edges, strict=True))
    rises = times[(pins == CS_N) & (levels == 1)].tolist()
    assert times[(pins == CIPO) & (levels == FLOATING)].tolist() == rises
    for driven in times[(pins == CIPO) & (levels != FLOATING)]:
        assert levels[(pins == CS_N) & (times <= driven)][-1] == 0


@pytest.mark.parametrize("depth", [1, 64])
def test_a_steady_stream_costs_at_most_one_usb_read_a_frame(ftdi, depth):
    bench = Bench(toml(8, 64, "icestick"), STICK)
    fake = ftdi(bench)
    link = find_route(bench.config, "usb").open()
    delivery = Delivery(bench.config, link, spi_hz=15e6, depth=depth)
    before = fake.reads
    for frame in bench.frames(40):
        delivery.send(frame)
    assert fake.reads - before <= (40 if depth == 1 else 24)
    assert fake.latency_ms == 1


def test_a_reply_that_comes_after_pyftdi_gives_up_is_waited_for(ftdi):
    bench = Bench(SMALL)
    ftdi(bench).slow_polls = 9
    assert stream(bench, "usb", 2).retries == 0


def test_each_way_that_usb_can_fail_has_its_own_short_message(ftdi, cli, tmp_path, monkeypatch):
    fake, config = ftdi(Bench(SMALL)), write(tmp_path / "a.toml", SMALL)
    fake.permitted = False
    status, _, errors = cli("status", config, "--link", "usb")
    assert (status, "udev rule" in errors, "langid" in errors) == (1, True, False)
    fake.permitted, fake.present = True, False
    status, _, errors = cli("play", config, "red", "--link", "usb")
    assert (status, "no board was found" in errors) == (1, True)
    status, _, errors = cli("status", config, "--link", "ftdi://ftdi:2232h")
    assert (status, "--link ftdi://ftdi:2232h is not valid" in errors) == (2, True)
    fake.present = True
    status, _, errors = cli("status", config, "--link", "ftdi://ftdi:2232h/3")
    assert (status, "has no channel 3" in errors) == (2, True)


def test_the_icebreakers_own_usb_link_names_its_jumper(ftdi, cli, tmp_path, monkeypatch):
    fake, config = ftdi(Bench(SMALL)), write(tmp_path / "a.toml", SMALL)
    monkeypatch.setattr(fake.link.engine, "select", lambda selected: None)  # the jumper is open
    for command in (("status", config), ("play", config, "red")):
        status, _, errors = cli(*command, "--link", "usb")
        assert (status, "no board answers" in errors, "J29" in errors) == (1, True, True)
    fake.present = False
    assert "J29" in cli("status", config, "--link", "usb")[2]
    write(config, SMALL + "[spi]\ncs_n = 43")
    assert "J29" not in cli("status", config, "--link", "ftdi://ftdi:232h/1")[2]


def test_a_board_that_is_unplugged_mid_show_is_a_board_error(ftdi):
    bench = Bench(SMALL)
    fake = ftdi(bench)
    with pytest.raises(BoardError, match="no board"), open_display(bench.config, "usb") as display:
        fake.present = False
        display.show(np.zeros((12, 3), np.uint8))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (lambda reply: b"\xff" * len(reply), "no board answers"),
        (lambda reply: bytes(len(reply)), "CIPO, is stuck low"),
        (lambda reply: reply[1:] + b"\0", "garbled"),
    ],
)
def test_a_floating_stuck_or_noisy_reply_is_never_believed(spidev, cli, tmp_path, line, message):
    fake, path = spidev(Bench(SMALL))
    fake.line = line
    status, output, errors = cli("status", write(tmp_path / "a.toml", SMALL), "--link", path)
    assert (status, output, message in errors) == (1, "", True)


@pytest.mark.parametrize("level", [b"\x00", b"\xff"])
def test_a_stuck_copi_is_told_from_a_missing_board(level):
    class Stuck(SimLink):
        def transfer(self, data, hz):
            return super().transfer(level * len(data), hz)

    with pytest.raises(BoardError, match="COPI, is stuck"):
        Bench(SMALL, link=Stuck).delivery()


@pytest.mark.parametrize(("text", "message"), [(toml(2, 4), "wrong bitstream"), (TIMED, "stale")])
def test_a_wrong_or_stale_bitstream_is_noticed(spidev, cli, tmp_path, text, message):
    bench = Bench(SMALL)
    _, path = spidev(bench)
    for command in (["status"], ["play", "red"]):
        status, _, errors = cli(
            command[0], write(tmp_path / "a.toml", text), *command[1:], "--link", path
        )
        assert (status, message in errors) == (1, True)
    assert bench.wires() == []


def test_play_then_status_over_spidev(spidev, cli, tmp_path):
    bench = Bench(SMALL)
    _, path = spidev(bench)
    config = write(tmp_path / "a.toml", SMALL)
    assert cli("play", config, "#102030", "--frames", 3, "--link", path)[0] == 0
    assert bench.colours() == [[0x10, 0x20, 0x30] * 12] * 3
    assert "frames shown     3\n" in cli("status", config, "--link", path)[1]


def test_links_that_cannot_work_are_refused(tmp_path):
    for config, name, message in (
        (configure(), "spi0", "not known"),
        (configure(board="tinyfpga_bx"), "usb", "lacks"),
        (configure(rest="[spi]\nsck = 43"), "usb", "cannot reach"),
    ):
        with pytest.raises(InputError, match=message):
            find_route(config, name)
    with pytest.raises(BoardError, match="dtparam=spi=on"):
        find_route(configure(), str(tmp_path / "none")).open()
    with pytest.raises(BoardError, match="not an SPI device"):
        find_route(configure(), str(write(tmp_path / "file", ""))).open()
