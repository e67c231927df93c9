"""`Display.segments`: where each named part of a display is among its pixels."""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import pairwise

from ..spec.errors import InputError
from .pixels.canvas import Canvas
from .pixels.channels import spans
from .selection import select_segments, strand_segments


class NoSuchSegment(InputError, KeyError):
    __str__ = InputError.__str__  # a KeyError would put the message in quotes


class SegmentMap(Mapping[str, slice]):
    """Maps each segment to its slice of the display's pixels, in the order of the configuration.

    A segment's key is its name, or its strand's if it is the whole strand. One that has no name of
    its own has its number: "2" for strand 2, or "2.1" for a segment of it. The name or number of a
    strand that has several segments can be looked up too, and letter case does not matter.
    """

    def __init__(self, canvas: Canvas) -> None:
        self._canvas = canvas
        self._slices = list(spans([segment.input_pixels for segment in canvas.segments]))
        names, numbers = [], []
        for number, indices in enumerate(strand_segments(canvas)):
            strand, is_whole = canvas.strands[number], len(indices) == 1
            for place, segment in enumerate(strand.segments):
                names.append(segment.name or (strand.name if is_whole else ""))
                numbers.append(str(number) if is_whole else f"{number}.{place}")
        uses = Counter([*names, *numbers])
        keys = [
            name if name and uses[name] == 1 else number
            for name, number in zip(names, numbers, strict=True)
        ]
        self._by_key = dict(zip(keys, self._slices, strict=True))

    def __getitem__(self, name: str | int) -> slice:
        if isinstance(name, str) and name in self._by_key:
            return self._by_key[name]
        try:
            found = [self._slices[n] for n in sorted(select_segments(self._canvas, [name]))]
        except InputError as error:
            raise NoSuchSegment(str(error).replace("`only`", "the key")) from None
        if any(first.stop != second.start for first, second in pairwise(found)):
            raise NoSuchSegment(
                f"{name!r} names several segments that are not neighbours, so they make no one "
                'slice. Give each by its number, such as "2.1".'
            )
        return slice(found[0].start, found[-1].stop)

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_key)

    def __len__(self) -> int:
        return len(self._by_key)

    def __repr__(self) -> str:
        return repr(self._by_key)
