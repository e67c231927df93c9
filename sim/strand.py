"""A strand of pixels as its datasheet describes it. It shares nothing with the transmitter."""

from collections import Counter
from collections.abc import Iterable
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

Times = NDArray[np.int64]


class Latch(NamedTuple):
    """The whole bytes that went down the wire between two resets."""

    data: bytes
    start_ps: int
    end_ps: int


@dataclass
class Verdict:
    """Every pulse's width in whole nanoseconds, by kind, and those that broke the rules."""

    widths: dict[str, Counter[int]] = field(default_factory=dict)
    faults: Counter[str] = field(default_factory=Counter)  # the breaches, by kind
    examples: list[str] = field(default_factory=list)

    @property
    def breaches(self) -> int:
        return self.faults.total()

    def breach(self, time_ps: int, message: str, count: int = 1, kind: str = "other") -> None:
        self.faults[kind] += count
        if len(self.examples) < _EXAMPLES:
            self.examples.append(f"at {time_ps / 1e6:.3f} µs: {message}")

    def count(self, kind: str, widths_ps: Times) -> None:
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
    first. With `mid_stream` it starts at an unknown moment instead, as a capture does: pulses
    that begin less than 5 µs in belong to a frame whose start was missed, and are not decoded.
    """

    def __init__(
        self,
        part: Part,
        *,
        slack_ns: float = 1.0,
        threshold_ns: float | None = None,
        mid_stream: bool = False,
    ) -> None:
        self.part = part
        self._threshold_ps = 1000 * (threshold_ns or (part.t0h.high + part.t1h.low) / 2)
        self.verdict = Verdict()
        self.cut_frames = 0
        self._slack_ps = round(slack_ns * 1000)
        self._latch_ps = EARLY_LATCH_NS * 1000 + self._slack_ps
        self._mid_stream = mid_stream
        self._level: int | None = None
        self._low_since: int | None = None  # when the line fell before the pending edges
        self._first = True
        self._pending: list[Times] = []  # a rise, a fall, a rise, ...

    def feed(self, time_ps: Times, levels: NDArray[np.uint8], now_ps: int) -> list[Latch]:
        """Take the line's changes up to `now_ps`, and return the frames that have ended."""
        if len(time_ps):
            self._take(time_ps, levels)
        latest = int(self._pending[-1][-1]) if self._pending else now_ps
        at_rest = self._level == 0 and now_ps - latest > self._latch_ps
        if not self._pending or not (at_rest or self._has_gap(len(time_ps))):
            return []

        edges = np.concatenate(self._pending)
        lows = edges[2::2] - edges[1:-1:2]
        ends = (2 * np.flatnonzero(lows > self._latch_ps) + 2).tolist()
        if at_rest:
            ends.append(len(edges))
        latches = [self._frame(edges[a:b]) for a, b in zip([0, *ends], ends, strict=False)]
        self._pending = [edges[ends[-1] :]] if ends[-1] < len(edges) else []
        return [latch for latch in latches if latch]

    @property
    def mid_frame(self) -> bool:
        return bool(self._pending)

    def _take(self, time_ps: Times, levels: NDArray[np.uint8]) -> None:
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

    def _frame(self, edges: Times) -> Latch | None:
        assert self._low_since is not None
        start_ps, end_ps = int(edges[0]), int(edges[-1])
        gap_ps, self._low_since = start_ps - self._low_since, end_ps
        first, self._first = self._first, False
        if not (first and self._mid_stream):
            self.verdict.count("reset", np.array([gap_ps]))
            if gap_ps + self._slack_ps <= self.part.reset_us * 1e6:
                self.verdict.breach(
                    start_ps,
                    f"a low of {gap_ps / 1e6:.1f} µs is too long for a bit, and too short for a "
                    f"reset (over {self.part.reset_us:g} µs)",
                    kind="reset",
                )
        elif gap_ps <= self._latch_ps:
            self.cut_frames += 1
            return None

        rises, falls = edges[0::2], edges[1::2]
        highs = falls - rises
        lows = rises[1:] - falls[:-1]  # the last bit's low runs on into the reset
        ones = highs > self._threshold_ps
        for kind, widths, starts, chosen in (
            ("T0H", highs, rises, ~ones),
            ("T1H", highs, rises, ones),
            ("T0L", lows, falls[:-1], ~ones[:-1]),
            ("T1L", lows, falls[:-1], ones[:-1]),
            ("period", highs[:-1] + lows, rises[:-1], slice(None)),
        ):
            self._judge(kind, self.part.windows[kind], widths[chosen], starts, chosen)
        if len(ones) % 8:
            self.verdict.breach(
                end_ps, f"a frame of {len(ones)} bits ends inside a byte", kind="byte"
            )
        return Latch(np.packbits(ones[: len(ones) // 8 * 8]).tobytes(), start_ps, end_ps)

    def _judge(
        self,
        kind: str,
        window: Window,
        widths_ps: Times,
        starts: Times,
        chosen: NDArray[np.bool_] | slice,
    ) -> None:
        self.verdict.count(kind, widths_ps)
        low, high = window.low * 1000 - self._slack_ps, window.high * 1000 + self._slack_ps
        wrong = np.flatnonzero((widths_ps < low) | (widths_ps > high))
        if len(wrong):
            message = f"{kind} is {widths_ps[wrong[0]] / 1000:.0f} ns and must be {window}"
            self.verdict.breach(int(starts[chosen][wrong[0]]), message, len(wrong), kind="pulse")
