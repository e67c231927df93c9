"""The generated sketch, compiled with Arduino's AVR core and run in simavr."""

import random
import shutil

import pytest

from icestrand.spec import parse_config
from icestrand.spec.protocol import Opcode
from tests.faults import WIRE_FAULTS, FaultyLink
from tests.firmware.controller import FIRMWARE, Model
from tests.firmware.examples import MIXED, WIDE, from_the_manual, identify
from tests.firmware.uno import RAM_BYTES, Uno, compile_sketch, needs_uno
from tests.support import Bench, compiled, toml, write

pytestmark = needs_uno

USUAL_PART = '[part.mine]\nlike = "ws2812b"\nchannel_milliamps = 20\nidle_milliamps = 1\n'
# FastLED's own signatures, for as much as the manual uses.
FASTLED = """
struct CRGB { enum { White = 0xFFFFFF }; uint8_t r, g, b; };
inline void fill_solid(CRGB *leds, int count, uint32_t colour) { memset(leds, colour, 3 * count); }
struct CFastLED {
  uint8_t scale = 255;
  void setBrightness(uint8_t value) { scale = value; }
  uint8_t getBrightness() { return scale; }
} FastLED;
"""


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    return tmp_path_factory.mktemp("arduino") / "build"


@pytest.fixture
def sketch(make, tmp_path, build):
    def compile_for(text):
        assert make(text, "arduino")[0] == 0
        return compile_sketch(tmp_path / "out", build)

    return compile_for


@compiled
def test_it_lights_identify_through_every_fault_of_the_wires(sketch):
    program, _ = sketch(MIXED)
    bench = Bench(MIXED, link=FaultyLink)
    link, link.small = bench.link, True
    with Uno(link, program) as uno:
        for kind in (kind for kind in WIRE_FAULTS if kind != "stall"):  # only it decides its time
            link.arm(kind, random.Random(kind))
            uno.run(lambda: not link.kind)
        uno.run(lambda: len(bench.shown) > 20)
    assert (set(bench.wires()), uno.said) == ({identify(bench.config)[0]}, [])
    assert (uno.clocks[Opcode.BEGIN], uno.clocks[Opcode.STATUS]) == (8e6, 2e6)


def test_it_blinks_and_numbers_many_strands_of_every_depth(sketch):
    link = Model(parse_config(WIDE))
    with Uno(link, sketch(WIDE)[0]) as uno:
        uno.run(lambda: link.now() > 0.6)
    assert list(dict.fromkeys(link.frames)) == identify(parse_config(WIDE))


def test_with_no_board_it_says_so_and_lights_one_that_comes_later(sketch):
    class Late(Model):
        def transfer(self, data, hz):
            return super().transfer(data, hz) if uno.said else b"\xff" * len(data)

    link = Late(parse_config(toml()))
    with Uno(link, sketch(toml())[0]) as uno:
        uno.run(lambda: link.frames)
    assert uno.said == ["no board answers: check its power, its bitstream and the wires"]


def test_the_manuals_sketch_with_the_header_in_the_libraries_folder(make, tmp_path, build):
    text = toml(2, 3, strand="brightness = 0.5")
    make(text, "arduino")
    stored = """uint8_t roof[3][3] = {{200, 100, 50}};
        const void *strands[] = {roof, NULL};
        void loop() { icestrand_show(&board, strands);"""
    write(tmp_path / "out" / "out.ino", from_the_manual("cpp").replace("void loop() {", stored))
    (tmp_path / "out" / "icestrand_feeder.h").unlink()
    shutil.copytree(FIRMWARE, tmp_path / "libraries" / "icestrand_feeder")
    program, _ = compile_sketch(tmp_path / "out", build, "-libraries", tmp_path / "libraries")
    link = Model(parse_config(text))
    with Uno(link, program) as uno:
        uno.run(lambda: len(link.frames) > 1)
    assert [[list(frame[strand::2]) for strand in (0, 1)] for frame in link.frames[:2]] == [
        [[50, 100, 25, 0, 0, 0, 0, 0, 0], [0] * 9],
        [[0, 0, 0, 0, 0, 0, 0, 1, 0], [0, 0, 0, 0, 0, 0, 1, 0, 0]],
    ]


def test_the_manuals_fastled_sketch_keeps_its_brightness_and_its_limit(make, tmp_path, build):
    text = toml(2, 60, strand='part = "mine"', rest=USUAL_PART)
    make(text, "arduino")
    write(tmp_path / "out" / "out.ino", from_the_manual("cpp", "FastLED"))
    (tmp_path / "libraries" / "FastLED").mkdir(parents=True)
    write(tmp_path / "libraries" / "FastLED" / "FastLED.h", FASTLED)
    program, _ = compile_sketch(tmp_path / "out", build, "-libraries", tmp_path / "libraries")
    link = Model(parse_config(text))
    with Uno(link, program) as uno:
        uno.run(lambda: link.frames)
    # At 32 of 255, 120 white pixels would draw 903 mA above their idle 120. 380 are left.
    assert set(link.frames[0]) == {32 * 380 // 903}


def test_an_uno_keeps_the_configurations_limits(sketch):
    text = toml(2, 30, strand="max_milliamps = 50", rest="[[strand]]\npixels = 9\n")
    config = parse_config(text + "[output]\nmax_milliamps = 120")
    link = Model(config)
    with Uno(link, sketch(text + "[output]\nmax_milliamps = 120")[0]) as uno:
        uno.run(lambda: link.frames)
    assert link.frames[0] == identify(config)[0] != identify(parse_config(text))[0]


@compiled
@pytest.mark.slow
@pytest.mark.parametrize(
    "output", ["", "[output]\nmax_milliamps = 26000"], ids=["plain", "limited"]
)
def test_an_uno_drives_24_strands_of_1024_pixels(sketch, output):
    text = toml(24, 1024, strand='part = "mine"', rest=USUAL_PART + output)
    program, variable_bytes = sketch(text)
    bench = Bench(text)
    bench.link.probes.clear()
    with Uno(bench.link, program) as uno:
        uno.run(lambda: len(bench.shown) > 2)
    assert (set(bench.wires()), uno.said) == (set(identify(bench.config)), [])
    assert 0 < uno.stack_bytes < RAM_BYTES / 2 - variable_bytes, "half is left for the user"
