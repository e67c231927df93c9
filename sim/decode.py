"""Judge one channel of a capture with the strand model."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..spec.parts import Part
from .capture import Trace
from .strand import Latch, StrandModel, Verdict


@dataclass(frozen=True)
class Decoded:
    latches: list[Latch]
    cut_frames: int  # those that the capture's start or end went through
    verdict: Verdict
    doubtful: bool  # the samples are too far apart to tell every 0 from a 1


def decode(trace: Trace, end_ps: int, part: Part, resolution_ns: float) -> Decoded:
    times, levels = trace
    keep = np.flatnonzero(np.diff(levels, prepend=2))
    highs_ns = np.diff(times[keep])[levels[keep][:-1] == 1][int(levels[0]) :] / 1000
    threshold_ns, doubtful = _threshold(highs_ns, part, resolution_ns)
    model = StrandModel(part, slack_ns=resolution_ns, threshold_ns=threshold_ns, mid_stream=True)
    latches = model.feed(times, levels, end_ps)
    return Decoded(latches, model.cut_frames + model.mid_frame, model.verdict, doubtful)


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
