"""Find the SPI clock that a link's wires carry, and time the link at that clock.

A probe has three steps. It tries each clock briefly (the sweep), runs the best one for longer to
catch rare errors (the soak), and then times status reads and uploads at that clock.
"""

import math
import statistics
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from ..spec.config import Config
from ..spec.progress import Progress, ProgressCallback
from .links.base import Link
from .probe_frames import HiddenFrames

# The advice is at most this share of the first clock that failed: on an FTDI, 10 MHz for 15.
MARGIN = 2 / 3
# Shares of the probe's time. It first listens for another program's show, and has three timings.
_LISTEN_SHARE, _SWEEP_SHARE, _SOAK_SHARE, _TIMING_SHARE = 0.02, 0.4, 0.52, 0.02
# Tried beside a link's own list: slow clocks for very poor wires, and the defaults of `play`.
_EXTRA_CLOCKS_HZ = (0.25e6, 0.5e6, 3e6, 6e6, 15e6, 30e6)
# A test frame is long beside the USB round trip that follows it, and short enough to send many.
_FRAME_S = 0.01
_ENOUGH_ERRORS = 10  # more would say nothing new
_ENOUGH_TIMINGS = 100


@dataclass(frozen=True)
class ClockResult:
    """How many `frames` and `bits` were sent at the clock `hz`, and with what errors."""

    hz: int
    frames: int = 0
    bits: int = 0
    refused: int = 0
    """Frames that the board did not accept."""
    garbled: int = 0
    """Status replies that failed their check."""

    @property
    def errors(self) -> int:
        """Refused frames and garbled replies together."""
        return self.refused + self.garbled


@dataclass(frozen=True)
class Speed:
    round_trip_s: float  # of a status read
    bytes_per_s: float  # in large frames
    upload_s: float  # of one frame of the configuration


@dataclass(frozen=True)
class Measurement:
    clocks: tuple[ClockResult, ...]  # the slowest first
    skipped_faster: bool  # the caller's limit ruled out clocks that the link and the board have
    max_transfer: int
    speed: Speed | None  # at the advised clock


def first_failure(clocks: Iterable[ClockResult]) -> ClockResult | None:
    """Return the slowest clock that had an error. `clocks` are in rising order."""
    return next((clock for clock in clocks if clock.errors), None)


def advised(clocks: Iterable[ClockResult]) -> ClockResult | None:
    """Return the fastest clock that keeps the margin below the first failure."""
    rising = list(clocks)
    failure = first_failure(rising)
    limit_hz = math.ceil(MARGIN * failure.hz) if failure else math.inf
    return next((clock for clock in reversed(rising) if clock.hz <= limit_hz), None)


def clocks_to_try(link: Link, limit_hz: float) -> list[int]:
    """Return the link's clocks as whole numbers, each of which selects that clock as `spi_hz`."""
    clocks = set(link.clocks(limit_hz))
    for hz in _EXTRA_CLOCKS_HZ:
        clocks.update(link.clocks(min(hz, limit_hz))[-1:])
    return sorted({min(math.ceil(hz), int(limit_hz)) for hz in clocks})


class Probe:
    """One measurement of a link. It takes about `seconds`, as the function `now` counts them.

    Once `stopping` is set it ends early, and still leaves the board ready for a show.
    """

    def __init__(
        self,
        config: Config,
        link: Link,
        stopping: threading.Event,
        *,
        seconds: float,
        now: Callable[[], float],
        progress: ProgressCallback,
    ) -> None:
        self._config, self._link, self._stopping = config, link, stopping
        self._seconds, self._now, self._progress = seconds, now, progress
        self._began = now()
        self._frames = HiddenFrames(config, link, stopping)
        self._attempts = 0

    def run(self, limit_hz: float) -> Measurement:
        """Measure the clocks up to `limit_hz`."""
        deadline = self._after(_LISTEN_SHARE)
        while self._is_before(deadline):
            self._frames.listen()
        self._frames.wait_until_idle()
        self._frames.flush()

        results = {hz: ClockResult(hz) for hz in clocks_to_try(self._link, limit_hz)}
        for hz, result in results.items():
            results[hz] = self._test(
                result, self._after(_SWEEP_SHARE / len(results)), _ENOUGH_ERRORS
            )
        # One error in the soak moves the advice down, and the soak goes on there.
        deadline = self._after(_SOAK_SHARE)
        while (best := advised(results.values())) and self._is_before(deadline):
            results[best.hz] = self._test(best, deadline, 1)
        speed = self._time(best.hz) if best else None
        self._frames.flush()

        fastest_hz = clocks_to_try(self._link, self._config.max_write_hz)[-1]
        return Measurement(
            tuple(results.values()), max(results) < fastest_hz, self._link.max_transfer, speed
        )

    def _test(self, result: ClockResult, deadline: float, enough_errors: int) -> ClockResult:
        """Send frames at a clock, at least one, and return its result with them added."""
        hz = result.hz
        while not result.frames or (result.errors < enough_errors and self._is_before(deadline)):
            elapsed_s = min(self._now() - self._began, self._seconds)
            self._progress(Progress(f"{hz / 1e6:.3g} MHz", elapsed_s, self._seconds))
            rows = self._next_rows(hz)
            accepted, answered = self._frames.attempt(rows, hz)
            result = ClockResult(
                hz,
                frames=result.frames + 1,
                bits=result.bits + 8 * rows * len(self._config.strands),
                refused=result.refused + (not accepted),
                garbled=result.garbled + (not answered),
            )
        return result

    def _next_rows(self, hz: float) -> int:
        """Return a frame length that is odd and even by turns, and so never repeats the last."""
        self._attempts += 1
        return self._rows(hz) // 2 * 2 - self._attempts % 2

    def _rows(self, hz: float) -> int:
        """Return the length of a test frame at this clock."""
        # A garbled frame does not restart the board's timeout, so it must be well within that.
        frame_s = min(_FRAME_S, (self._config.timeout_s or math.inf) / 4)
        rows = int(frame_s * hz / 8 / len(self._config.strands))
        return max(2, min(rows, self._frames.most_rows))

    def _time(self, hz: float) -> Speed:
        round_trip_s = self._time_status(hz)
        large, own = self._rows(hz), self._config.rows
        row_s = self._time_upload(large, hz, round_trip_s) / large
        # A small frame costs more for its size, since each transaction has an overhead.
        upload_s = self._time_upload(own, hz, round_trip_s) if own < large else own * row_s
        return Speed(round_trip_s, len(self._config.strands) / row_s, upload_s)

    def _time_status(self, hz: float) -> float:
        times: list[float] = []
        deadline = self._after(_TIMING_SHARE)
        while self._wants_more(len(times), deadline):
            self._frames.keep_alive()
            began = self._link.now()
            self._frames.read(hz)
            times.append(self._link.now() - began)
        return statistics.median(times)

    def _time_upload(self, rows: int, hz: float, round_trip_s: float) -> float:
        frame = self._frames.transactions(rows)
        count, deadline, began = 0, self._after(_TIMING_SHARE), self._link.now()
        while self._wants_more(count, deadline):
            self._link.write_all(frame, hz)
            count += 1
        self._frames.read(hz)  # a link may return from a write before it has been sent
        bits_s = 8 * rows * len(self._config.strands) / hz
        return max(bits_s, (self._link.now() - began - round_trip_s) / count)

    def _wants_more(self, count: int, deadline: float) -> bool:
        return not count or (count < _ENOUGH_TIMINGS and self._is_before(deadline))

    def _after(self, share: float) -> float:
        return self._now() + share * self._seconds

    def _is_before(self, deadline: float) -> bool:
        return self._now() < deadline and not self._stopping.is_set()
