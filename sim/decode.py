"""Judge one channel of a capture with the strand model, a piece at a time.

The channel is read twice. The first pass finds its whole frames and the width that divides 0s from
1s. The second feeds those frames to the model.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..spec.parts import Part
from .capture.traces import Levels, Times, Trace
from .strand import EARLY_LATCH_NS, Latch, StrandModel, Verdict


class ChannelDecoder:
    """One channel. The constructor surveys it, and `latches` decodes it and fills in `verdict`.

    Attributes
    ----------
    frames, cut_frames : int
        The whole frames, and those that the capture's start or end goes through.
    doubtful : bool
        The samples are too far apart to tell every 0 from a 1.
    idles_high : bool
        Most of the line's long pauses are highs, as they are before an inverting level shifter.
    """

    def __init__(
        self, trace: Trace, end_ps: int, part: Part, resolution_ns: float, *, invert: bool
    ) -> None:
        self._trace, self._end_ps, self._part, self._invert = trace, end_ps, part, invert
        self._latch_ps = EARLY_LATCH_NS * 1000 + round(resolution_ns * 1000)
        self._first_rise = 1 + (trace.first_level ^ invert)  # edges are known by their numbers
        self._last_level = trace.last_level ^ invert

        highs, gaps = _Highs(part, resolution_ns), _Gaps(self._first_rise, self._latch_ps)
        for ends, widths_ps, levels in self._pulses():
            highs.add(widths_ps[(levels == 1) & (ends > self._first_rise)] / 1000)
            gaps.add(ends, widths_ps, levels)
        threshold_ns, self.doubtful = highs.threshold()
        pauses = gaps.pauses.copy()
        pauses[self._last_level] += end_ps - trace.last_ps > EARLY_LATCH_NS * 1000
        self.idles_high = pauses[1] > pauses[0]

        self.frames = self.cut_frames = 0
        self._whole = range(0)  # the edges of the whole frames, and of the low before them
        cut_first = False
        if trace.edges > self._first_rise:
            cut_first, cut_last = self._are_ends_cut(gaps)
            self.cut_frames = min(cut_first + cut_last, gaps.count + 1)
            self.frames = gaps.count + 1 - self.cut_frames
            if self.frames:
                start = gaps.first_ends[0] - 1 if cut_first else 0
                self._whole = range(start, gaps.last_ends[-1] if cut_last else trace.edges)
        self._model = StrandModel(
            part, slack_ns=resolution_ns, threshold_ns=threshold_ns, after_reset=not cut_first
        )

    @property
    def verdict(self) -> Verdict:
        return self._model.verdict

    def latches(self) -> Iterator[Latch]:
        """Yield the whole frames. Call this once."""
        for first, times, levels in self._trace.pieces() if self.frames else ():
            part = slice(max(0, self._whole.start - first), max(0, self._whole.stop - first))
            if len(times := times[part]):
                yield from self._model.feed(times, levels[part] ^ self._invert, int(times[-1]))
        yield from self._model.feed(np.zeros(0, np.int64), np.zeros(0, np.uint8), self._end_ps)

    def _pulses(self) -> Iterator[tuple[Times, Times, Levels]]:
        """Yield the highs and lows: the numbers of the edges that end them, widths and levels."""
        previous = np.zeros(0, np.int64)
        for first, times, levels in self._trace.pieces():
            skip = 0 if first else 1  # edge 0 ends nothing
            ends = np.arange(first + skip, first + len(times))
            yield ends, np.diff(times, prepend=previous), levels[skip:] ^ (not self._invert)
            previous = times[-1:]

    def _are_ends_cut(self, gaps: "_Gaps") -> tuple[bool, bool]:
        """Decide whether the capture starts inside a frame, and whether it ends inside one."""
        after_last_bit = self._trace.edges + self._last_level
        opening = [self._first_rise, *gaps.first_ends, after_last_bit][:3]
        closing = [self._first_rise, *gaps.last_ends, after_last_bit][-3:]
        last_low_ps = 0 if self._last_level else self._end_ps - self._trace.last_ps
        return (
            self._is_cut(gaps.first_low_ps, *np.diff(opening) // 2),
            self._is_cut(last_low_ps, *np.diff(closing)[::-1] // 2),
        )

    def _is_cut(self, low_ps: int, bits: int, neighbours_bits: int | None = None) -> bool:
        """Judge an outermost frame, by the low between it and the capture's start or end.

        A low that is shorter than a reset may be a pause within a frame. The frame is then whole if
        it is as long as its neighbour, or longer and of whole bytes. A lone one needs a pixel.
        """
        if low_ps <= self._latch_ps:
            return True
        least = neighbours_bits or len(self._part.order) * self._part.bits
        is_whole = bits == least or (bits > least and bits % 8 == 0)
        return low_ps < self._part.reset_us * 1e6 and not is_whole


class _Gaps:
    """Counts the lows between frames, and notes the edges that end the first and the last two."""

    def __init__(self, first_rise: int, latch_ps: int) -> None:
        self.count = self.first_low_ps = 0
        self.first_ends: list[int] = []
        self.last_ends = deque[int](maxlen=2)
        self.pauses = [0, 0]  # how many lows, and highs, are too long for a bit
        self._first_rise, self._latch_ps = first_rise, latch_ps

    def add(self, ends: Times, widths_ps: Times, levels: Levels) -> None:
        self.first_low_ps += int(widths_ps[ends == self._first_rise].sum())
        gaps = ends[(levels == 0) & (widths_ps > self._latch_ps) & (ends > self._first_rise)]
        self.count += len(gaps)
        self.first_ends = (self.first_ends + gaps[:2].tolist())[:2]
        self.last_ends.extend(gaps[-2:].tolist())
        long = levels[widths_ps > EARLY_LATCH_NS * 1000]
        self.pauses = [self.pauses[level] + int((long == level).sum()) for level in (0, 1)]


@dataclass
class _Highs:
    """Sums up the widths of the highs, as measured in samples of `step_ns`."""

    part: Part
    step_ns: float
    count: int = 0
    total_ns: float = 0
    shortest_ns: float = math.inf
    longest_ns: float = 0
    any_ambiguous: bool = False

    @property
    def _ambiguous_ns(self) -> tuple[float, float]:
        """The widths between these could have been measured from a 0 or from a 1."""
        return self.part.t1h.low - self.step_ns, self.part.t0h.high + self.step_ns

    def add(self, highs_ns: NDArray[np.float64]) -> None:
        bits_ns = highs_ns[highs_ns <= self.part.t1h.high + 2 * self.step_ns]
        low, high = self._ambiguous_ns
        self.count += len(bits_ns)
        self.total_ns += float(bits_ns.sum())
        self.shortest_ns = float(bits_ns.min(initial=self.shortest_ns))
        self.longest_ns = float(bits_ns.max(initial=self.longest_ns))
        self.any_ambiguous |= bool(((bits_ns > low) & (bits_ns < high)).any())

    def threshold(self) -> tuple[float, bool]:
        """Choose the width above which a high is a 1, and say whether that is a guess.

        A coarse capture has widths that could belong to either window. But one true width is only
        ever measured as two neighbouring ones, so the widths that occur show where the divide is.
        """
        usual = (self.part.t0h.high + self.part.t1h.low) / 2
        if not self.any_ambiguous:
            return usual, False
        low, high = self._ambiguous_ns
        steps = round((self.longest_ns - self.shortest_ns) / self.step_ns)
        if steps <= 1:  # all zeros or all ones, whose mean is their true width
            are_zeros = self.total_ns / self.count <= usual
            return (high if are_zeros else low), 2 * self.step_ns > self.part.t1h.low
        if steps == 2:
            return usual, True
        return min(max((self.shortest_ns + self.longest_ns) / 2, low), high), False
