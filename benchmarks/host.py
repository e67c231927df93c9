"""The host's processor time for a frame."""

import statistics
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from icestrand.host.board.forecast import TimingModel
from icestrand.host.pixels.pipeline import Pipeline
from icestrand.host.stage import Stage
from icestrand.spec import protocol
from tests.support import configure

from .figure import Figure

COLOUR = "[output]\ngamma = 2.2\nbrightness = 0.9\nmax_milliamps = 300000\n"


def _median_s(work: Callable[[], object]) -> float:
    times = []
    for _ in range(200):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def _encode_s(pixels: int, rest: str = "") -> float:
    """Time mapping, ordering and the CRC for 24 strands, which may be longer than any RAM."""
    config = configure(24, 1024, rest=rest)
    strands = [replace(strand, pixels=pixels) for strand in config.strands]
    encoder = Pipeline(strands, max_milliamps=config.max_milliamps)
    frame = np.random.default_rng(0).integers(0, 256, 24 * pixels * 3, np.uint8)
    return _median_s(lambda: protocol.finish(protocol.begin(0, 1), encoder.encode(frame)))


def pipeline() -> Iterator[Figure]:
    wire_s, plain_s = configure(24, 1024).frame_s, _encode_s(1024)
    name = "Map, order and checksum 24,576 pixels, of the wire's time"
    yield Figure(name, 100 * plain_s / wire_s, "%", at_most=3)
    yield Figure(
        "The same for ten times the pixels", 100 * _encode_s(10240) / (10 * wire_s), "%", at_most=3
    )
    yield Figure("Time for ten times the pixels", _encode_s(10240) / plain_s, "times", at_most=12)
    yield Figure(
        "24,576 pixels with gamma and a current limit at work",
        100 * _encode_s(1024, COLOUR) / wire_s,
        "%",
    )

    config = configure(
        24, 64, rest=COLOUR.replace("300000", "10000") + "dither = true\ninterpolate = true"
    )
    link = TimingModel(config, 0.001)
    stage = Stage([(config, lambda: link)])
    for level in (0, 255):
        stage.queue(np.full(config.channels, level, np.uint8), fade_s=0.5)
    start = time.process_time()
    for _ in range(2000):
        stage.refresh()
    share = (time.process_time() - start) / (2000 * config.frame_s)
    yield Figure(
        "Dither, fade, limit and drive 24 x 64, of the wire's time", 100 * share, "%", at_most=100
    )
