"""A source of frames: a file, a pipe or a pattern, once it has been opened."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from ..host.pixels.pipeline import Frame

DEFAULT_FPS = 30.0

_KEPT_BYTES = 32 << 20


class Timed(NamedTuple):
    frame: Frame
    seconds: float = 1 / DEFAULT_FPS


@dataclass(frozen=True)
class Source:
    once: Callable[[], Iterator[Timed]]  # one pass through it
    count: int | None = None  # its frames, where that is known
    endless: bool = False  # a pattern
    live: bool = False  # a pipe, whose writer sets the pace
    own_rate: bool = False  # its times are part of the show
    costly: bool = False  # slow to start or to decode, so a short one loops from memory

    def frames(
        self, *, loop: bool = False, limit: int | None = None, seconds: float | None = None
    ) -> Iterator[Timed]:
        """Yield up to `limit` frames, each lasting `seconds` if that is given."""
        for timed in islice(self._looped() if loop and not self.live else self.once(), limit):
            yield timed if seconds is None else timed._replace(seconds=seconds)

    def _looped(self) -> Iterator[Timed]:
        kept: list[Timed] = []
        room = _KEPT_BYTES if self.costly else 0
        for timed in self.once():
            room -= timed.frame.nbytes + 256  # with the objects that hold it
            if room >= 0:
                kept.append(timed)
            else:
                kept.clear()
            yield timed
        while True:
            yield from kept or self.once()
