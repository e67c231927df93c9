"""The generated loaders, in MicroPython, against stand-ins that check their calls and pins.

The GPIOs here are those of the vendors' own examples and firmware.
"""

import random
from types import SimpleNamespace

import pytest

from icestrand import _firmware
from icestrand.spec import parse_config
from tests.firmware.controller import Model, needs_micropython
from tests.firmware.examples import Example, identify
from tests.support import Bench, compiled, toml

pytestmark = needs_micropython

MOVED = '[spi]\nsck = "pmod_2:1"\ncs_n = "pmod_2:2"\ncopi = "pmod_2:3"\ncipo = "pmod_2:4"\n'


class PicoIce(Example):
    """Touching any GPIO but the link's select fails, so no memory can be selected."""

    cs, bus = 1, (0, 2, 3, 0)
    ice_pins = "26 24 27 9 8 10"  # CDONE, the clock, CRESET, and the select, data and clock of CRAM
    mhz = loaded = None
    started = False

    def on_ice(self, method, *words):
        match method:
            case "fpga":
                assert " ".join(words[1:]) == self.ice_pins
                self.mhz = int(words[0])
            case "start":
                self.started = True
            case "cram":
                assert self.started, "Couldn't open CRAM"
                self.loaded = bytes.fromhex(words[0])

    def on_spi(self, *numbers):
        assert self.loaded, "an earlier bitstream may still drive the link's pins"
        super().on_spi(*numbers)


class Pico2Ice(PicoIce):
    cs, bus = 25, (1, 26, 27, 24)
    ice_pins = "40 21 31 5 4 6"


class IceV(Example):
    """Its FPGA is configured over the link's own pins, in the steps of the stock firmware."""

    cs, bus = 6, (1, 5, 7, 4)
    CDONE, CRESET = "0", "1"
    step, loaded, is_selected, clocks_after = "running another design", b"", False, 0

    def on_pin(self, number, level):
        if number == self.CDONE:
            assert level == "z"
        elif number == self.CRESET:
            if level == "1":
                assert (self.step, self.is_selected) == ("in reset", True)
                assert self.link.now() - self.since >= 1e-6
            self.step = "clearing" if level == "1" else "in reset"
        else:
            self.is_selected = level == "0"
            if self.step == "clearing":
                assert self.link.now() - self.since >= 1200e-6
                self.step = "cleared"
            super().on_pin(number, level if self.step == "running" else "1")
        self.since = self.link.now()

    def on_level(self, number):
        assert number == self.CDONE
        return int(self.step.startswith("running"))

    def on_write(self, data):
        if self.step == "running":
            return super().on_write(data)
        assert (self._bus, self._hz) == (self.bus, 10e6)
        data = bytes.fromhex(data)
        if self.step == "cleared":
            assert (self.is_selected, len(data)) == (False, 1)
            self.step = "loading"
        elif self.is_selected:
            assert (self.step, self.clocks_after) == ("loading", 0)
            self.loaded += data
        else:
            self.clocks_after += 8 * len(data)
            if self.clocks_after >= 149 and b"\x7e\xaa\x99\x7e" in self.loaded:
                self.step = "running"


BOARDS = {"pico_ice": PicoIce, "pico2_ice": Pico2Ice, "ice_v_wireless": IceV}
each_board = pytest.mark.parametrize("board", BOARDS)


@pytest.fixture
def bitstream(monkeypatch, tmp_path):
    """A UP5K's size and preamble, with no build."""
    made = b"\xff\0\0\xff\x7e\xaa\x99\x7e" + random.Random(0).randbytes(104_082)
    (path := tmp_path / "top.bin").write_bytes(made)
    monkeypatch.setattr(_firmware, "_build_in_cache", lambda *_: SimpleNamespace(bitstream=path))
    monkeypatch.setattr("icestrand.cli.firmware.describe_build", str)
    return made


@each_board
def test_the_folder_loads_the_fpga_and_then_feeds_it(make, tmp_path, bitstream, board):
    text = toml(2, 8, board)
    status, output, errors = make(text, "micropython")
    link = Model(parse_config(text))
    with BOARDS[board](link, tmp_path / "out") as controller:
        controller.run(lambda: len(link.frames) > 1)
    assert (status, errors, controller.loaded == bitstream) == (0, "", True)
    assert link.frames[:2] == identify(parse_config(text))
    copied = output.split("mpremote cp ")[1].split(" :")[0].split()
    assert sorted(copied) == sorted(path.name for path in (tmp_path / "out").glob("[!.]*"))


@pytest.mark.parametrize(("clock", "mhz"), [("", 48), ("[clock]\nhz = 12_000_000", 12)])
def test_the_clock_is_the_one_that_the_bitstream_is_for(make, tmp_path, bitstream, clock, mhz):
    text = toml(1, 1, "pico2_ice", rest=clock)
    make(text, "micropython")
    with Pico2Ice(Model(parse_config(text)), tmp_path / "out") as controller:
        controller.run(lambda: controller.loaded)
    assert controller.mhz == mhz


@each_board
def test_with_the_link_moved_it_only_loads(make, tmp_path, bitstream, board):
    text = toml(1, 1, board, rest=MOVED)
    assert "only load the FPGA" in make(text, "micropython")[2]
    with BOARDS[board](Model(parse_config(text)), tmp_path / "out") as controller:
        controller.run()
    assert (controller.loaded == bitstream, controller.clocks) == (True, {})
    assert "firmware --for micropython" in make(text, "arduino", folder="sketch")[1]


def test_a_damaged_bitstream_is_an_error_on_the_ice_v(make, tmp_path, bitstream):
    text = toml(1, 1, "ice_v_wireless")
    make(text, "micropython")
    (tmp_path / "out" / "icestrand.bin").write_bytes(b"not a bitstream")
    with IceV(Model(parse_config(text)), tmp_path / "out") as controller:
        with pytest.raises(AssertionError, match="did not take its bitstream"):
            controller.run()


@pytest.mark.parametrize(
    ("rest", "target", "message"),
    [
        ("[clock]\nhz = 25_000_000", "micropython", "take 48, 24, 16, 12, 8 MHz"),
        ('[spi]\ncopi = "27"\ncipo = "19"', "micropython", "in another order"),
        ("", "arduino", "Use --for micropython"),
    ],
)
def test_refusals_come_before_the_build(make, tmp_path, monkeypatch, rest, target, message):
    monkeypatch.delattr(_firmware, "_build_in_cache")
    status, _, errors = make(toml(1, 1, "pico_ice", rest=rest), target)
    assert (status, message in errors, (tmp_path / "out").exists()) == (2, True, False), errors


@compiled
@pytest.mark.slow
@each_board
def test_from_a_toml_file_to_lit_leds(make, tmp_path, board):
    text = toml(2, 8, board)
    assert make(text, "micropython")[0] == 0
    bench = Bench(text)
    with BOARDS[board](bench.link, tmp_path / "out") as controller:
        controller.run(lambda: len(bench.shown) > 1)
    assert bench.wires()[:2] == identify(bench.config)
    assert (len(controller.loaded), controller.loaded.count(b"\x7e\xaa\x99\x7e")) == (104_090, 1)
