"""`icestrand.play`."""

import os
import threading
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from itertools import count
from typing import Any

from .host.display import Display
from .host.playback import play_frames
from .show.files import open_source
from .show.run import ShowRun
from .spec.arguments import (
    PathLike,
    check_flag,
    check_number,
    check_path,
    check_progress,
    check_whole,
)
from .spec.errors import InputError
from .spec.progress import Progress, ProgressCallback


@dataclass(frozen=True)
class PlayReport:
    """What one call of `play` did.

    Attributes
    ----------
    frames_sent : int
        The source's frames that went to the boards.
    frames_skipped : int
        Those that were left out to keep time.
    retries : int
        Those that a board refused, and that were sent again.
    stopped : bool
        Whether another thread ended it, by `stop` or by closing the display.
    """

    frames_sent: int
    frames_skipped: int
    retries: int
    stopped: bool

    def as_dict(self) -> dict[str, Any]:
        """Return the report as data that JSON can hold."""
        return asdict(self)


def play(
    display: Display,
    source: PathLike,
    *,
    frames: int | None = None,
    fps: float | None = None,
    loop: bool = False,
    size: tuple[int, int] | None = None,
    fit: str | None = None,
    channel_offset: int | None = None,
    only: str | int | Iterable[str | int] | None = None,
    brightness: float | None = None,
    off_at_exit: bool = False,
    stop: threading.Event | None = None,
    progress: ProgressCallback | None = None,
) -> PlayReport:
    """Play a pattern, a colour or a file on a display, which stays open afterwards.

    Parameters
    ----------
    display : Display
        From `open_display`.
    source : str or path
        "rainbow", "identify", "chase", "count" or a colour, which have no end; a `.rgb`, `.rgb16`,
        FSEQ, picture or film file; or "-" for raw frames on standard input.
    frames : int, optional
        Stop after this many.
    fps : float, optional
        Frames a second, in place of the source's own rate. `math.inf` is as fast as they go.
    loop : bool
        Start a file again at its end.
    size : (int, int), optional
        Raw frames are RGB pictures of this width and height.
    fit : str, optional
        How a picture or film of another shape meets the layout: "stretch", "contain" or "cover".
    channel_offset : int, optional
        The channels of an FSEQ file to skip.
    only : name or number, or a list of them, optional
        Light only these strands or segments, such as "Roof", 2 or "2.1". The rest is dark.
    brightness : float, optional
        Set `Display.brightness` first.
    off_at_exit : bool
        Leave the LEDs dark, however the show ends. A call that is refused touches nothing.
    stop : threading.Event, optional
        Set it from another thread to end the call. Closing the display does so too. A pipe that is
        silent holds either up until its next frame.
    progress : callable, optional
        Called with a `Progress` once the boards are open, and after each frame. With `loop`, its
        `done` counts on past its `total`, which is one pass through the file.

    Returns
    -------
    PlayReport

    Raises
    ------
    InputError
        If an argument or the source is wrong.
    BoardError
        If a board is lost and the display was not opened with `reconnect`, or if a link hangs.
    """
    run = ShowRun(display, only=only, brightness=brightness, off_at_exit=off_at_exit, stop=stop)
    name = source if isinstance(source, str) else str(check_path("source", source))
    limit = None if frames is None else check_whole("frames", frames, 1, 10**15)
    fps = None if fps is None else check_number("fps", fps, 0.001)
    loop, report_progress = check_flag("loop", loop), check_progress(progress)
    recording = run.driver.recording
    if recording and os.path.realpath(recording.path) == os.path.realpath(
        check_path("source", name)
    ):
        raise InputError("`record` would overwrite the source. Name another file.")
    opened = open_source(
        name, run.canvas, size=size, channel_offset=channel_offset, fit=fit, only=run.only
    )
    if loop and opened.live:
        raise InputError("`loop=True` cannot rewind a pipe. Have the program that writes it loop.")
    seconds = 1 / fps if fps else (0.0 if opened.live else None)
    total, done = min(filter(None, (limit, opened.count)), default=None), count(1)

    before = display.stats
    with run:
        report_progress(Progress("frame", 0, total))
        play_frames(
            run.driver,
            opened.frames(loop=loop, limit=limit, seconds=seconds),
            live=opened.live and not fps,
            keep_time=opened.own_rate and not fps,
            only=run.only,
            on_frame=lambda: report_progress(Progress("frame", next(done), total)),
            stopped=run.stopped,
        )
    after = display.stats
    return PlayReport(
        frames_sent=after.frames_sent - before.frames_sent,
        frames_skipped=after.frames_skipped - before.frames_skipped,
        retries=after.retries - before.retries,
        stopped=run.stopped(),
    )
