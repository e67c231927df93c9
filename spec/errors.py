"""The errors that icestrand reports to its user. Each message names a cause and a remedy.

A message names an argument as a program would write it, in backticks: `spi_hz`, `loop=True` or
`link="sim"`. The command line turns those into its flags.
"""

import difflib
import unicodedata
from collections.abc import Iterable


class IcestrandError(Exception):
    """A run failed. The command line prints the message and exits with 1."""


class InputError(IcestrandError):
    """A configuration, argument or file is wrong. The command line exits with 2."""


class BoardError(IcestrandError):
    """A board is missing, holds the wrong bitstream, or cannot be heard."""


def suggest(word: str, known: Iterable[str]) -> str:
    """Return the remedy for a name that is not among `known`: the nearest one, or all of them."""
    names = list(known)
    plain = unicodedata.normalize("NFKC", word[:100])  # as for full-width letters
    nearest = difflib.get_close_matches(plain.lower(), names, n=1)
    if nearest:
        return f'Did you mean "{nearest[0]}"?'
    return f"Choose from: {', '.join(names)}."
