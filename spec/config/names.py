"""How messages and tables name strands and segments."""

from ..table import printable
from .strands import Strand


def titled(number: int, name: str) -> str:
    """Return a strand's or segment's number, and its name in quotes if it has one."""
    return f'{number} "{printable(name)}"' if name else str(number)


def is_divided(strand: Strand) -> bool:
    """Whether a strand's segments are worth a line each: there are several, or one has a name."""
    return len(strand.segments) > 1 or bool(strand.segments[0].name)
