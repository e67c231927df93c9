"""Figures that are measured at the simulated pins, in simulated time."""

import math
from collections.abc import Iterator

import numpy as np

from icestrand.host import open_display
from icestrand.host.board.forecast import forecast
from icestrand.sim.link import SimTime
from tests.faults import CRAMPED, KINDS, Campaign
from tests.support import SMALL, STICK, Bench, toml

from .figure import Figure

FULL = toml(24, 1024)


def _bench(text: str, built: str | None = None, **keys: object) -> Bench:
    bench = Bench(text, built, **keys)
    bench.link.probes.clear()  # the edges are not needed, and are many
    return bench


def _rate(text: str, built: str, count: int, spi_hz: float = 30e6) -> tuple[float, float]:
    """Return the sustained rate, and by how many per cent `check` is off."""
    bench = _bench(text, built)
    frames = bench.frames(count)
    bench.play(frames, spi_hz=spi_hz, depth=64)
    assert bench.wires() == frames
    return bench.fps(), 100 * abs(forecast(bench.config, spi_hz).fps / bench.fps() - 1)


def rates() -> Iterator[Figure]:
    fastest = toml(8, 1024, rest='[output]\nspeed = "fastest"')
    runs = {
        "24 x 1024": _rate(FULL, FULL, 16),
        "24 x 64": _rate(toml(24, 64), FULL, 300),
        "fastest": _rate(fastest, fastest, 8),
        "iCEstick": _rate(STICK, STICK, 40),
        "slow SPI": _rate(FULL, FULL, 10, 15e6),
        "full RAM": _rate(toml(24, 1800), toml(24, 1800), 8),
    }
    yield Figure("Rate at 24 x 1024", runs["24 x 1024"][0], "fps", at_least=0.995 * 32.24)
    yield Figure("Rate at 24 x 64", runs["24 x 64"][0], "fps", at_least=0.99 * 450)
    gain = runs["fastest"][0] / runs["24 x 1024"][0]
    yield Figure('speed = "fastest" against standard, 1024 pixels', gain, "times", at_least=1.25)
    yield Figure("Rate at 8 x 300 on the iCEstick", runs["iCEstick"][0], "fps")
    worst = max(error for _, error in runs.values())
    yield Figure(f"Error of check's prediction, worst of {len(runs)} runs", worst, "%", at_most=1)


def spi_phases() -> Iterator[Figure]:
    bench, count = _bench(SMALL, latency_s=0), 500
    driver, frames = bench.driver(spi_hz=50e6), bench.frames(count)
    for step, frame in enumerate(frames):
        # Three system clock periods are a whole 62,500 ps.
        bench.link.sleep((-bench.link.engine.now_ps % 62_500 + step * 20_833 // count) * 1e-12)
        driver.send(frame)
        driver.drain()
    wrong = driver.retries + sum(a != b for a, b in zip(bench.wires(), frames, strict=True))
    yield Figure(f"Frames wrong or refused at 50 MHz, of {count} phases", wrong, at_most=0)


def skew() -> Iterator[Figure]:
    clock = SimTime()
    benches = [_bench(toml(8, 200, "icestick"), STICK, time=clock) for _ in range(3)]
    with open_display([b.config for b in benches], [b.link for b in benches]) as display:
        for level in range(12):
            display.show(np.full(display.shape, level))
    starts = np.array([[shown.start_ps for shown in bench.shown] for bench in benches])
    yield Figure(
        "Skew across three boards of 8 x 200, worst", np.ptp(starts, axis=0).max() / 1e6, "µs"
    )
    yield Figure("Rate of those three boards together", benches[0].fps(), "fps")


def dither() -> Iterator[Figure]:
    bench = _bench(toml(24, 64, rest="[output]\ndither = true"), FULL)
    wanted = bench.random.integers(0, 65536, bench.config.channels, np.uint16)
    with open_display(bench.config, bench.link) as display:
        display.show(wanted)
        display.wait(0.5)
    latched = np.array(bench.colours())
    yield Figure("Rate while dithering 24 x 64", bench.fps(), "fps", at_least=0.99 * 450)
    for count in (45, 220):
        error = np.abs(latched[:count].mean(axis=0) / 255 - wanted / 65535).max()
        name = f"Effective bits in the mean of {count} latches, worst channel"
        yield Figure(name, -math.log2(2 * error), "bits", at_least=12)


def faults() -> Iterator[Figure]:
    failed = 0
    for text, count in ((SMALL, 9300), (CRAMPED, 700)):
        campaign = Campaign(0, text)
        for number in range(count):
            try:
                campaign.run(KINDS[number % len(KINDS)])
            except AssertionError:
                failed += 1
                campaign = Campaign(number, text)
    yield Figure("Fault cases that failed, of 10,000", failed, at_most=0)
