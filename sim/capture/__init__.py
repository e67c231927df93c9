"""Read a logic analyser's capture. Its content tells its format, whatever it is called."""

import re
from dataclasses import replace
from pathlib import Path

from ...spec.errors import InputError
from ...spec.text import detect_encoding
from ..strand import EARLY_LATCH_NS
from .capture import Capture, Damaged, Unusable, check_size
from .csv import read_csv
from .session import read_session
from .vcd import read_vcd

_VCD = re.compile(r"\$(date|version|comment|timescale|scope|var)\s", re.IGNORECASE)
_OTHER_FORMAT = "is not in a format that decode reads. Export the digital channels as CSV or VCD."


def read_capture(path: Path, rate_hz: float | None = None) -> Capture:
    """`rate_hz` serves a file that counts in samples and does not say how long one is."""
    try:
        if path.is_dir():  # Logic 2 exports a folder
            path /= "digital.csv"
        check_size(size=path.stat().st_size)
        if capture := _read(path, rate_hz):
            return _with_rest(capture)
        raise Unusable(_OTHER_FORMAT)
    except Damaged as error:
        raise InputError(f"{path} is damaged: {error}. Save the capture again.") from None
    except Unusable as error:
        raise InputError(f"{path} {error}") from None
    except OSError as error:
        raise InputError(
            f"cannot read {path}: {error.strerror or error}. Check the path."
        ) from None


def _with_rest(capture: Capture) -> Capture:
    """A file that stops at its last edge, as Logic 1's do, is taken to end in a short rest."""
    if any(capture.end_ps in times[-1:] for times, _ in capture.channels.values()):
        return replace(capture, end_ps=capture.end_ps + 2000 * EARLY_LATCH_NS)
    return capture


def _read(path: Path, rate_hz: float | None) -> Capture | None:
    with path.open("rb") as file:
        head = file.read(4096)
    if not head:
        raise Damaged("it is empty")
    if head.startswith(b"PK"):
        return read_session(path, rate_hz)
    encoding = detect_encoding(head)
    start = head.decode(encoding, "replace")
    with path.open(encoding=encoding, errors="replace") as text:
        if _VCD.search(start):
            return read_vcd(text)
        capture = None if "\0" in start else read_csv(text, rate_hz)
    if not capture and path.suffix.lower() in (".sr", ".vcd"):
        raise Damaged(f"it does not begin as a {path.suffix} file does")
    return capture
