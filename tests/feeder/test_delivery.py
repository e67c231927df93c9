import pytest

from icestrand.feeder.forecast import forecast
from icestrand.spec import InputError
from icestrand.spec.config.link import choose_spi_hz
from tests.support import EXAMPLES, STICK, Bench, compiled, configure, toml

FULL_SCALE = (EXAMPLES / "full_scale.toml").read_text()
TIMEOUT = "[output]\ntimeout_s = 2.0"


@compiled
@pytest.mark.parametrize(
    ("text", "built", "spi_hz", "count", "limit"),
    [
        (toml(24, 64, rest=TIMEOUT), FULL_SCALE, 30e6, 60, "wire"),
        (toml(24, 64, rest=TIMEOUT), FULL_SCALE, 10e6, 110, "spi"),
        (STICK, STICK, 30e6, 16, "ram"),
        (STICK, STICK, 4e6, 12, "spi"),
        (toml(8, 200, "icestick"), STICK, 30e6, 16, "wire"),
    ],
    ids=[
        "small frames",
        "small frames, slow SPI",
        "full RAM",
        "full RAM, slow SPI",
        "large frames",
    ],
)
def test_the_forecast_is_within_1_percent_and_names_the_limit(text, built, spi_hz, count, limit):
    bench = Bench(text, built)
    frames = bench.frames(count)
    bench.play(frames, spi_hz=spi_hz, depth=64)
    predicted = forecast(bench.config, spi_hz)
    assert bench.wires() == frames
    assert (predicted.fps, predicted.limit) == (pytest.approx(bench.fps(), rel=0.01), limit)


@compiled
def test_small_frames_run_at_the_wires_limit_on_few_reads():
    bench = Bench(toml(24, 64, rest=TIMEOUT), FULL_SCALE)
    delivery = bench.delivery(spi_hz=30e6, depth=64)
    before = bench.link.reads
    for frame in bench.frames(80):
        delivery.send(frame)
    assert bench.link.reads - before < 10
    delivery.drain()
    assert bench.fps() >= 0.99 * 450


@compiled
def test_live_input_keeps_at_most_one_frame_waiting():
    bench = Bench(toml(8, 100, "icestick"), STICK)
    delivery = bench.delivery(depth=1)
    for frame in bench.frames(10):
        delivery.send(frame)
        delivery.confirm()
        assert delivery.status.queued <= 1
    delivery.drain()
    assert bench.fps() == pytest.approx(1 / 3.3e-3, rel=0.01)


@compiled
def test_a_long_start_up_black_is_waited_out():
    bench = Bench(FULL_SCALE, latency_s=0)
    bench.delivery().drain()
    bench.link.observe()
    assert bench.link.leds.startup is not None


def test_the_spi_clock_suits_the_build():
    assert choose_spi_hz(configure(1, 60)) == 7.5e6
    assert choose_spi_hz(configure(24, 1024)) == 30e6
    assert choose_spi_hz(configure(7, 300, "icesugar_nano")) == 15e6
    with pytest.raises(InputError, match="to 16000000"):
        choose_spi_hz(configure(board="icesugar_nano"), 20e6)


@compiled
def test_a_link_that_is_slower_than_the_wire_needs_few_reads():
    bench = Bench(toml(8, 100, "icestick"), STICK)
    frames = bench.frames(24)
    delivery = bench.delivery(spi_hz=4e6, depth=8)
    before = bench.link.reads
    for frame in frames:
        delivery.send(frame)
    assert bench.link.reads - before <= 3
    delivery.drain()
    assert (bench.wires(), delivery.retries) == (frames, 0)
