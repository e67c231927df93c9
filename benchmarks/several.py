"""Several boards as one display, through `Display.show`, in simulated time."""

from collections.abc import Iterator

import numpy as np

from icestrand.host import open_display
from tests.boards import model_starts, rate
from tests.support import STICK, Bench, configure, toml

from .figure import Figure


def _three(text: str, built: str, count: int, spi_hz: float) -> tuple[float, float]:
    """Return the slowest board's share of the wire's rate, and the worst skew in µs."""
    benches = [Bench(text, built) for _ in range(3)]
    for bench in benches:
        bench.link.probes.clear()
    config = benches[0].config
    frames = benches[0].random.integers(0, 256, (count, 3, config.channels), np.uint8)
    with open_display([config] * 3, [bench.link for bench in benches], spi_hz=spi_hz) as display:
        for frame in frames:
            display.show(frame.ravel())
    assert [bench.colours() for bench in benches] == frames.swapaxes(0, 1).tolist()
    starts = np.array([[shown.start_ps for shown in bench.shown] for bench in benches])
    share = 100 * min(bench.fps() for bench in benches) * config.frame_s
    return share, np.ptp(starts, axis=0).max() / 1e6


def at_the_pins() -> Iterator[Figure]:
    share, _ = _three(toml(24, 1024), toml(24, 1024), 12, 30e6)
    yield Figure("Three boards of 24 x 1024, of the wire's rate", share, "%", at_least=97)
    share, skew_us = _three(toml(8, 200, "icestick"), STICK, 40, 15e6)
    yield Figure("Three boards of 8 x 200 at 15 MHz", share, "%", at_least=90)
    yield Figure("Skew between their starts, worst", skew_us, "µs", at_most=5.2)


def on_the_model() -> Iterator[Figure]:
    config = configure(24, 1024)
    share = 100 * min(map(rate, model_starts([config] * 8, 400, 30e6))) * config.frame_s
    yield Figure("Eight model boards of 24 x 1024, of the wire's rate", share, "%", at_least=95)

    # A strand's length sets the drift in each frame. More strands would only make the run longer.
    config = configure(2, 1024)
    starts = model_starts([config] * 3, round(3600 / config.frame_s), 30e6, [-50, 0, 50])
    skew_ms = 1000 * np.ptp(starts, axis=0).max()
    yield Figure("Worst skew in an hour, with crystals 100 ppm apart", skew_ms, "ms", at_most=0.5)
    yield Figure("Their rate, of the wire's", 100 * rate(starts[0]) * config.frame_s, "%")
