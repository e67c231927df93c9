"""Find strands and segments by name or number."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import product
from numbers import Integral

from ..spec.arguments import refuse
from ..spec.config.names import is_divided, titled
from ..spec.config.segments import Segment
from ..spec.config.strands import Strand
from ..spec.errors import InputError
from ..spec.table import shown
from .pixels.canvas import Canvas
from .pixels.channels import spans

_WANTED = 'the name or number of a strand or segment, such as "Roof", 2 or "2.1"'
_MOST_LISTED = 100  # in an error; a display may have thousands


def strand_segments(canvas: Canvas) -> list[range]:
    """Return, for each strand, the indices of its segments in `canvas.segments`."""
    places = spans([len(strand.segments) for strand in canvas.strands])
    return [range(at.start, at.stop) for at in places]


def select_segments(canvas: Canvas, names: Iterable[str | int]) -> frozenset[int]:
    """Return the indices in `canvas.segments` of all that `names` stand for.

    A name is a strand's or a segment's own, in any letter case, and stands for all that have it.
    A number is a strand's, counted from 0 through all the boards. "2.1" or "Roof.Star" is one
    segment of one strand. Text that is both a name and a number is taken as the name.
    """
    if isinstance(names, str | Integral):
        names = [names]
    if isinstance(names, bytes) or not isinstance(names, Iterable):
        refuse("only", names, _WANTED)
    by_name, by_number = _index(canvas)
    chosen: set[int] = set()
    for name in names:
        if isinstance(name, bool) or not isinstance(name, str | Integral):
            refuse("only", name, _WANTED)
        key = _fold(str(name))
        known = by_name if isinstance(name, str) and key in by_name else by_number
        if key not in known:
            raise InputError(
                f"`only` is {shown(name if isinstance(name, str) else int(name))}, which is no "
                f"strand or segment. Choose from: {_listing(canvas)}."
            )
        chosen |= known[key]
    return frozenset(chosen)


def _fold(name: str) -> str:
    """Ignore letter case, the way that accents are composed, and kinds of space."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _index(canvas: Canvas) -> tuple[dict[str, set[int]], dict[str, set[int]]]:
    """Return the segments that each name stands for, and those that each number or path does."""
    by_name, by_number = defaultdict[str, set[int]](set), defaultdict[str, set[int]](set)
    strands = zip(strand_segments(canvas), _aliases(canvas.strands), strict=True)
    for number, (indices, strand_aliases) in enumerate(strands):
        strand = canvas.strands[number]
        by_name[_fold(strand.name)].update(indices)
        by_number[str(number)].update(indices)
        for index, segment_aliases in zip(indices, _aliases(strand.segments), strict=True):
            by_name[_fold(canvas.segments[index].name)].add(index)
            for path in product(strand_aliases, segment_aliases):
                by_number[".".join(path)].add(index)
    by_name.pop("", None)
    return by_name, by_number


def _aliases(parts: Sequence[Strand | Segment]) -> list[set[str]]:
    """Return each part's name, and its number unless another part has that for a name."""
    names = [_fold(part.name) for part in parts]
    taken = set(names)
    return [({name} - {""}) | ({str(number)} - taken) for number, name in enumerate(names)]


def _listing(canvas: Canvas) -> str:
    entries = []
    for number, strand in enumerate(canvas.strands):
        entries.append(titled(number, strand.name))
        if is_divided(strand):
            entries += [f"{number}.{titled(n, s.name)}" for n, s in enumerate(strand.segments)]
    more = len(entries) - _MOST_LISTED
    return ", ".join(entries[:_MOST_LISTED]) + f" and {more} more" * (more > 0)
