"""Read a small text file however an editor saved it."""

import codecs
import re
from pathlib import Path

from .errors import InputError

MAX_TEXT_BYTES = 4 << 20

_BYTE_ORDER_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

_ONE_SOURCE = "To play it, name the configuration first, and then one source."
_SAVE_AS_TEXT = "Save it as plain text."
# Files that get named by mistake: how each begins, what it is, and the remedy.
_OTHER_FORMATS = (
    (rb"[PFE]SEQ.{0,16}\0", "an FSEQ sequence", _ONE_SOURCE),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|BM.{4}\0{4}|RIFF.{4}WEBP", "a picture", _ONE_SOURCE),
    (rb"\0.{3}ftyp|\x1a\x45\xdf\xa3|RIFF.{4}AVI ", "a film", _ONE_SOURCE),
    (rb"(\xff\0.{0,200})?\x7e\xaa\x99\x7e", "a bitstream", "Name the file that it was built from."),
    (rb"PK\x03\x04", "a ZIP archive or an office document", _SAVE_AS_TEXT),
    (rb"\{\\rtf", "a rich text document", _SAVE_AS_TEXT),
    (rb"%PDF-", "a PDF document", _SAVE_AS_TEXT),
)


def detect_encoding(head: bytes) -> str:
    """Name the encoding of a file that begins with `head`, by its byte-order mark or zero bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    if b"\0" in head[:2]:
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def read_text(path: Path, wanted: str = "a text file") -> str:
    """Return the file's text with plain line ends and no byte-order mark.

    Raises an `InputError` if it cannot be read, is too large, or is of some other format. The
    message then says what the file is, and that it is not what was `wanted`.
    """
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    for start, kind, remedy in _OTHER_FORMATS:
        if re.match(start, raw, re.DOTALL):
            raise InputError(f"{path} is {kind}, not {wanted}. {remedy}")
    if path.suffix.lower() in (".rgb", ".rgb16"):
        raise InputError(f"{path} is a file of raw frames, not {wanted}. {_ONE_SOURCE}")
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
