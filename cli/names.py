"""How strands and segments are named in the terminal."""

from ..spec.strands import Strand
from ..spec.table import printable


def titled(number: int, name: str) -> str:
    return f'{number} "{printable(name)}"' if name else str(number)


def is_divided(strand: Strand) -> bool:
    """Whether its segments are worth a line each."""
    return len(strand.segments) > 1 or bool(strand.segments[0].name)
