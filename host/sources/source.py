"""What a source of frames is."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from ..pixels.pipeline import Frame

DEFAULT_FPS = 30.0


class Timed(NamedTuple):
    frame: Frame
    seconds: float = 1 / DEFAULT_FPS


@dataclass(frozen=True)
class Source:
    once: Callable[[], Iterator[Timed]]  # one pass through it
    count: int | None = None  # its frames, if it is a file
    endless: bool = False  # a pattern
    live: bool = False  # a pipe, whose writer sets the pace
    own_rate: bool = False  # its times are part of the show

    def frames(
        self, *, loop: bool = False, limit: int | None = None, seconds: float | None = None
    ) -> Iterator[Timed]:
        """Yield up to `limit` frames, each lasting `seconds` if that is given."""

        def passes() -> Iterator[Timed]:
            yield from self.once()
            while loop and self.count:
                yield from self.once()

        for timed in islice(passes(), limit):
            yield timed if seconds is None else timed._replace(seconds=seconds)
