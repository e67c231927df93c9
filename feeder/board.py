"""One board of a display: its state, its connection, and what keeps its LEDs as they should be."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum, auto
from math import inf

from ..spec.errors import BoardError
from ..spec.protocol import State
from .delivery import REBOOT_S, Delivery
from .links.base import Link, Route
from .watchdog import OPEN_S, LinkHung, Watchdog, WatchedLink
from .worker import Job, Worker

_log = logging.getLogger(__name__)

# A board's status is read at least this often, and a lost board is retried this often.
_MAINTAIN_S = 1.0
# Enough keep-alives within a board's timeout that a late host does not let it go dark.
_KEEP_ALIVES_PER_TIMEOUT = 4
# A board that missed a frame is sent it again, unless the next frame comes within this time.
_CATCH_UP_S = 0.1


class BoardState(Enum):
    NEW = auto()  # its link has not been opened yet
    CONNECTED = auto()
    LOST = auto()  # its last job failed, so the next must reconnect
    HUNG = auto()  # a call on its bus is overdue, so it gets no jobs; afterwards it is lost
    CLOSED = auto()


@dataclass(eq=False)
class Bus:
    """Links that take turns. Without a `worker`, the thread that starts a job also runs it."""

    worker: Worker | None
    watchdog: Watchdog = field(default_factory=Watchdog)


class Board:
    """A board, and the frame that it should show.

    The methods under "Jobs" call the link, so they must be run through `start`. A job that fails
    raises nothing: the board is then lost, and its frames that were on their way are dropped.
    """

    link: Link  # the one that was opened last
    delivery: Delivery

    def __init__(self, route: Route, bus: Bus, *, wait_for_reboot: bool) -> None:
        self.route, self.config, self.bus = route, route.config, bus
        self.wanted: bytes | None = None  # the frame that it should show, if any
        self.clock_lead_s = 0.0  # of its link's clock over `perf_counter`
        self.job: Job[None] | None = None  # the last that was given to the bus's worker
        self.has_connected = False  # and so it has a `link` and a `delivery`
        self._state = BoardState.NEW
        self._error: BaseException | None = None
        self._logged: list[str] = []  # what has been logged of the present outage
        self._open_link: Link | None = None
        self._queue_depth = 1
        self._patience_s = REBOOT_S if wait_for_reboot else 0.0
        timeout_s = self.config.timeout_s or inf
        self._keep_alive_s = min(_MAINTAIN_S, timeout_s / _KEEP_ALIVES_PER_TIMEOUT)
        self._maintained_at = 0.0
        self.set_deadline(inf)

    @property
    def state(self) -> BoardState:
        return BoardState.HUNG if self.bus.watchdog.tripped else self._state

    @property
    def connected(self) -> bool:
        return self.state is BoardState.CONNECTED

    @property
    def error(self) -> BaseException | None:
        """Why it is lost or hung, while it is."""
        return self.bus.watchdog.tripped or self._error

    @property
    def busy(self) -> bool:
        """Whether its bus's worker has a job of this board's still to finish."""
        return self.job is not None and not self.job.done

    @property
    def late(self) -> bool:
        """Whether it missed its deadline, and so is too slow to keep in step with the others."""
        return self._timed_job is not None and self._timed_job.ended_at > self._deadline

    @property
    def available(self) -> bool:
        """Whether it can take a frame now. A late board must first be done with the last."""
        return self.connected and not (self.busy and self.late)

    @property
    def maintain_at(self) -> float:
        """When `maintain` is next due."""
        if not self.connected:
            return self._maintained_at + _MAINTAIN_S
        return self._maintained_at + min(self._keep_alive_s, _CATCH_UP_S if self._behind else inf)

    @property
    def read_at(self) -> float:
        """When one status read would both confirm what was sent and find room for another frame."""
        needless = self.delivery.flow.has_room and not self.delivery.unconfirmed
        return inf if needless or not self.connected else self.delivery.flow.room_at()

    @property
    def showing(self) -> bytes:
        """The frame that the LEDs are believed to hold."""
        return (not self._blanked and self.wanted) or bytes(self.config.frame_bytes)

    def want(self, frame: bytes | None, now: float) -> None:
        """Make `frame` the one to restore after a reset or an outage."""
        self.wanted = frame
        if self.connected:
            self._maintained_at = now

    def set_queue_depth(self, depth: int) -> None:
        """Let up to `depth` frames wait behind the one that is being shown."""
        self._queue_depth = depth
        if self._state is BoardState.CONNECTED:
            self.delivery.flow.depth = depth

    def set_deadline(self, deadline: float) -> None:
        """Count the board as late unless its present job has ended by `deadline`."""
        self._deadline, self._timed_job = deadline, self.job

    def start(self, work: Callable[["Board"], None], *, log_loss: bool = True) -> None:
        """Run `work(self)` in the bus's thread. Turn `log_loss` off if a caller will be told."""

        def job() -> None:
            try:
                work(self)
                if self.bus.worker and self._open_link:
                    self.clock_lead_s = self._open_link.now() - time.perf_counter()
            except BaseException as error:
                if self.route.simulated and not isinstance(error, BoardError):
                    raise  # the simulation itself has failed
                self.lose(error)
                if log_loss:
                    self.log_loss()

        if not self.bus.worker:
            job()
        elif self.state is not BoardState.HUNG or work is Board.close:
            self.job = self.bus.worker.submit(job)

    def lose(self, error: BaseException) -> None:
        """Mark the board as lost."""
        self._state, self._error = BoardState.LOST, error

    def log_loss(self) -> None:
        """Warn once in each outage. A cause that changes during it is only noted."""
        error = self.error
        where = "" if isinstance(error, LinkHung) else f"{self.route.name}: "
        kind = "" if isinstance(error, BoardError) else f"{type(error).__name__}: "
        text = f"{where}{kind}{error}".removesuffix(".") + "."
        if not self._logged:
            _log.warning("%s Trying again every second.", text)
        elif text not in self._logged:
            _log.info("%s", text)
        self._logged = [*self._logged[:1], text]

    # Jobs

    def connect(self) -> None:
        """Unless it is connected, open the link, check the bitstream and empty the board."""
        if self._state is BoardState.CONNECTED:
            return
        if self.route.reopens:  # a device that was plugged in again is a new device
            with suppress(Exception):
                self._close_link()
        link = self._open_link or self._open()
        earlier = self.delivery if self.has_connected else None
        self.delivery = Delivery(
            self.config,
            link,
            spi_hz=self.route.spi_hz,
            depth=self._queue_depth,
            patience_s=self._patience_s,
        )
        if earlier:
            self.delivery.retries, self.delivery.restarts = earlier.retries, earlier.restarts
        self.has_connected, self._maintained_at = True, link.now()
        self._state, self._error = BoardState.CONNECTED, None

    def send(self, frame: bytes, *, hold: bool = False) -> None:
        """Upload a frame. With `hold`, the board keeps it until `trigger`."""
        self.connect()
        self.delivery.send(frame, hold=hold)
        if hold:  # the board has verified the frame
            self._log_return()

    def trigger(self) -> None:
        """Let the held frame be shown."""
        if self.connected:
            self.delivery.trigger()

    def confirm(self) -> None:
        """Return when the board has accepted every frame that was sent."""
        if self.connected:
            self.delivery.confirm()
            self._log_return()

    def read_status(self) -> None:
        """Read the status, and resend whatever it shows to be missing."""
        self.connect()
        self.delivery.refresh()

    def maintain(self, frame: bytes | None, now: float, silence_s: float) -> None:
        """Reconnect, send a keep-alive, or resend `frame` after a reset or an outage.

        There is no keep-alive once the source has been silent for `silence_s`. If `frame` is no
        longer the wanted one, the newer frame has a job of its own.
        """
        self._maintained_at, source_is_live = now, silence_s < self._keep_alive_s
        self.connect()
        if source_is_live:
            self.delivery.keep_alive()
        self.delivery.refresh()
        if frame and frame is self.wanted and (self._behind or (source_is_live and self._blanked)):
            self.delivery.send(frame)
            if self._logged:  # it is not back until it takes frames
                self.delivery.confirm()
        self._log_return()

    def finish(self) -> None:
        """Return when the LEDs have latched the wanted frame, even if the board restarts."""
        self.connect()
        self.delivery.drain()
        if (frame := self.wanted) and self._behind:
            self.delivery.send(frame)
            self.delivery.drain()

    def close(self) -> None:
        """Close the link for good."""
        self._state, self._error = BoardState.CLOSED, None
        self._close_link()

    def _close_link(self) -> None:
        link, self._open_link = self._open_link, None
        if link:
            link.close()

    def _open(self) -> Link:
        if self.route.simulated:  # it cannot hang, though it may be very slow
            self.link = self._open_link = self.route.open()
        else:
            self.link = self.bus.watchdog.run(self.route.name, OPEN_S, self.route.open)
            self._open_link = WatchedLink(self.link, self.bus.watchdog, self.route.name)
        return self._open_link

    def _log_return(self) -> None:
        if self._logged:
            self._logged = []
            _log.info("the %s board is back", self.config.board.name)

    @property
    def _behind(self) -> bool:
        return self.wanted is not None and self.delivery.newest is not self.wanted

    @property
    def _blanked(self) -> bool:
        status = self.delivery.status
        return State.BLANKED in status.state and not (status.queued or self.delivery.unconfirmed)
