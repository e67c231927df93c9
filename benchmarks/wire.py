"""Figures that are measured at the simulated pins, in simulated time."""

import math
import time
from collections.abc import Iterator, Sequence

import numpy as np

from icestrand.feeder.forecast import forecast
from icestrand.feeder.links.model import ModelLink
from icestrand.host import open_display
from tests.faults import CRAMPED, GROUP_KINDS, KINDS, Campaign, GroupCampaign
from tests.support import SMALL, STICK, Bench, configure, toml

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
    delivery, frames = bench.delivery(spi_hz=50e6), bench.frames(count)
    for step, frame in enumerate(frames):
        # Three system clock periods are a whole 62,500 ps.
        bench.link.sleep((-bench.link.engine.now_ps % 62_500 + step * 20_833 // count) * 1e-12)
        delivery.send(frame)
        delivery.drain()
    wrong = delivery.retries + sum(a != b for a, b in zip(bench.wires(), frames, strict=True))
    yield Figure(f"Frames wrong or refused at 50 MHz, of {count} phases", wrong, at_most=0)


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

    colour = "gamma = 2.2\nbrightness = 0.9\nmax_milliamps = 10000\ninterpolate = true"
    config = configure(24, 64, rest=f"[output]\ndither = true\n{colour}")
    with open_display(config, ModelLink(config)) as display:
        display.show((0, 0, 0))
        display.show((255, 255, 255), fade_s=4)
        began = time.process_time()
        display.wait(4)
        share = (time.process_time() - began) / 4
    name = "Dither, fade, limit and drive 24 x 64, of the wire's time"
    yield Figure(name, 100 * share, "%", at_most=100)


def _failures(start: type, kinds: Sequence[str], small: int, cramped: int) -> int:
    failed = 0
    for text, count in ((SMALL, small), (CRAMPED, cramped)):
        campaign = start(0, text)
        for number in range(count):
            try:
                campaign.run(kinds[number % len(kinds)])
            except AssertionError:
                failed += 1
                campaign = start(number, text)
    return failed


def faults() -> Iterator[Figure]:
    failed = _failures(Campaign, KINDS, 9300, 700)
    yield Figure("Fault cases that failed, of 10,000", failed, at_most=0)
    failed = _failures(GroupCampaign, GROUP_KINDS, 900, 100)
    yield Figure("Fault cases on three boards that failed, of 1000", failed, at_most=0)
