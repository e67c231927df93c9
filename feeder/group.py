"""The boards of one display: their links work at the same time, and their frames start together."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from math import inf

from ..spec.errors import BoardError, InputError
from ..spec.protocol import Status
from .board import Board, Bus
from .links.base import Route
from .watchdog import LinkHung
from .worker import SHUTDOWN_S, WAKE_S, Worker

# How far the boards' frames may drift apart before all are left to finish and started afresh.
_MAX_SKEW_S = 0.0003
# With `reconnect`, how much later than the rest a board may be before they go on without it.
_GRACE_S = 0.015
# How closely the first of several boards to finish is timed: well within that grace.
_POLL_S = 0.002
# What a link raises when its board is unplugged. Anything else is a fault in a program.
_OUTAGES = BoardError, OSError


class BoardGroup:
    """One thread calls its methods. With one bus that thread also calls the links; with more, each
    bus has a worker. Simulated links each keep their own time, and are brought level here.

    A caller's frame goes to every board: a lost one is reconnected first, and if that fails the
    caller gets the error. With `reconnect` there is no such error, lost boards are left to
    `maintain`, and a late board gets only the frames that it has time for.

    Each of `watchers` is called with the boards' frames as they are sent, and the time.
    """

    def __init__(self, routes: Sequence[Route], *, reconnect: bool = False) -> None:
        self.simulated, self.reconnect = routes[0].simulated, reconnect
        if any(route.simulated != self.simulated for route in routes):
            raise InputError(
                "time is simulated for all or for none of a display. Use a simulated link for "
                "every board or for none."
            )
        names = [route.bus for route in routes]
        firsts = [names.index(name) for name in names]  # a bus's name need not be hashable
        self.has_workers = any(firsts) and not self.simulated
        buses = {first: Bus(Worker() if self.has_workers else None) for first in set(firsts)}
        self._buses = list(buses.values())
        # A board that will be retried need not keep its bus waiting while it reboots.
        self.boards = [
            Board(route, buses[first], wait_for_reboot=not reconnect)
            for route, first in zip(routes, firsts, strict=True)
        ]
        self.watchers: list[Callable[[Sequence[bytes], float], None]] = []
        self._most_on_a_bus = max(
            1 if self.simulated and name is None else names.count(name) for name in names
        )
        self.upload_s = self._most_on_a_bus * max(route.upload_s for route in routes)
        self.frame_s = max(self.upload_s, *(route.config.frame_s for route in routes))
        # A model is only ever late because the host is, and its recording needs every frame.
        models = all(route.stand_in and not route.given for route in routes)
        self._skips_late_boards = reconnect and self.has_workers and not models
        self._in_step: object = None  # the boards that last started together, and their retries
        self._in_step_until = self._drift_s = 0.0

    # Time

    def now(self) -> float:
        """Return the time by the links' clock, which may be simulated."""
        if self.has_workers:
            return time.perf_counter() + max(board.clock_lead_s for board in self.boards)
        return max(board.link.now() for board in self.boards)

    def sleep_until(self, moment: float) -> None:
        if not self.has_workers:
            for board in self.boards:
                board.link.sleep_until(moment)
        elif (seconds := moment - self.now()) > 0:
            time.sleep(seconds)

    @property
    def next_start(self) -> float:
        """When a frame that was sent now would start."""
        drained_at = (board.delivery.flow.drained_at for board in self._on_time)
        return max([self.now() + self.upload_s, *drained_at])

    def wait_for_turn(self) -> None:
        """Sleep until the boards' queues can take another frame."""
        self.sleep_until(max((board.delivery.flow.turn_at for board in self._on_time), default=0))

    # A caller's work, which raises its own failure

    def connect(self) -> None:
        for board in self.boards:  # in turn, because USB libraries share their lists of devices
            board.start(Board.connect, log_loss=False)
            self._wait([board])
            self._raise_failure([board])

    def send(self, frames: Sequence[bytes]) -> None:
        """Send each board its frame."""
        boards = [b for b in self.boards if b.available or not self._is_excused(b)]
        self._send(frames, boards, log_loss=self.reconnect)
        self._raise_unless_excused()

    def confirm(self) -> None:
        """Return when the boards have accepted all that was sent."""
        if len(self.boards) == 1:  # several have verified their frames before the trigger
            self.boards[0].start(Board.confirm, log_loss=self.reconnect)
        self.settle()
        self._raise_unless_excused()

    def read_status(self) -> list[Status]:
        self._run_on_all(Board.read_status, log_loss=False)
        self._raise_failure(self.boards)
        return [board.delivery.status for board in self.boards]

    def finish(self) -> None:
        """Return when every board's LEDs have latched its frame."""
        self._run_on_all(Board.finish, log_loss=self.reconnect)
        self._raise_unless_excused()

    def close(self, *, keep_given_links: bool = False) -> None:
        """Close the links, or only those that the program did not make, and end the workers."""
        boards = [board for board in self.boards if not (keep_given_links and board.route.given)]
        for board in boards:
            board.start(Board.close, log_loss=False)
        self._wait(boards)
        workers = [bus.worker for bus in self._buses if bus.worker]
        for worker in workers:
            worker.stop()
        for bus in self._buses:
            if bus.worker and not bus.watchdog.tripped:
                bus.worker.join(SHUTDOWN_S)
        self._raise_failure([board for board in boards if not isinstance(board.error, LinkHung)])

    # Background work, which logs a failure and raises nothing

    def refresh(self, frames: Sequence[bytes]) -> None:
        """Send the boards that can take it a frame that no caller is waiting for."""
        self._send(frames, [board for board in self.boards if board.available], log_loss=True)

    def maintain(self, silence_s: float, *, idle: bool) -> float:
        """Start the keep-alives and retries that are due, and return when the next will be.

        `silence_s` is how long the source has been silent. If the host is `idle`, this also makes
        the status reads that would otherwise hold up the next frame.
        """
        self.find_hang()
        now = self.now()
        for board in self._free:
            if board.maintain_at <= now:
                wanted = board.wanted
                board.start(partial(Board.maintain, frame=wanted, now=now, silence_s=silence_s))
            elif idle and board.read_at <= now:
                board.start(Board.read_status)
        due = (min(board.maintain_at, board.read_at if idle else inf) for board in self._free)
        return min(due, default=inf)

    def settle(self) -> None:
        """Wait for the jobs that have been started, unless late boards are to be left behind."""
        if not self._skips_late_boards:
            self._wait(self.boards)

    def rest(self) -> None:
        """Wait, for a second at most, until no link is in use: not even a late board's."""
        self._wait(self.boards, time.perf_counter() + SHUTDOWN_S)

    # Hangs

    def find_hang(self) -> LinkHung | None:
        """Return the error if a link's call is overdue. Any thread may ask, and should often."""
        errors = [error for bus in self._buses if (error := bus.watchdog.check())]
        if errors and self.reconnect:
            for board in self.boards:
                if board.bus.watchdog.tripped:
                    board.log_loss()
        return errors[0] if errors else None

    def raise_if_stuck(self) -> None:
        """Raise the error of a hang that has held up the calling thread itself."""
        if not self.has_workers:
            for bus in self._buses:
                if bus.watchdog.tripped:
                    raise LinkHung(str(bus.watchdog.tripped))

    def recover(self) -> None:
        """Between jobs: turn the boards of a bus that no longer hangs into lost ones."""
        for bus in self._buses:
            if error := bus.watchdog.tripped:
                boards = [board for board in self.boards if board.bus is bus]
                if not any(board.busy for board in boards):
                    for board in boards:
                        board.lose(error)
                    bus.watchdog.reset()

    @property
    def _free(self) -> list[Board]:
        return [board for board in self.boards if not (board.busy or board.bus.watchdog.tripped)]

    @property
    def _on_time(self) -> list[Board]:
        return [board for board in self.boards if board.connected and not board.late]

    def _send(self, frames: Sequence[bytes], boards: Sequence[Board], *, log_loss: bool) -> None:
        """Send `boards` their frames. Several all hold theirs first, and are then triggered."""
        now, several = self.now(), len(self.boards) > 1
        for board, frame in zip(self.boards, frames, strict=True):
            board.want(frame, now)
        for watcher in self.watchers:
            watcher(frames, now)
        if several:
            self.sleep_until(now)
        expected_s = self.next_start - now if self._skips_late_boards else 0.0
        for board, frame in zip(self.boards, frames, strict=True):
            if board in boards:
                board.start(partial(Board.send, frame=frame, hold=several), log_loss=log_loss)
        if several:
            holding = self._wait_for_boards(boards, expected_s)
            for board in boards:
                if board not in holding:
                    board.start(Board.trigger)
            if holding:
                self._trigger(holding)

    def _trigger(self, boards: Sequence[Board]) -> None:
        """Start the held frames together.

        A trigger that comes early is queued, so boards that are in step stay so without going
        idle. When they may not be, after a refusal, a late trigger or enough drift of their clocks,
        all are first left to finish.
        """
        flows = [board.delivery.flow for board in boards]
        members = [(board.delivery, board.delivery.retries) for board in boards]
        ends, moment = [flow.idle_by for flow in flows], self.now()
        skew_s = max(ends) - min(ends) + self._drift_s
        if members != self._in_step or moment > self._in_step_until or skew_s > _MAX_SKEW_S:
            moment, self._drift_s = max(moment, *ends), 0.0
        self.sleep_until(moment)
        self._in_step = members
        self._in_step_until = min(max(f.idle_by, moment) + f.longest_frame_s for f in flows)
        for board in boards:
            board.start(Board.trigger)
        if self._skips_late_boards:  # or else each worker can go straight on to its next frame
            self._wait_for_boards(boards)
        self._drift_s += max(flow.longest_frame_s for flow in flows)
        self._drift_s -= min(flow.shortest_frame_s for flow in flows)

    def _run_on_all(self, work: Callable[[Board], None], *, log_loss: bool) -> None:
        for board in self.boards:
            board.start(work, log_loss=log_loss)
        self._wait(self.boards)

    def _wait_for_boards(self, boards: Sequence[Board], expected_s: float = 0.0) -> list[Board]:
        """Wait for the jobs of `boards`, and return those that did theirs in time."""
        if self._skips_late_boards and boards:
            awaited = [board for board in boards if not board.late] or boards
            # The first to finish shows how slow the host itself is just now.
            began = time.perf_counter()
            while all(board.busy for board in awaited) and any(b.connected for b in awaited):
                self._wait([b for b in awaited if b.connected][:1], time.perf_counter() + _POLL_S)
            first_s = time.perf_counter() - began
            deadline = began + max(expected_s, self._most_on_a_bus * first_s) + _GRACE_S
            self._wait(awaited, deadline)
            for board in boards:
                board.set_deadline(max(deadline, time.perf_counter()))
        else:
            self._wait(boards)
        return [board for board in self._on_time if board in boards]

    def _wait(self, boards: Sequence[Board], deadline: float = inf) -> None:
        """Wait until each board has ended its job or hangs, or until `deadline`."""
        for board in reversed(boards):  # the last to start is likely the last to end
            while board.job and not board.bus.watchdog.tripped:
                if board.job.wait(min(WAKE_S, deadline - time.perf_counter())):
                    break
                self.find_hang()
                if time.perf_counter() >= deadline:
                    return

    def _is_excused(self, board: Board) -> bool:
        """Whether a caller's work may leave this board out."""
        return self.reconnect and (board.error is None or isinstance(board.error, _OUTAGES))

    def _raise_unless_excused(self) -> None:
        self._raise_failure([board for board in self.boards if not self._is_excused(board)])

    def _raise_failure(self, boards: Sequence[Board]) -> None:
        """Raise the error of the first of `boards` that has one."""
        for board in boards:
            if isinstance(error := board.error, LinkHung):
                raise LinkHung(str(error))
            if isinstance(error, BoardError) and len(self.boards) > 1:
                raise BoardError(f"{board.route.name}: {error}") from error
            if error:
                raise error
