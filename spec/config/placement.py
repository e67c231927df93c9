"""Map a show's channels and universes onto a display's frame, by its boards' `[show]` tables.

An argument of `play` or `serve` overrides the tables' key of the same name. Boards that nothing
places come after the rest.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, chain, count, pairwise, repeat
from typing import NamedTuple

from ..errors import InputError
from ..table import consecutive
from .show import UNIVERSES, Show

DEFAULT_UNIVERSE_SIZE = 510

Boards = Sequence[tuple[int, Show]]  # the channels of each, in the order of the frame


class Window(NamedTuple):
    """`size` channels that begin at `first` among a sender's, and at `at` in the frame."""

    first: int
    at: int
    size: int

    def meet(self, first: int, size: int) -> "Window":
        """Return the part that is among a sender's `size` channels from `first`, perhaps empty."""
        low, high = max(first, self.first), min(first + size, self.first + self.size)
        return Window(low, self.at + low - self.first, max(0, high - low))


class Universe(NamedTuple):
    """Of its `size` channels, the first `used` go to the frame from `at`."""

    at: int
    used: int
    size: int


def listed(numbers: Iterable[int]) -> str:
    """Write numbers with each run shortened, as in "1-4, 9"."""
    return ", ".join(f"{run[0]}" + f"-{run[-1]}" * (len(run) > 1) for run in consecutive(numbers))


def file_windows(boards: Boards, override: int | None) -> list[Window]:
    return _windows(boards, [show.channel_offset for _, show in boards], override)


def ddp_windows(boards: Boards, override: int | None) -> list[Window]:
    windows = _windows(boards, [show.ddp_offset for _, show in boards], override)
    for one, other in pairwise(sorted(windows)):
        if other.first < one.first + one.size:
            raise InputError(
                f"by their [show] tables, two boards both take DDP channel {other.first + 1}. "
                "Turn on Keep Channel Numbers in xLights and import them again, or lay the boards "
                "end to end with `ddp_offset`."
            )
    return windows


def _windows(boards: Boards, firsts: Sequence[int | None], override: int | None) -> list[Window]:
    sizes = [channels for channels, _ in boards]
    if override is not None or all(first is None for first in firsts):
        return [Window(override or 0, 0, sum(sizes))]
    free = max(first + size for first, size in zip(firsts, sizes, strict=True) if first is not None)
    windows = []
    for first, at, size in zip(firsts, accumulate(sizes, initial=0), sizes, strict=False):
        if first is None:
            first, free = free, free + size
        windows.append(Window(first, at, size))
    return windows


def universes(boards: Boards, key: str, first: int | None, size: int | None) -> dict[int, Universe]:
    """Return the universes by their numbers, in the frame's order.

    `key` is one of `UNIVERSES`. `first` and `size` override the tables' first universe and size.
    """
    allowed = UNIVERSES[key]
    total = sum(channels for channels, _ in boards)
    numbers = [getattr(show, key) if first is None else None for _, show in boards]
    sizes = [show.universe_size if size is None else None for _, show in boards]
    ends = list(accumulate((channels for channels, _ in boards), initial=0))
    if all(each is None for each in numbers + sizes):  # then boards may share a universe
        numbers, sizes, ends = [None], [None], [0, total]

    placed: dict[int, Universe] = {}
    for index in sorted(range(len(numbers)), key=lambda index: numbers[index] is None):
        start = numbers[index]
        if start is None:
            start = max(placed) + 1 if placed else allowed[0] if first is None else first
        given = start if isinstance(start, tuple) else (start,)
        pieces = _pieces(
            ends[index], ends[index + 1], sizes[index] or size or DEFAULT_UNIVERSE_SIZE
        )
        for number, piece in zip(chain(given, count(max(given) + 1)), pieces, strict=False):
            if number in placed:
                raise InputError(
                    f"by their [show] tables, two boards both take universe {number}. Give each "
                    f"its own {key} there, or lay the boards end to end with `{key}`."
                )
            if number not in allowed:
                raise InputError(
                    f"the display's universes would run from {given[0]} past the last one, "
                    f"{allowed[-1]}. Lower `{key}`, or raise `universe_size`."
                )
            placed[number] = piece
    return dict(sorted(placed.items(), key=lambda item: item[1].at))


def _pieces(at: int, end: int, sizes: int | tuple[int, ...]) -> Iterator[Universe]:
    """Cut channels into universes. The last size serves for any more that are needed."""
    each = chain(sizes, repeat(sizes[-1])) if isinstance(sizes, tuple) else repeat(sizes)
    while at < end:
        size = next(each)
        yield Universe(at, min(size, end - at), size)
        at += size
