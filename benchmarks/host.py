"""The host's processor time for a frame."""

import random
import statistics
import timeit
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from icestrand.host.pixels.pipeline import Pipeline
from icestrand.spec import Config, parse_config, protocol
from icestrand.spec.config.strands import Strand
from tests.support import configure

from .figure import Figure

COLOUR = "[output]\ngamma = 2.2\nbrightness = 0.9\nmax_milliamps = 300000\n"


def _timer(strands: Sequence[Strand], max_milliamps: float | None = None) -> Callable[[int], float]:
    """Return what gives the median time of so many runs of mapping, colour, order and the CRC."""
    encoder = Pipeline(strands, max_milliamps=max_milliamps)
    frame = np.random.default_rng(0).integers(0, 256, strands[-1].stop, np.uint8)

    def run() -> None:
        protocol.finish(protocol.begin(0, 1), encoder.encode(frame))

    return lambda runs: statistics.median(timeit.repeat(run, number=1, repeat=runs))


def _share(config: Config) -> float:
    return 100 * _timer(config.strands, config.max_milliamps)(200) / config.frame_s


def _plain(count: int, pixels: int) -> list[Strand]:
    """Return strands that need not fit any board."""
    strand = Strand((replace(configure().segments[0], pixels=pixels),))
    return [strand.moved(n * strand.stop) for n in range(count)]


def _against_full(count: int, pixels: int) -> float:
    """Return the time for each pixel against that at 24 x 1024, taken in turn with it."""
    own, full = _timer(_plain(count, pixels)), _timer(_plain(24, 1024))
    return statistics.median(own(10) / full(10) for _ in range(41)) * 24576 / (count * pixels)


def _props(rest: str = "") -> Config:
    """Return 500 segments of 49 pixels on 24 strands, no two alike."""
    rng, text = random.Random(0), 'board = "icebreaker"\n'
    for index in range(500):
        text += "[[strand]]\n" * (index % 21 == 0) + (
            f'[[strand.segment]]\npixels = 49\norder = "{"".join(rng.sample("RGB", 3))}"\n'
            f"gamma = {rng.uniform(1, 3)}\nbrightness = {rng.uniform(0.5, 1)}\n"
            f"nulls = {index % 2}\nzigzag = {rng.choice((0, 7))}\n"
            f"reverse = {rng.choice(('true', 'false'))}\n{rest}\n"
        )
    return parse_config(text)


def pipeline() -> Iterator[Figure]:
    share, tenfold = _share(configure(24, 1024)), _against_full(24, 10240)
    yield Figure("Map, order and checksum 24,576 pixels, of the wire's time", share, "%", at_most=3)
    yield Figure("The same for ten times the pixels", share * tenfold, "%", at_most=3)
    yield Figure("Time for ten times the pixels", 10 * tenfold, "times", at_most=12)
    for count, pixels in ((64, 320), (112, 200)):
        name = f"Time for each pixel at {count} x {pixels}, against 24 x 1024"
        yield Figure(name, _against_full(count, pixels), "times", at_most=1.5)
    name = "24,576 pixels with gamma and a current limit at work"
    yield Figure(name, _share(configure(24, 1024, rest=COLOUR)), "%")
    name = "500 segments, each with its own order, gamma and brightness"
    yield Figure(name, _share(_props()), "%", at_most=3)
    name = "The same with a current limit at work on each"
    yield Figure(name, _share(_props("max_milliamps = 300")), "%", at_most=3)
