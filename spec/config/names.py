"""How messages and tables name strands and segments."""

from ..table import printable
from .strands import Strand


def titled(number: int, name: str) -> str:
    """Return a strand's or segment's number, and its name in quotes if it has one."""
    return f'{number} "{printable(name)}"' if name else str(number)


def is_divided(strand: Strand) -> bool:
    """Whether to list a strand's segments: it has several, or its only one has a name."""
    return len(strand.segments) > 1 or bool(strand.segments[0].name)
