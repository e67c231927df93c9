"""Judge one channel of a capture with the strand model."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..spec.parts import Part
from .capture.capture import Trace
from .strand import EARLY_LATCH_NS, Latch, StrandModel, Verdict


@dataclass(frozen=True)
class Decoded:
    latches: list[Latch]
    cut_frames: int  # those that the capture's start or end went through
    verdict: Verdict
    doubtful: bool  # the samples are too far apart to tell every 0 from a 1


def decode(trace: Trace, end_ps: int, part: Part, resolution_ns: float) -> Decoded:
    times, levels = trace
    highs_ns = np.diff(times)[levels[:-1] == 1][int(levels[0]) :] / 1000
    threshold_ns, doubtful = _threshold(highs_ns, part, resolution_ns)
    times, end_ps = _settle_ends(trace, end_ps, part, resolution_ns)
    latch_ps = EARLY_LATCH_NS * 1000 + round(resolution_ns * 1000)
    rises = np.flatnonzero(levels[1:]) + 1
    if not len(rises):
        return Decoded([], 0, Verdict(), doubtful)
    lows = times[rises] - times[rises - 1]
    starts = rises[1:][lows[1:] > latch_ps].tolist()
    cut_first = bool(lows[0] <= latch_ps)
    cut_last = bool(levels[-1] or end_ps - times[-1] <= latch_ps)
    if not starts and (cut_first or cut_last):
        return Decoded([], 1, Verdict(), doubtful)
    whole = slice(starts[0] - 1 if cut_first else 0, starts[-1] if cut_last else None)
    model = StrandModel(
        part, slack_ns=resolution_ns, threshold_ns=threshold_ns, after_reset=not cut_first
    )
    latches = model.feed(times[whole], levels[whole], end_ps)
    return Decoded(latches, cut_first + cut_last, model.verdict, doubtful)


def idles_high(trace: Trace, end_ps: int) -> bool:
    """Whether the line's long rests are highs, as they are before an inverting level shifter."""
    lengths = np.diff(trace[0], append=end_ps)
    rests = trace[1][lengths > EARLY_LATCH_NS * 1000]
    return bool(2 * rests.sum() > len(rests))


def _settle_ends(
    trace: Trace, end_ps: int, part: Part, slack_ns: float
) -> tuple[NDArray[np.int64], int]:
    """Decide whether the outermost frames are whole, and move the capture's ends to say so.

    A low at either end that is shorter than a reset may be a pause within a frame. The frame next
    to it is whole if it is as long as its neighbour, or longer and of whole bytes.
    """
    times, levels = trace[0].copy(), trace[1]
    rises = np.flatnonzero(levels[1:]) + 1
    if not len(rises):
        return times, end_ps
    latch_ps, reset_ps = (EARLY_LATCH_NS + slack_ns) * 1000, part.reset_us * 1e6
    lows = times[rises] - times[rises - 1]
    frames = np.diff(np.flatnonzero(lows[1:] > latch_ps), prepend=-1, append=len(rises) - 1)

    def is_whole(bits: int, neighbour: int = len(part.order) * part.bits) -> bool:
        return bits == neighbour or (bits > neighbour and bits % 8 == 0)

    if lows[0] < reset_ps and not is_whole(*frames[:2]):
        times[: rises[0]] = times[rises[0]]
    if end_ps - times[-1] < reset_ps and not is_whole(*frames[::-1][:2]):
        end_ps = int(times[-1])
    return times, end_ps


def _threshold(highs_ns: NDArray[np.float64], part: Part, step_ns: float) -> tuple[float, bool]:
    """Choose the width above which a high is a 1, and say whether that is a guess.

    A coarse capture has widths that could belong to either window. But one true width is only
    ever measured as two neighbouring ones, so the widths that occur show where the divide is.
    """
    usual = (part.t0h.high + part.t1h.low) / 2
    low, high = part.t1h.low - step_ns, part.t0h.high + step_ns
    pulses = highs_ns[highs_ns <= part.t1h.high + 2 * step_ns]
    if not ((pulses > low) & (pulses < high)).any():
        return usual, False
    steps = round(float(np.ptp(pulses)) / step_ns)
    if steps <= 1:  # all zeros or all ones, whose mean is their true width
        return (high if pulses.mean() <= usual else low), 2 * step_ns > part.t1h.low
    if steps == 2:
        return usual, True
    return float(np.clip((pulses.min() + pulses.max()) / 2, low, high)), False
