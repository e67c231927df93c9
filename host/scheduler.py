"""Decides what the boards are sent, and when. Files, the network and programs hand it frames."""

import time
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import lru_cache
from math import inf
from typing import NamedTuple, Protocol

import numpy as np

from ..feeder.flow import queue_depth
from ..feeder.group import BoardGroup
from ..feeder.worker import Pause
from ..spec.protocol import Status
from .controls import Controls
from .pixels.canvas import Canvas
from .pixels.channels import spans
from .pixels.pipeline import Frame
from .scene import Mask, Prepared, Scene

# How soon an idle loop notices a timeout, or a change of the controls.
_LONGEST_PAUSE_S = 0.02
# The same for a loop that is kept busy by jobs.
_LONGEST_BUSY_S = 0.05
# While the show's frames come at least this often, they carry a test's movement too.
_CARRIED_S = 0.06
_INSTANT_S = 1e-9  # more than the rounding of simulated time

Only = frozenset[int] | None  # the segments to light, as in `Canvas.segments`; None is all


class Shares(NamedTuple):
    """A frame, prepared for each board."""

    boards: list[Prepared]
    only: Only


class Sender(Protocol):
    """A source on the network. While it is silent, the boards' timeouts run."""

    heard_at: float
    counters: Counter[str]


class Scheduler:
    """Keeps a scene on each board of `group`. Their channels follow one another on `canvas`.

    Any thread may `prepare` a frame, replace `controls`, or read the attributes. The rest is for
    the driver's thread.
    """

    def __init__(self, group: BoardGroup, canvas: Canvas) -> None:
        self.group, self.canvas = group, canvas
        self.scenes = [Scene(config) for config in canvas.configs]
        self.controls = Controls()
        self.sender: Sender | None = None
        self.off_at_close = False
        self.only: Only = None  # of the frame that is being shown
        self.frames_sent = self.frames_skipped = 0
        self.sent_at: deque[float] = deque(maxlen=1024)  # by `perf_counter`
        self.lasts_s = 0.0  # how long the source means its last frame to be shown
        self.changed_at = -inf  # when that frame started, by the group's clock
        self._channels = list(spans([config.channels for config in canvas.configs]))
        self._refreshed_at = -inf
        self._maintain_at = -inf  # by `perf_counter`
        self._applied = self.controls
        self._redrawn = False  # for the controls, since the source's last frame
        self._test_scenes: list[Scene] = []  # shown in place of `scenes` during a test
        self._test_frame: Frame | None = None
        self._test_began = 0.0
        self.set_queue(live=True)

    @property
    def moving(self) -> bool:
        """Whether a board that can take frames is dithering or fading."""
        pairs = zip(self._test_scenes or self.scenes, self.group.boards, strict=True)
        return any(scene.moving and board.available for scene, board in pairs)

    @property
    def may_be_overdue(self) -> bool:
        """Whether `catch_up` is worth a call. This is quick, as it comes between any two frames."""
        return time.perf_counter() >= self._maintain_at or self.moving

    def set_queue(self, *, live: bool) -> None:
        """Keep the boards' queues short for a live source, or fill them for a file."""
        depth = queue_depth(self.canvas.configs, live=live)
        for board in self.group.boards:
            board.set_queue_depth(depth)

    def prepare(self, frame: Frame, only: Only = None) -> Shares:
        """Work out each board's bytes. The frame is kept, so the caller must not change it."""
        brightness = self.controls.level
        parts = zip(self.scenes, self._channels, _masks(self.canvas, only), strict=True)
        return Shares(
            [scene.prepare(frame[at], mask, brightness) for scene, at, mask in parts], only
        )

    # A caller's work, which raises its own failure

    def send(self, shares: Shares, fade_s: float = 0.0) -> None:
        """Make a frame the scene and send it, without waiting for the boards to accept it."""
        with self._undone_where_it_fails():
            self._change(shares, fade_s)

    def show(self, shares: Shares, fade_s: float = 0.0) -> None:
        """Make a frame the scene, and return when the boards have accepted it."""
        with self._undone_where_it_fails():
            self._change(shares, fade_s)
            if len(self.scenes) > 1 or not self.moving:  # or the next refresh confirms it for less
                self.group.confirm()
            self.group.raise_if_stuck()  # the caller has been told so, even with `reconnect`

    def darken(self) -> None:
        """End any test, and show black. A board that fails gets that when it is back."""
        self.off_at_close = False
        self.controls = replace(self.controls, test=None)
        self._apply_controls()
        for scene in self.scenes:
            scene.go_dark()
        self.group.send(self._render(self.group.next_start))
        self.group.confirm()

    def status(self) -> list[Status]:
        if self.group.simulated:  # the read takes time, and nothing runs between jobs
            self.catch_up()
        return self.group.read_status()

    def finish(self) -> None:
        """Complete any fade, and return once every frame has been latched."""
        if self.off_at_close:
            self.darken()
        ended = [scene.end_fade() for scene in self.scenes]
        if self._apply_controls() or any(ended):
            self.group.send(self._render(self.group.next_start))
        self.group.finish()

    # Background work, which keeps the scene alive and raises no board's failure

    def catch_up(self) -> None:
        """Do only what is overdue: a keep-alive, a retry, or the next refresh of a fade."""
        wait_s = self._maintain(idle=False) - self.group.now()
        self._maintain_at = time.perf_counter() + min(wait_s, _LONGEST_BUSY_S)
        if self.moving and self.group.now() > self._refreshed_at + self.group.frame_s:
            self._refresh()

    def step(self, pause: Pause, until: float = inf) -> None:
        """Do what is due, then send one refresh or pause a little, but not past `until`."""
        maintain_at = self._maintain(idle=not self.moving)
        if self.moving:
            self._refresh()
        else:
            wait_s = min(maintain_at, until - self.group.upload_s) - self.group.now()
            pause(min(max(wait_s, _INSTANT_S), _LONGEST_PAUSE_S))

    def run_until(self, start: float, give_up_at: float = inf) -> bool:
        """Keep the scene alive until a frame that was sent next would start at `start`.

        Return True then, or False if the group's clock reaches `give_up_at` first.
        """
        while self.group.next_start <= start - _INSTANT_S:
            if self.group.now() > give_up_at:
                return False
            self.step(self.sleep, start)
        if self.group.simulated:  # nothing runs between jobs
            self._maintain(idle=False)
        return True

    def sleep(self, seconds: float) -> bool:
        """The `Pause` for a step inside a job: on the group's clock, and never cut short."""
        self.group.sleep_until(self.group.now() + seconds)
        return False

    @contextmanager
    def _undone_where_it_fails(self) -> Iterator[None]:
        """Put back the scene of each board that fails, so that the frame is not shown later."""
        earlier = list(map(copy, self.scenes))
        had_no_frame = [board.wanted is None for board in self.group.boards]
        try:
            yield
        except BaseException:
            for number, board in enumerate(self.group.boards):
                if not board.connected:
                    self.scenes[number] = earlier[number]
                    # Rendered afresh, since this job may also have taken up new controls.
                    scene = (self._test_scenes or self.scenes)[number]
                    frame = scene.render(self.changed_at, self._applied.level)
                    board.wanted = None if scene.dark and had_no_frame[number] else frame
            raise

    def _change(self, shares: Shares, fade_s: float) -> None:
        self._apply_controls()
        self.changed_at = at = self.group.next_start
        for scene, prepared in zip(self.scenes, shares.boards, strict=True):
            scene.change(prepared, at, fade_s)
        self.only, self.lasts_s, self._redrawn = shares.only, 0.0, False
        self.group.send(self._render(at))
        self.frames_sent += 1
        self.sent_at.append(time.perf_counter())
        self._note_refresh()

    def _render(self, at: float) -> list[bytes]:
        return [scene.render(at, self._applied.level) for scene in self._test_scenes or self.scenes]

    def _refresh(self) -> None:
        self.group.refresh(self._render(self.group.next_start))
        self._note_refresh()

    def _note_refresh(self) -> None:
        if self.moving:  # the next refresh is timed from this one's trigger
            self.group.settle()
            self._refreshed_at = self.group.now()

    def _maintain(self, *, idle: bool) -> float:
        """Follow the sender's silence and the controls, and maintain the boards.

        Return when they will next need that.
        """
        silence_s = time.perf_counter() - self.sender.heard_at if self.sender else 0.0
        self._time_out(silence_s)
        carried = self._test_scenes and self.group.now() < self.changed_at + _CARRIED_S
        if (self.controls is not self._applied or not carried) and self._apply_controls():
            self._refresh()
            self._redrawn = True
        return self.group.maintain(0.0 if self._test_scenes else silence_s, idle=idle)

    def _apply_controls(self) -> bool:
        """Take up the present controls, and return whether that changes what the LEDs show."""
        earlier, controls = self._applied, self.controls
        self._applied, changed = controls, controls.test is not earlier.test
        if changed:
            self._test_frame, self._test_began = None, self.group.now()
            self._test_scenes = [copy(scene) for scene in self.scenes if controls.test]
        if test := controls.test:
            frame = test.frame_at(self.group.now() - self._test_began)
            if frame is not self._test_frame:
                self._test_frame, changed = frame, True
                shares = self.prepare(frame, test.segments)
                for scene, prepared in zip(self._test_scenes, shares.boards, strict=True):
                    scene.change(prepared, 0.0, 0.0)
        if controls.level != earlier.level:
            is_lit = not all(scene.dark for scene in self._test_scenes or self.scenes)
            changed |= is_lit or controls.blackout  # an earlier program may have left them lit
        return changed

    def _time_out(self, silence_s: float) -> None:
        """Leave boards to go dark by their own timeouts. If refreshes put those off, send black."""
        timed_out = [
            (scene, board)
            for scene, board in zip(self.scenes, self.group.boards, strict=True)
            if not scene.dark and silence_s > (scene.config.timeout_s or inf)
        ]
        put_off = bool(timed_out) and (self.moving or self._redrawn)
        for scene, board in timed_out:
            scene.go_dark()
            if not self._test_scenes:
                board.want(None, self.group.now())
        if put_off:
            self._refresh()


@lru_cache(maxsize=4)
def _masks(canvas: Canvas, only: Only) -> list[Mask | None]:
    """Return, for each board, which of its real pixels belong to the segments `only`."""
    if only is None:
        return [None] * len(canvas.configs)
    lit = [index in only for index in range(len(canvas.segments))]
    mask = np.repeat(lit, [segment.pixels for segment in canvas.segments])[:, None]
    sizes = [sum(segment.pixels for segment in config.segments) for config in canvas.configs]
    return [mask[at] for at in spans(sizes)]
