"""Play frames that each last for a given time."""

import logging
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache, partial
from math import inf

from ..feeder.flow import FILE_AHEAD_S
from .driver import Closed, Driver
from .pixels.pipeline import Frame
from .scheduler import Only, Scheduler, Shares

_log = logging.getLogger(__name__)

# The share of an upload that links get to begin it, before the next frame contends for the GIL.
_HEAD_START = 0.15
# A source that has not caught up by skipping for this long may never do so, and is shown late.
_LONGEST_SKIP_S = 0.05
# How long before it must be queued a frame is posted: enough for a caller that wakes late.
_POST_EARLY_S = 0.1


class _Timetable:
    """When each frame is due. Times count from the first frame, so errors do not add up.

    When the strands cannot keep up, `keep_time` skips frames whose time has passed; without it,
    the show just runs later. Its methods are the driver's jobs.
    """

    def __init__(self, scheduler: Scheduler, *, keep_time: bool) -> None:
        self._scheduler, self._keep_time = scheduler, keep_time
        self._due = -inf
        self._previous_s = 0.0
        self._skipped: Callable[[], Shares] | None = None
        self._has_warned = False

    def time_to_next(self) -> float:
        """Return the seconds until the next frame is due."""
        return self._due - self._scheduler.group.now()

    @property
    def holds_last(self) -> bool:
        """Whether the last frame must be given its time. A still one simply stays afterwards."""
        return self._scheduler.moving or self._scheduler.off_at_close

    def send(self, prepare: Callable[[], Shares], seconds: float) -> bool:
        """Send a frame when the last has had its time. Return False if it was skipped instead."""
        scheduler, group = self._scheduler, self._scheduler.group
        start = group.next_start
        if start > self._due + seconds and (self._due == -inf or not self._keep_time):
            self._due = start
        starved = group.now() > scheduler.changed_at + _LONGEST_SKIP_S
        self._skipped = prepare if start > self._due + seconds and not starved else None
        if self._skipped:
            if not self._has_warned:
                _log.warning("falling behind the source's own rate: skipping frames to keep time")
            self._has_warned = True
            scheduler.frames_skipped += 1
        else:
            scheduler.run_until(self._due)
            scheduler.send(prepare(), fade_s=self._previous_s)
            scheduler.lasts_s = seconds
        self._due, self._previous_s = self._due + seconds, seconds
        return not self._skipped

    def end(self) -> None:
        """Send the last frame even if it was skipped, and let it have its time if it must."""
        if self._skipped:
            self._scheduler.send(self._skipped())
            self._scheduler.frames_skipped -= 1
        elif self.holds_last:
            self._scheduler.run_until(self._due)
        self._scheduler.group.confirm()


def play_frames(
    driver: Driver,
    frames: Iterable[tuple[Frame, float]],
    *,
    live: bool = False,
    keep_time: bool = False,
    only: Only = None,
    on_frame: Callable[[], object] = lambda: None,
    stopped: Callable[[], bool] = lambda: False,
) -> None:
    """Show each frame for its seconds, until they end or `stopped` returns True.

    The next frame is read and prepared while the last is uploaded. Frames of a `live` source are
    not queued ahead. `keep_time` skips frames that the strands are too slow for.
    """
    scheduler, group = driver.scheduler, driver.group
    timetable = _Timetable(scheduler, keep_time=keep_time)
    lead_s = _POST_EARLY_S + max(FILE_AHEAD_S, 2 * group.frame_s) + group.frame_s

    def wait_out_long_frame() -> None:
        """Spend most of it outside any job, so that other threads' calls are not held up."""
        driver.result(last)
        driver.wait(driver.call(timetable.time_to_next) - lead_s, stopped)

    driver.call(partial(scheduler.set_queue, live=live))
    before = last = driver.post(lambda: True)
    keeping_up, last_s = True, 0.0
    try:
        for frame, seconds in frames:
            prepare = cache(partial(scheduler.prepare, frame, only))
            if keeping_up:  # or it may well be skipped
                prepare()
            if last_s > lead_s:
                wait_out_long_frame()
            if stopped():
                break
            before, last = last, driver.post(partial(timetable.send, prepare, seconds))
            posted_at, last_s = time.perf_counter(), seconds
            keeping_up = driver.result(before)
            time.sleep(min(time.perf_counter() - posted_at, _HEAD_START * group.upload_s))
            on_frame()
        driver.result(last)
        if last_s > lead_s and timetable.holds_last:
            wait_out_long_frame()
        driver.call(group.confirm if stopped() else timetable.end)
    except BaseException as error:
        if isinstance(error, Exception) and before.done and not before.failed:
            with suppress(Exception):  # what a source gave before it failed is still shown
                driver.result(last)
        before.cancel()
        last.cancel()
        raise
    finally:
        with suppress(Closed):
            driver.post(partial(scheduler.set_queue, live=True))
