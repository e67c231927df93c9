"""A strand of pixels as its datasheet describes it. It shares nothing with the transmitter."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..spec.parts import CHANNELS, Part, Window

# Real pixels can latch after a low this long, whatever their datasheet says.
EARLY_LATCH_NS = 5000
_EXAMPLES = 10
_MAX_DISTINCT_WIDTHS = 2000
_MAX_PENDING_EDGES = 1 << 16  # a longer frame is checked in pieces, so that memory stays bounded

Times = NDArray[np.int64]


class Latch(NamedTuple):
    """The whole bytes that went down the wire between two resets."""

    data: bytes
    start_ps: int
    end_ps: int


@dataclass(frozen=True)
class Breach:
    """One place where a data line broke its part's datasheet.

    Attributes
    ----------
    strand : int
        The line's bit in the signal that was watched.
    time_ns : float
        When the pulse began. For "reset" and "byte", when the low or the frame ended.
    name : str
        "T0H", "T1H", "T0L", "T1L" or "period" for a pulse; "reset" for a low that is too long for
        a bit and too short for a reset; "byte" for a frame that ends inside a byte; or "stuck" for
        a line that is still high.
    width_ns : float or None
        What was measured. None for "byte".
    window : (float, float) or None
        The shortest and the longest width allowed, in nanoseconds. None for "byte".
    message : str
        The breach in words.
    """

    strand: int
    time_ns: float
    name: str
    width_ns: float | None
    window: Window | None
    message: str

    def __str__(self) -> str:
        return f"strand {self.strand} at {self.time_ns / 1000:.3f} µs: {self.message}"

    def __repr__(self) -> str:
        return f"<{self}>"  # a failed assertion shows this


@dataclass
class Verdict:
    """One line's measurements: its pulse widths in whole nanoseconds, and its breaches."""

    widths: dict[str, Counter[int]] = field(default_factory=dict)
    faults: Counter[str] = field(default_factory=Counter)  # the breaches, by kind
    examples: list[str] = field(default_factory=list)

    @property
    def breaches(self) -> int:
        return self.faults.total()

    def breach(self, time_ps: int, message: str, count: int = 1, kind: str = "other") -> None:
        """Count `count` breaches of one kind, and keep `message` if there are few examples yet."""
        self.faults[kind] += count
        if len(self.examples) < _EXAMPLES:
            self.examples.append(f"at {time_ps / 1e6:.3f} µs: {message}")

    def count(self, kind: str, widths_ps: Times) -> None:
        """Add measured pulses of one kind, such as "T0H"."""
        counter = self.widths.setdefault(kind, Counter())
        values, counts = np.unique((widths_ps + 500) // 1000, return_counts=True)
        counter.update(dict(zip(values.tolist(), counts.tolist(), strict=True)))
        if len(counter) > _MAX_DISTINCT_WIDTHS:  # gaps between frames can all differ
            kept = sorted(counter)
            for width in kept[_MAX_DISTINCT_WIDTHS // 2 : -1]:
                counter[kept[-1]] += counter.pop(width)


def summarise(part: Part, verdicts: Iterable[Verdict]) -> dict[str, dict[str, float | None]]:
    """Return the count, the extremes and the window of each kind of pulse, for a report."""
    windows = part.windows | {"reset": Window(1000 * part.reset_us, inf)}
    return {
        kind: {
            "count": widths.total(),
            "min_ns": min(widths),
            "max_ns": max(widths),
            "window_min_ns": windows[kind].low,
            "window_max_ns": None if windows[kind].high == inf else windows[kind].high,
        }
        for kind, widths in merged_widths(verdicts).items()
    }


def merged_widths(verdicts: Iterable[Verdict]) -> dict[str, Counter[int]]:
    """Return the pulse widths of several lines together, for each kind that was seen."""
    merged = {kind: Counter[int]() for kind in ("T0H", "T1H", "T0L", "T1L", "period", "reset")}
    for verdict in verdicts:
        for kind, widths in verdict.widths.items():
            merged[kind].update(widths)
    return {kind: widths for kind, widths in merged.items() if widths}


def to_colours(data: bytes | bytearray, order: str, bits: int) -> NDArray[np.uint16]:
    """Return the whole pixels in `data` as rows of R, G, B (and W, and C), scaled to 16 bits."""
    count = len(data) // (len(order) * bits // 8) * len(order)
    values = np.frombuffer(data, ">u2" if bits == 16 else np.uint8, count).astype(np.uint16)
    pixels = values.reshape(-1, len(order)) * np.uint16(1 if bits == 16 else 257)
    return pixels[:, [order.index(name) for name in CHANNELS if name in order]]


class StrandModel:
    """Decode one data line, and check each pulse against `part`'s windows.

    `slack_ns` is how far a measured width may be from the true one. A high over `threshold_ns` is
    a 1; the default lies between the two windows. A frame ends at any low of over 5 µs, and a low
    between that and the reset time is a breach.

    The line is taken to start from power-up, where it may float high and a reset gap must come
    first. With `after_reset`, that gap is taken to have passed already.

    `verdict` counts every breach and keeps a few examples. `on_breach` is given each one, as a
    breach of strand 0.
    """

    def __init__(
        self,
        part: Part,
        *,
        slack_ns: float = 1.0,
        threshold_ns: float | None = None,
        after_reset: bool = False,
        on_breach: Callable[[Breach], object] | None = None,
    ) -> None:
        self.part = part
        self.verdict = Verdict()
        self._threshold_ps = 1000 * (threshold_ns or (part.t0h.high + part.t1h.low) / 2)
        self._slack_ps = round(slack_ns * 1000)
        self._latch_ps = EARLY_LATCH_NS * 1000 + self._slack_ps
        self._on_breach = on_breach
        self._checks_gap = not after_reset
        self._level: int | None = None
        self._low_since: int | None = None  # when the line fell before the current frame
        # The current frame: edges not yet checked (a rise, a fall, ...), and what came before them.
        self._pending: list[Times] = []
        self._pending_edges = 0
        self._start_ps: int | None = None
        self._data = bytearray()
        self._odd_bits = np.zeros(0, np.bool_)

    def feed(self, time_ps: Times, levels: NDArray[np.uint8], now_ps: int) -> list[Latch]:
        """Take the line's changes up to `now_ps`, and return the frames that have ended."""
        if len(time_ps):
            self._add_edges(time_ps, levels)
        latest = int(self._pending[-1][-1]) if self._pending else now_ps
        at_rest = self._level == 0 and now_ps - latest > self._latch_ps
        latches = []
        if self._pending and (at_rest or self._has_gap(len(time_ps))):
            edges = np.concatenate(self._pending)
            lows = edges[2::2] - edges[1:-1:2]
            ends = (2 * np.flatnonzero(lows > self._latch_ps) + 2).tolist()
            if at_rest:
                ends.append(len(edges))
            latches = [self._end_frame(edges[a:b]) for a, b in zip([0, *ends], ends, strict=False)]
            self._keep_pending(edges[ends[-1] :])
        if self._pending_edges > _MAX_PENDING_EDGES:
            self.check_pending()
        return latches

    def check_pending(self) -> None:
        """Check the complete bits of a frame that has not ended, without waiting for its end."""
        if self._pending_edges > 2:
            edges = np.concatenate(self._pending)
            last_rise = (len(edges) - 1) // 2 * 2
            self._decode_bits(edges[: last_rise + 1])
            self._keep_pending(edges[last_rise:])

    @property
    def mid_frame(self) -> bool:
        """Whether a frame has begun and has not latched yet."""
        return bool(self._pending)

    def is_stuck_high(self, now_ps: int) -> bool:
        """Return whether the line is high, and has been for far longer than any bit."""
        rose_ps = int(self._pending[-1][-1]) if self._pending else 0
        return self._level == 1 and now_ps - rose_ps > self._latch_ps

    def _add_edges(self, time_ps: Times, levels: NDArray[np.uint8]) -> None:
        if self._level is None:
            self._level = int(levels[0])
            self._low_since = None if self._level else int(time_ps[0])
        changed = levels != np.concatenate(([self._level], levels[:-1]))
        edges = time_ps[changed]
        self._level = int(levels[-1])
        if self._low_since is None and len(edges):  # it started high: that is not a pulse
            self._low_since, edges = int(edges[0]), edges[1:]
        if len(edges):
            self._pending.append(edges)
            self._pending_edges += len(edges)

    def _keep_pending(self, edges: Times) -> None:
        self._pending, self._pending_edges = [edges] if len(edges) else [], len(edges)

    def _has_gap(self, new_edges: int) -> bool:
        """Whether a long low ends among the newest edges; older ones have been looked at."""
        if not new_edges:
            return False
        newest = self._pending[-1]
        if len(self._pending) > 1:
            newest = np.concatenate((self._pending[-2][-1:], newest))
        # Counting back from the line's present level, every other interval is a low.
        lows = np.diff(newest)[::-1][0 if self._level else 1 :: 2]
        return bool((lows > self._latch_ps).any())

    def _end_frame(self, edges: Times) -> Latch:
        self._decode_bits(edges)
        assert self._start_ps is not None
        latch = Latch(bytes(self._data), self._start_ps, int(edges[-1]))
        if odd := len(self._odd_bits):
            message = f"a frame of {8 * len(latch.data) + odd} bits ends inside a byte"
            self._report(Breach(0, latch.end_ps / 1000, "byte", None, None, message))
        self._low_since, self._start_ps = latch.end_ps, None
        self._data, self._odd_bits = bytearray(), self._odd_bits[:0]
        return latch

    def _decode_bits(self, edges: Times) -> None:
        """Check and store the bits in `edges`: a rise, a fall, and so on.

        If the last edge is a fall, the frame ends there, and that bit's low is part of the reset.
        """
        if self._start_ps is None:
            self._start_ps = int(edges[0])
            self._check_gap(self._start_ps)
        rises, falls = edges[0::2], edges[1::2]
        highs = falls - rises[: len(falls)]
        ones = highs > self._threshold_ps
        with_low = slice(len(rises) - 1)
        lows = rises[1:] - falls[with_low]
        for name, widths, starts, chosen in (
            ("T0H", highs, rises[: len(falls)], ~ones),
            ("T1H", highs, rises[: len(falls)], ones),
            ("T0L", lows, falls[with_low], ~ones[with_low]),
            ("T1L", lows, falls[with_low], ones[with_low]),
            ("period", highs[with_low] + lows, rises[with_low], slice(None)),
        ):
            self._check_pulses(name, widths[chosen], starts, chosen)
        bits = np.concatenate((self._odd_bits, ones))
        whole = len(bits) // 8 * 8
        self._data += np.packbits(bits[:whole]).tobytes()
        self._odd_bits = bits[whole:]

    def _check_gap(self, start_ps: int) -> None:
        """Check the low before the frame that begins at `start_ps`."""
        if not self._checks_gap:
            self._checks_gap = True
            return
        assert self._low_since is not None
        gap_ps, reset_us = start_ps - self._low_since, self.part.reset_us
        self.verdict.count("reset", np.array([gap_ps]))
        if gap_ps + self._slack_ps <= reset_us * 1e6:
            message = (
                f"a low of {gap_ps / 1e6:.1f} µs is too long for a bit, and too short for a "
                f"reset (over {reset_us:g} µs)"
            )
            window = Window(1000 * reset_us, inf)
            self._report(Breach(0, start_ps / 1000, "reset", gap_ps / 1000, window, message))

    def _check_pulses(
        self, name: str, widths_ps: Times, starts: Times, chosen: NDArray[np.bool_] | slice
    ) -> None:
        """Check `widths_ps`, of pulses that begin at `starts[chosen]`, against `name`'s window."""
        self.verdict.count(name, widths_ps)
        window = self.part.windows[name]
        low, high = window.low * 1000 - self._slack_ps, window.high * 1000 + self._slack_ps
        wrong = np.flatnonzero((widths_ps < low) | (widths_ps > high))
        if not len(wrong):
            return
        times_ps = starts[chosen]

        def breach(at: int) -> Breach:
            width_ns = int(widths_ps[at]) / 1000
            message = f"{name} is {width_ns:.0f} ns and must be {window}"
            return Breach(0, int(times_ps[at]) / 1000, name, width_ns, window, message)

        self.verdict.breach(int(times_ps[wrong[0]]), breach(wrong[0]).message, len(wrong), "pulse")
        if self._on_breach:
            for at in wrong.tolist():
                self._on_breach(breach(at))

    def _report(self, breach: Breach) -> None:
        self.verdict.breach(round(breach.time_ns * 1000), breach.message, kind=breach.name)
        if self._on_breach:
            self._on_breach(breach)
