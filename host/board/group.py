"""The boards of one display: their links work at the same time, and their frames start together."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import ExitStack
from math import inf

from ...spec.config import Config
from ...spec.errors import InputError
from .board import Board
from .links.base import Link
from .worker import Worker

# How far apart the boards may have come before they are started afresh.
_APART_S = 0.0003
# How much later than the rest a board may be, before they go on without it.
_GRACE_S = 0.015
_CLOSING_S = 2.0


class BoardGroup:
    """Simulated links each keep their own time, and meet here.

    With `survive`, nothing waits for a board that is lost or late. A late one gets the frames
    that it has time for.
    """

    def __init__(
        self,
        openers: Sequence[tuple[Config, Callable[[], Link]]],
        *,
        spi_hz: float | None = None,
        depth: int = 1,
        survive: bool = False,
    ) -> None:
        self.boards = boards = list[Board]()
        with ExitStack() as undo:
            for config, opener in openers:
                boards.append(Board(config, opener, spi_hz, depth, survive))
                undo.callback(boards[-1].close)
            self.simulated = boards[0].link.simulated
            if any(board.link.simulated != self.simulated for board in boards):
                raise InputError("a simulated link keeps its own time. Use it for all or for none.")
            undo.pop_all()
        buses = [board if board.link.bus is None else board.link.bus for board in boards]
        if boards[1:] and not self.simulated:
            for board, bus in zip(boards, buses, strict=True):
                board.worker = boards[buses.index(bus)].worker or Worker()
        self._most_on_a_bus = max(map(buses.count, buses))
        self.upload_s = self._most_on_a_bus * max(
            8 * board.config.frame_bytes / board.spi_hz for board in boards
        )
        self._impatient = survive and boards[0].worker is not None
        self._in_step: object = None  # who last started together, and their retries by then
        self._in_step_until = self._drift_s = 0.0

    def now(self) -> float:
        return max(board.link.now() for board in self.boards)

    def sleep_until(self, moment: float) -> None:
        for board in self.boards:
            board.link.sleep_until(moment)

    @property
    def next_start(self) -> float:
        """When a frame that was sent now would start."""
        drained_at = (board.delivery.flow.drained_at for board in self._prompt)
        return max([self.now() + self.upload_s, *drained_at])

    def wait_for_turn(self) -> None:
        self.sleep_until(max((board.delivery.flow.turn_at for board in self._prompt), default=0))

    def send(self, frames: Sequence[bytes]) -> None:
        """Send each board its frame. Several all hold theirs first, and are then triggered."""
        for board, frame in zip(self.boards, frames, strict=True):
            board.want(frame)
        if len(self.boards) == 1:
            board.start(board.delivery.send, frame)
            return
        able = [b for b in self.boards if not b.problem and (b.job.done() or not b.late)]
        self.sleep_until(self.now())
        for board in able:
            board.start(board.delivery.hold, board.wanted)
        held = self._gather(able, self.next_start)
        for board in able:
            if board not in held:
                board.start(board.delivery.trigger)
        if held:
            self._trigger(held)

    def tend(self, silence_s: float, *, pausing: bool) -> float:
        """Do the chores that are due, and return when the next will be.

        A pause is used for the reads that would otherwise hold up the next frame.
        """
        now = self.now()
        for board in self.boards:
            if board.job.done() and board.visit_at <= now:
                board.start(board.visit, silence_s)
            elif board.job.done() and pausing and board.read_at <= now:
                board.start(board.delivery.refresh)
            else:
                continue
            if not self._impatient:
                board.job.result()
        return min((min(b.visit_at, b.read_at) for b in self.boards if b.job.done()), default=inf)

    def each(self, choose: Callable[[Board], Callable[[], None]]) -> None:
        """Have every board do the work that `choose` picks for it, and wait for that."""
        for board in self.boards:
            board.late = False
            board.start(choose(board))
        self._gather(self.boards, self.now() + _CLOSING_S)

    def close(self) -> None:
        try:
            self.each(lambda board: board.close)
        finally:
            for worker in {board.worker for board in self.boards if board.worker}:
                worker.stop()

    @property
    def _prompt(self) -> list[Board]:
        return [board for board in self.boards if not (board.problem or board.late)]

    def _trigger(self, boards: Sequence[Board]) -> None:
        """Start the held frames together.

        A trigger that comes early is queued, so boards that are in step stay so without going
        idle. When they may not be, after a refusal, a late trigger or enough drift of their clocks,
        all are first left to finish.
        """
        flows = [board.delivery.flow for board in boards]
        members = [(board.delivery, board.delivery.retries) for board in boards]
        ends, moment = [flow.idle_by for flow in flows], self.now()
        apart_s = max(ends) - min(ends) + self._drift_s
        if members != self._in_step or moment > self._in_step_until or apart_s > _APART_S:
            moment, self._drift_s = max(moment, *ends), 0.0
        self.sleep_until(moment)
        for board in boards:
            board.start(board.delivery.trigger)
        self._gather(boards, moment)
        self._in_step, self._in_step_until = members, min(flow.idle_by for flow in flows)
        self._drift_s += max(flow.longest_frame_s for flow in flows)
        self._drift_s -= min(flow.shortest_frame_s for flow in flows)

    def _gather(self, boards: Sequence[Board], expected_at: float) -> list[Board]:
        """Wait for the boards' jobs, and return those that did them in time."""
        jobs = [board.job for board in boards]
        if self._impatient and jobs:
            awaited = [board.job for board in boards if not board.late] or jobs
            # The first to finish shows how slow the host itself is just now.
            began = time.monotonic()
            wait(awaited, return_when=FIRST_COMPLETED)
            paced_at = began + self._most_on_a_bus * (time.monotonic() - began)
            deadline = max(expected_at, paced_at) + _GRACE_S
            wait(awaited, deadline - time.monotonic())
            for board in boards:
                board.judge(deadline)
        else:
            wait(jobs)
        done = [board for board in boards if not board.late]
        for board in done:
            board.job.result()
        return [board for board in done if not board.problem]
