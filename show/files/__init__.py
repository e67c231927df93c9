"""Sources of frames, by the names that `play` and `sim` take."""

import logging
import os
from collections.abc import Collection
from pathlib import Path

from ...host.images.scale import check_fit
from ...host.pixels.canvas import Canvas
from ...spec.arguments import check_whole, refuse
from ...spec.config.notes import ignored_layout_note
from ...spec.errors import InputError, suggest
from .. import patterns
from ..source import Source
from . import fseq
from .picture import open_picture
from .raw import open_raw
from .video import open_video

_log = logging.getLogger(__name__)


def open_source(
    name: str,
    canvas: Canvas,
    *,
    size: tuple[int, int] | None = None,
    channel_offset: int | None = None,
    fit: str | None = None,
    only: Collection[int] | None = None,
) -> Source:
    """Open a file, a pattern or `-`, and refuse it now if it can be seen to be wrong.

    A pattern is drawn for `only` those of `canvas.segments`.
    """
    path = Path(name)
    check_fit(fit)
    if size is not None:
        if not isinstance(size, tuple | list) or len(size) != 2:
            refuse("size", size, "a width and a height, such as (64, 32)")
        size = check_whole("size", size[0], 1, 9999), check_whole("size", size[1], 1, 9999)
    if channel_offset is not None:
        channel_offset = check_whole("channel_offset", channel_offset, 0, 1 << 24)

    def refuse_options(*taken: str) -> None:
        if size and "size" not in taken:
            raise InputError("`size` is for raw pictures, from a .rgb file or -. Leave it out.")
        if channel_offset and "offset" not in taken:
            raise InputError("`channel_offset` is for FSEQ files. Leave it out.")
        if fit and not size and "fit" not in taken:
            raise InputError("`fit` is for pictures, films and frames with `size`. Leave it out.")

    if not os.path.isfile(path) and (pattern := patterns.open_pattern(name, canvas, only)):
        refuse_options()
        return pattern
    if name != "-" and not os.path.exists(path):
        hint = (
            "Check the path." if path.suffix else suggest(name, (*patterns.NAMES, "red", "#ff8000"))
        )
        raise InputError(f'the source "{name}" is not a file, a pattern or a colour. {hint}')
    try:
        head = b""
        if name != "-" and (path.is_file() or path.is_dir()):
            with path.open("rb") as file:
                head = file.read(4)
        if name == "-" or path.suffix.lower() in (".rgb", ".rgb16") or not path.is_file():
            refuse_options("size")
            return open_raw(None if name == "-" else path, canvas, size, fit)
        if head in fseq.MAGICS or path.suffix.lower() == ".fseq":
            refuse_options("offset")
            sequence = fseq.open_fseq(path, canvas.boards, channel_offset)
            for config in canvas.configs:
                if note := ignored_layout_note(config, "an FSEQ sequence"):
                    _log.warning("%s", note)
            return sequence
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}. Check the path.") from None
    refuse_options("fit")
    return open_picture(path, canvas, fit) or open_video(path, canvas, fit)
