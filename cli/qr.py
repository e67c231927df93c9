"""The QR code that takes a phone to the live view."""

import io
import sys

import segno

# Bright white on black, whatever the terminal's theme: segno draws the light modules as text.
_COLOURS, _RESET = "\x1b[97;40m", "\x1b[0m"
_QUIET_ZONE = 2  # modules; the standard's 4 would not leave a long address room in 24 lines


def print_qr(url: str) -> None:
    """Print `url` as a QR code if standard output is a terminal, and otherwise print nothing."""
    if sys.stdout is None or not sys.stdout.isatty():
        return
    code = segno.make_qr(url)
    blocks = io.StringIO()
    code.terminal(blocks, border=_QUIET_ZONE, compact=True)
    try:
        print(*(_COLOURS + line + _RESET for line in blocks.getvalue().splitlines()), sep="\n")
    except UnicodeEncodeError:  # the terminal has no block characters, so colour whole spaces
        code.terminal(sys.stdout, border=_QUIET_ZONE)
    sys.stdout.flush()
