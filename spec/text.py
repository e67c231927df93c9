"""Read a small text file however an editor saved it."""

import codecs
from pathlib import Path

from .errors import InputError

MAX_TEXT_BYTES = 4 << 20

_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(head: bytes) -> str:
    """Name the encoding of a file that begins with `head`, by its mark or its zero bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if b"\0" in head[:2]:
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def read_text(path: Path) -> str:
    """Return the file's text with plain line ends and no byte-order mark."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    if len(raw) > MAX_TEXT_BYTES:
        raise InputError(
            f"{path} is larger than the limit of {MAX_TEXT_BYTES >> 20} MiB. Is it the right file?"
        )
    # Bytes of a legacy code page are harmless in a comment. Elsewhere they match nothing and are
    # reported, or in a strand's name get a note from `check`.
    text = raw.decode(detect_encoding(raw), errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Is it the right file?")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
