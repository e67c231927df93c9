"""The one loop that owns time. Files, the network and Python programs only hand it frames."""

import logging
import time
from collections import Counter, deque
from collections.abc import Callable
from math import inf
from typing import Protocol

import numpy as np

from ..feeder.group import BoardGroup
from ..feeder.worker import Pause
from ..spec.protocol import Status
from .controls import Controls
from .pixels.canvas import Canvas
from .pixels.channels import spans
from .pixels.pipeline import Frame
from .scene import Prepared, Scene
from .snapshot import BoardSnapshot, Snapshot
from .stand_in import StandIn

_log = logging.getLogger(__name__)

# How soon the loop notices a timeout, or that it should stop.
_LONGEST_PAUSE_S = 0.02
# A long wait is made of steps of this length, so that one that is abandoned soon ends.
_WAIT_STEP_S = 0.05
# A source that has not caught up by skipping for this long may never do so, and is shown late.
_LONGEST_SKIP_S = 0.05
_RECENT_S = 2.5  # as long as sACN gives a silent source
_INSTANT_S = 1e-9  # more than the rounding of simulated time

Shares = list[Prepared]  # one for each board


class Sender(Protocol):
    """A live source. While it is silent, the boards' timeouts run."""

    heard_at: float
    counters: Counter[str]


class Scheduler:
    """Keep a scene on a `group` of boards, whose channels follow one another on `canvas`.

    Any thread may `prepare` a frame or set `stopping`. The rest is for the group's own thread.
    """

    def __init__(self, group: BoardGroup, canvas: Canvas) -> None:
        self.group, self.canvas = group, canvas
        self.scenes = [Scene(config) for config in canvas.configs]
        self.stopping = False
        self.controls = Controls()
        self.sender: Sender | None = None
        self.frames_sent = self.frames_skipped = 0
        self.sent_at: deque[float] = deque(maxlen=1024)  # by the wall clock
        self._channels = list(spans([config.channels for config in canvas.configs]))
        self._changed_at = self._due = -inf  # when the last frame started, and the next is to
        self._previous_s = 0.0
        self._skipped: Callable[[], Shares] | None = None

    def prepare(self, frame: Frame) -> Shares:
        pairs = zip(self.scenes, self._channels, strict=True)
        return [scene.prepare(frame[channels]) for scene, channels in pairs]

    def change(self, shares: Shares, fade_s: float = 0.0) -> None:
        self._changed_at = at = self.group.next_start
        for scene, share in zip(self.scenes, shares, strict=True):
            scene.change(share, at, fade_s)
        self.frames_sent += 1
        self.sent_at.append(time.perf_counter())
        self._refresh(at)

    def show(self, shares: Shares, fade_s: float = 0.0) -> None:
        """Make this the scene, and return when the boards have accepted it."""
        self.change(shares, fade_s)
        self.group.settle()
        # Several boards have verified it already, and a refresh will see to it for less.
        if len(self.scenes) == 1 and not self._moving:
            self.group.each(lambda board: board.delivery.confirm)

    def step_towards(self, moment: float) -> bool:
        """Let some time pass, and return whether `moment` has come."""
        group, step_end = self.group, self.group.now() + _WAIT_STEP_S
        reached = self.run(lambda seconds: self._sleep(seconds) > step_end, until=moment)
        if reached:
            group.sleep_until(moment)
        return reached

    def cue(self, prepare: Callable[[], Shares], seconds: float, *, keep_time: bool) -> bool:
        """Show a frame when the last has had its time, and return whether it was not skipped.

        Times count from the first frame, so errors do not add up. When the strands cannot keep up,
        `keep_time` skips frames whose time has passed; without it, the show just runs later.
        """
        start = self.group.next_start
        if start > self._due + seconds and (self._due == -inf or not keep_time):
            self._due = start
        starved = self.group.now() > self._changed_at + _LONGEST_SKIP_S
        self._skipped = prepare if start > self._due + seconds and not starved else None
        if self._skipped:
            if not self.frames_skipped:
                _log.warning("falling behind the source's own rate: skipping frames to keep time")
            self.frames_skipped += 1
        elif self._run_until_due():
            self.change(prepare(), fade_s=self._previous_s)
        self._due, self._previous_s = self._due + seconds, seconds
        return not self._skipped

    def end_cues(self) -> None:
        """Show the last frame even if it was skipped, and let a moving one have its time."""
        if self._skipped:
            self.change(self._skipped())
            self.frames_skipped -= 1
        elif self._moving:
            self._run_until_due()

    def status(self) -> list[Status]:
        self.group.each(lambda board: board.delivery.refresh)
        return [board.delivery.status for board in self.group.boards]

    def snapshot(self) -> Snapshot:
        sender, now = self.sender, time.perf_counter()
        colours, milliamps, boards, view = [], 0.0, [], "sent"
        for scene, board in zip(self.scenes, self.group.boards, strict=True):
            if isinstance(link := board.delivery.link, StandIn):
                codes, view = link.codes(), link.view
            else:
                codes = scene.pipeline.unpack(board.showing)
            colours.append(scene.pipeline.screen_colours(codes))
            milliamps += scene.pipeline.power.milliamps(codes)
            delivery, slow = board.delivery, "It is too slow to keep in step."
            boards.append(
                BoardSnapshot(
                    board.config.board.name,
                    delivery.status.shown,
                    delivery.status.rejected,
                    delivery.retries,
                    delivery.restarts,
                    board.problem or (slow if board.late else None),
                )
            )
        recent = [moment for moment in self.sent_at.copy() if now - moment < _RECENT_S]
        return Snapshot(
            command="serve" if sender else "play",
            view=view,
            colours=np.concatenate(colours),
            milliamps=milliamps,
            fps=(len(recent) - 1) / (now - recent[0]) if len(recent) > 1 else 0,
            receiving=now - sender.heard_at < _RECENT_S if sender else bool(recent),
            frames_sent=self.frames_sent,
            counters=dict(sender.counters) if sender else {"frames skipped": self.frames_skipped},
            boards=tuple(boards),
        )

    def finish(self) -> None:
        """Complete any fade, and return once every frame has been latched."""
        if [scene for scene in self.scenes if scene.end_fade()]:
            self._refresh(self.group.next_start)
        self.group.each(lambda board: board.finish)

    def run(self, pause: Pause, until: float = inf) -> bool:
        """Keep the scene alive until `pause` says, or a frame sent next would start at `until`.

        Return whether it was the latter.
        """
        group = self.group
        while True:
            reached = until < inf and group.next_start > until - _INSTANT_S
            leaving = reached or pause(0)
            silence_s = time.perf_counter() - self.sender.heard_at if self.sender else 0.0
            self._time_out(silence_s)
            chore_at = group.tend(silence_s, pausing=not (leaving or self._moving))
            if leaving:
                return reached
            if self._moving:
                self._refresh(self.group.next_start)
            else:
                wait_s = min(chore_at, until - group.upload_s) - group.now()
                pause(min(max(wait_s, _INSTANT_S), _LONGEST_PAUSE_S))

    @property
    def _moving(self) -> bool:
        pairs = zip(self.scenes, self.group.boards, strict=True)
        return any(scene.moving and board.able for scene, board in pairs)

    def _run_until_due(self) -> bool:
        def pause(seconds: float) -> bool:
            self._sleep(seconds)
            return self.stopping

        return self.run(pause, until=self._due) and not self.stopping

    def _refresh(self, at: float) -> None:
        self.group.send([scene.render(at) for scene in self.scenes])
        if self._moving:  # the next refresh is timed from this one's trigger
            self.group.settle()

    def _time_out(self, silence_s: float) -> None:
        """Leave boards to go dark by their own timeouts. Refreshes would put those off."""
        was_moving, darkened = self._moving, False
        for scene, board in zip(self.scenes, self.group.boards, strict=True):
            if not scene.dark and silence_s > (scene.config.timeout_s or inf):
                scene.go_dark()
                board.want(None, self.group.now())
                darkened = True
        if darkened and was_moving:
            self._refresh(self.group.next_start)

    def _sleep(self, seconds: float) -> float:
        self.group.sleep_until(moment := self.group.now() + seconds)
        return moment
