"""Raw frames back to back, from a `.rgb` or `.rgb16` file or a pipe."""

import io
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...host.images.scale import Scaler
from ...host.pixels.canvas import Canvas
from ...spec.errors import InputError
from ..source import Source, Timed

_POWERSHELL = ' PowerShell 5 damages frames that pass through | or >: use cmd /c "...".'


def open_raw(
    path: Path | None, canvas: Canvas, size: tuple[int, int] | None, fit: str | None
) -> Source:
    """Open a file, or standard input. With `size`, frames are RGB pictures and not channels."""
    name = str(path or "standard input")
    wide = path is not None and path.suffix.lower() == ".rgb16"
    if wide and size:
        raise InputError("`size` takes 8-bit pictures. Use a .rgb file or standard input.")
    frame_bytes = 3 * size[0] * size[1] if size else canvas.channels * (1 + wide)
    scaler = Scaler(canvas, size, fit) if size else None

    def incomplete(total: int) -> InputError:
        if not total:
            return InputError(f"{name} holds no frames. Check the program that writes it.")
        return InputError(
            f"{name} ends mid-frame: its {total} bytes are {total // frame_bytes} frames of "
            f"{frame_bytes} and {total % frame_bytes} more. Make it for "
            + ("pictures of this `size`." if size else "this configuration's pixels, or cut it.")
            + _POWERSHELL * (sys.platform == "win32")
        )

    def once() -> Iterator[Timed]:
        total = 0
        with path.open("rb") if path else _standard_input() as file:
            while len(data := file.read(frame_bytes)) == frame_bytes:
                total += frame_bytes
                if size and scaler:
                    picture = np.frombuffer(data, np.uint8).reshape(size[1], size[0], 3)
                    yield Timed(scaler.from_array(picture))
                elif wide:
                    yield Timed(np.frombuffer(data, ">u2").astype(np.uint16))
                else:
                    yield Timed(np.frombuffer(data, np.uint8))
        if data or not total:
            raise incomplete(total + len(data))

    if path is None and (sys.stdin is None or sys.stdin.isatty()):
        raise InputError("- reads frames from standard input. Pipe them in, or name a file.")
    if path is None or not path.is_file():
        return Source(once, live=True)
    total = path.stat().st_size
    if not total or total % frame_bytes:
        raise incomplete(total)
    return Source(once, count=total // frame_bytes)


def _standard_input() -> AbstractContextManager[BinaryIO]:
    """Read through a buffer of our own: Python aborts at exit if a thread waits in sys.stdin's."""
    if isinstance(sys.stdin.buffer, io.BufferedReader):
        return open(sys.stdin.fileno(), "rb", closefd=False)
    return nullcontext(sys.stdin.buffer)
