"""Read a logic analyser's capture. Its content tells its format, whatever it is called."""

import io
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

from ...spec.errors import InputError
from ...spec.progress import Progress, ProgressCallback
from ...spec.text import detect_encoding
from ..strand import EARLY_LATCH_NS
from .capture import Capture, Damaged, Unusable, check_size
from .csv import read_csv
from .session import read_session
from .traces import TraceStore
from .vcd import read_vcd

_VCD = re.compile(r"\$(date|version|comment|timescale|scope|var)\s", re.IGNORECASE)
_OTHER_FORMAT = "is not in a format that decode reads. Export the digital channels as CSV or VCD."


@contextmanager
def open_capture(
    path: Path, rate_hz: float | None = None, progress: ProgressCallback = lambda _: None
) -> Iterator[Capture]:
    """Read and check a whole capture. Its traces can be read again until the block ends.

    `rate_hz` is for a file that counts in samples and does not say how long one is.
    """
    with closing(TraceStore()) as store:
        try:
            if path.is_dir():  # Logic 2 exports a folder
                path /= "digital.csv"
            check_size(size=(size := path.stat().st_size))
            with path.open("rb") as file:
                store.on_write = lambda: progress(Progress("reading", file.raw.tell(), size))
                capture = _read(file, path.suffix.lower(), store, rate_hz)
        except Damaged as error:
            raise InputError(f"{path} is damaged: {error}. Save the capture again.") from None
        except Unusable as error:
            raise InputError(f"{path} {error}") from None
        except OSError as error:
            raise InputError(
                f"cannot read {path}: {error.strerror or error}. Check the path."
            ) from None
        yield _with_final_low(capture)


def _with_final_low(capture: Capture) -> Capture:
    """Extend a file that stops at its last edge, as Logic 1's do, so that its last frame ends."""
    if any(trace.edges and trace.last_ps == capture.end_ps for trace in capture.channels.values()):
        return replace(capture, end_ps=capture.end_ps + 2000 * EARLY_LATCH_NS)
    return capture


def _read(
    file: io.BufferedReader, suffix: str, store: TraceStore, rate_hz: float | None
) -> Capture:
    head = file.read(4096)
    file.seek(0)
    if not head:
        raise Damaged("it is empty")
    if head.startswith(b"PK"):
        capture = read_session(file, store, rate_hz)
    else:
        encoding = detect_encoding(head)
        start = head.decode(encoding, "replace")
        with io.TextIOWrapper(file, encoding, "replace") as text:
            if _VCD.search(start):
                return read_vcd(text, store)
            capture = None if "\0" in start else read_csv(text, store, rate_hz)
        if not capture and suffix in (".sr", ".vcd"):
            raise Damaged(f"it does not begin as a {suffix} file does")
    if not capture:
        raise Unusable(_OTHER_FORMAT)
    return capture
