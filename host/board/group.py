"""The boards of one display: their links work at the same time, and their frames start together."""

import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import ExitStack
from functools import partial

from ...spec.config import Config
from ...spec.errors import BoardError, InputError
from .board import Board
from .driver import Driver
from .links.base import Link, StandIn
from .worker import Job, Worker

# How far the boards' clocks may have carried them apart before they are started afresh.
_DRIFT_S = 0.0002
# How much later than the rest a board may be, before they go on without it.
_GRACE_S = 0.015
_CLOSING_S = 2.0

Work = Callable[[Board], None]


class BoardGroup:
    """Simulated links each keep their own time, and meet here.

    With `survive`, a board that is lost after the start is a warning and not an error, and one
    that is slow is `late`: it gets the frames that it has time for, and nothing waits for it.
    """

    def __init__(
        self,
        openers: Sequence[tuple[Config, Callable[[], Link]]],
        *,
        spi_hz: float | None = None,
        depth: int = 1,
        survive: bool = False,
    ) -> None:
        self.boards: list[Board] = []
        self.late: set[Board] = set()
        self._survive = survive
        self._in_step: list[tuple[Driver, int]] = []  # who last started together, and their retries
        self._in_step_until = self._drift_s = 0.0
        with ExitStack() as undo:
            for config, opener in openers:
                self.boards.append(Board(config, opener, spi_hz, depth))
                undo.callback(self.boards[-1].disconnect)
            self.simulated = self.boards[0].link.simulated
            if any(board.link.simulated != self.simulated for board in self.boards):
                raise InputError("a simulated link keeps its own time. Use it for all or for none.")
            self._most_on_a_bus = 1 if self.simulated else _share_buses(self.boards)
            for board in self.boards:
                board.connect()
            undo.pop_all()
        threaded = len(self.boards) > 1 and not self.simulated
        self._workers = {board: Worker(threaded=threaded) for board in self.boards}
        uploads_s = [8 * board.config.frame_bytes / board.spi_hz for board in self.boards]
        self.upload_s = self._most_on_a_bus * max(uploads_s)

    def now(self) -> float:
        return max(board.link.now() for board in self.boards)

    def sleep_until(self, moment: float) -> None:
        for board in self.boards:
            board.link.sleep_until(moment)

    def observe(self) -> None:
        for board in self.boards:
            if isinstance(board.link, StandIn):
                board.link.observe()

    @property
    def next_start(self) -> float:
        """When a frame that was sent now would start."""
        drained = [delivery.flow.drained_at for delivery in self._deliveries(self.boards)]
        return max([self.now() + self.upload_s, *drained])

    @property
    def chore_at(self) -> float:
        """When `visit` or `read` will next have work."""
        return min(
            (min(board.visit_at, board.read_at) for board in self._free()), default=float("inf")
        )

    def wait_for_turn(self) -> None:
        turns = [delivery.flow.turn_at for delivery in self._deliveries(self.boards)]
        self.sleep_until(max([self.now(), *turns]))

    def send(self, frames: Sequence[bytes]) -> None:
        """Send each board its frame. Several all hold theirs first, and are then triggered."""
        for board, frame in zip(self.boards, frames, strict=True):
            board.want(frame)
        if len(self.boards) == 1:
            self._do(self.boards, _delivering(Driver.send, frames[0]))
            return
        free, was_late = self._free(), set(self.late)
        able = [b for b in self.boards if b.delivery and (b in free or b not in was_late)]
        self.sleep_until(self.now())
        jobs = {board: self._start(board, _delivering(Driver.hold, board.wanted)) for board in able}
        held = self._gather(jobs, self.next_start)
        for board in set(able) - set(held):
            self._start(board, _delivering(Driver.trigger))
        self._trigger(held)

    def confirm(self) -> None:
        """Return when the last frame is accepted. Boards that held it have said so already."""
        if len(self.boards) == 1:
            self._do(self.boards, _delivering(Driver.confirm))

    def refresh(self) -> None:
        self._do(self.boards, _delivering(Driver.refresh))

    def visit(self, silence_s: float) -> None:
        """Look in on the boards that are due. They are kept lit while the source is heard."""
        now = self.now()
        self._chore(
            [board for board in self._free() if board.visit_at <= now],
            lambda board: board.keep_lit() if silence_s < board.visit_s else board.visit(),
        )

    def read(self) -> None:
        """Use a pause to make the reads that would otherwise hold up the next frame."""
        now = self.now()
        due = [board for board in self._free() if board.read_at <= now]
        self._chore(due, _delivering(Driver.refresh))

    def finish(self) -> None:
        self._do(self.boards, Board.finish, _CLOSING_S)

    def close(self) -> None:
        workers, self._workers = self._workers, {}
        jobs = [worker.start(board.disconnect) for board, worker in workers.items()]
        for worker in workers.values():
            worker.stop()
        for job in wait(jobs, _CLOSING_S if self._survive else None).done:
            job.result()

    def _trigger(self, boards: Sequence[Board]) -> None:
        """Start the held frames together.

        A trigger that comes early is queued, so boards that are in step stay so without going
        idle. When they may not be, as after a refusal or once their clocks' drift has added up,
        all are first left to finish.
        """
        if not (deliveries := self._deliveries(boards)):
            return
        flows = [delivery.flow for delivery in deliveries]
        members = [(delivery, delivery.retries) for delivery in deliveries]
        moment = self.now()
        if members != self._in_step or moment > self._in_step_until or self._drift_s > _DRIFT_S:
            moment, self._drift_s = max(moment, *(flow.idle_by for flow in flows)), 0.0
        self.sleep_until(moment)
        self._do(boards, _delivering(Driver.trigger))
        self._in_step, self._in_step_until = members, max(flow.idle_by for flow in flows)
        self._drift_s += max(flow.longest_frame_s for flow in flows)
        self._drift_s -= min(flow.shortest_frame_s for flow in flows)

    def _deliveries(self, boards: Iterable[Board]) -> list[Driver]:
        """Return those of the boards that are neither lost nor late."""
        return [found for board in boards if (found := board.delivery) and board not in self.late]

    def _free(self) -> list[Board]:
        return [board for board, worker in self._workers.items() if worker.last.done()]

    def _do(self, boards: Iterable[Board], work: Work, within_s: float = 0.0) -> None:
        self._gather({board: self._start(board, work) for board in boards}, self.now() + within_s)

    def _chore(self, boards: Sequence[Board], work: Work) -> None:
        for board in boards:
            self._start(board, work)
        if not self._survive:
            self._gather({board: self._workers[board].last for board in boards}, 0)

    def _start(self, board: Board, work: Work) -> Job:
        def guarded() -> None:
            try:
                work(board)
            except BoardError as error:
                board.lose(error)

        return self._workers[board].start(guarded if self._survive else partial(work, board))

    def _gather(self, jobs: dict[Board, Job], expected_at: float) -> list[Board]:
        """Wait for jobs, and return whose are done. Under `survive` the others become late."""
        if self._survive and not self.simulated and len(jobs) > 1:
            # The first to finish shows how slow the host itself is just now.
            began = time.monotonic()
            awaited = [jobs[board] for board in jobs if board not in self.late] or jobs.values()
            wait(awaited, return_when=FIRST_COMPLETED)
            paced_at = began + self._most_on_a_bus * (time.monotonic() - began)
            deadline = max(expected_at, paced_at) + _GRACE_S
            wait(awaited, deadline - time.monotonic())
            jobs, behind = dict(jobs), [board for board in jobs if not jobs[board].done()]
            self.late.update(behind)
            for board in behind:
                jobs.pop(board).add_done_callback(partial(self._rejoin, board, deadline))
        wait(jobs.values())
        for job in jobs.values():
            job.result()
        self.late.difference_update(jobs)
        return list(jobs)

    def _rejoin(self, board: Board, deadline: float, _: Job) -> None:
        if time.monotonic() < deadline:
            self.late.discard(board)


def _delivering(action: Callable[..., None], *arguments: object) -> Work:
    """Make work of one of a delivery's methods. A board that is lost is passed over."""
    return lambda board: action(board.delivery, *arguments) if board.delivery else None


def _share_buses(boards: Sequence[Board]) -> int:
    """Make the boards on each bus take turns, and return the most that one bus has."""
    most = 1
    for board in boards:
        bus = board.link.bus
        mates = [other for other in boards if bus is not None and other.link.bus == bus]
        if mates[1:]:
            board.bus_lock = mates[0].bus_lock or threading.Lock()
            most = max(most, len(mates))
    return most
