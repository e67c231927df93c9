"""The errors that icestrand reports to its user. Each message names a cause and a remedy.

A message names an argument as a program would write it, in backticks: `spi_hz`, `loop=True` or
`link="sim"`. The command line turns those into its flags.
"""

import unicodedata
from collections.abc import Iterable


class IcestrandError(Exception):
    """A run failed. The command line prints the message and exits with 1."""


class InputError(IcestrandError):
    """A configuration, argument or file is wrong. The command line exits with 2."""


class BoardError(IcestrandError):
    """A board is missing, holds the wrong bitstream, or cannot be heard."""


def closest(word: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    """Return the one of `known` that `word` is most like, if any is at least that alike."""
    import difflib  # only a mistake needs it, and every program loads this module

    return next(iter(difflib.get_close_matches(word, known, n=1, cutoff=likeness)), None)


def suggest(word: str, known: Iterable[str]) -> str:
    """Return the remedy for a name that is not among `known`: the nearest one, or all of them."""
    names = list(known)
    plain = unicodedata.normalize("NFKC", word[:100])  # as for full-width letters
    if nearest := closest(plain.lower(), names):
        return f'Did you mean "{nearest}"?'
    return f"Choose from: {', '.join(names)}."
