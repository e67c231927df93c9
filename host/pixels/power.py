"""Estimate a frame's current from the parts' stated figures, and keep it within the budgets."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...spec.config.segments import Segment
from ...spec.config.strands import Strand, segments_of
from .channels import Indices, spans
from .colour import Floats

# What each real pixel is sent: a row of R, G and B, then W and C if any pixel has them.
Codes = NDArray[np.int32]


class Power:
    def __init__(self, strands: Sequence[Strand], max_milliamps: float | None) -> None:
        width = max(segment.channels for segment in segments_of(strands))
        self._idle_ma = sum(strand.idle_ma for strand in strands)
        strands = [strand for strand in strands if strand.pixels]  # reduceat needs no empty runs
        segments = segments_of(strands)
        self._lengths = np.array([segment.pixels for segment in segments])
        self._starts = _starts([segment.pixels for segment in segments])
        self._counts = [len(strand.segments) for strand in strands]
        self._firsts = _starts(self._counts)
        self._ma_per_code = np.array(
            [np.divide((*s.channel_ma, 0, 0)[:width], 2**s.part.bits - 1) for s in segments]
        )
        self._series = np.array([segment.part.series for segment in segments])
        self._pixel_ma_per_code = self._ma_per_code.T.repeat(self._lengths, axis=1)
        self._segment_room, self._strand_room = _room(segments), _room(strands)
        self._total_room = np.inf if max_milliamps is None else max_milliamps - self._idle_ma
        rooms = [*self._segment_room, *self._strand_room, self._total_room]
        self.limited = bool(np.isfinite(rooms).any())

    def milliamps(self, codes: Codes) -> float:
        return self._idle_ma + float(self._lit_ma(codes).sum())

    def limit(self, codes: Codes) -> Codes:
        """Dim each segment that is over its budget, then each such strand, then the whole board.

        This comes after rounding and dithering, and itself rounds down, so the budgets hold for
        every single frame.
        """
        if not self.limited:
            return codes
        lit = self._lit_ma(codes)
        scale = _fitting(lit, self._segment_room)
        strands_lit = np.add.reduceat(lit * scale, self._firsts)
        scale *= _fitting(strands_lit, self._strand_room).repeat(self._counts)
        if (total := (lit * scale).sum()) > max(0.0, self._total_room):
            scale *= self._total_room / total
        if scale.min() >= 1:
            return codes
        factors = np.floor(scale * 32768).astype(np.int32).repeat(self._lengths * codes.shape[1])
        dimmed: Codes = codes * factors.reshape(codes.shape) >> 15
        return dimmed

    def _lit_ma(self, codes: Codes) -> Floats:
        """Return each segment's current above idle."""
        # The sums fit: a strand has under 2**16 bytes.
        sums = np.add.reduceat(codes, self._starts, dtype=np.int32)
        lit: Floats = (sums * self._ma_per_code).sum(axis=1)
        if self._series.any():
            brightest = np.multiply(codes.T, self._pixel_ma_per_code, order="C").max(axis=0)
            lit = np.where(self._series, np.add.reduceat(brightest, self._starts), lit)
        return lit


def _starts(sizes: Sequence[int]) -> Indices:
    return np.array([at.start for at in spans(sizes)])


def _room(loads: Sequence[Segment | Strand]) -> Floats:
    """Return the current that each may draw above idle."""
    budgets = [np.inf if load.max_milliamps is None else load.max_milliamps for load in loads]
    return np.subtract(budgets, [load.idle_ma for load in loads])


def _fitting(lit: Floats, room: Floats) -> Floats:
    """Return the factor that brings each current within its room."""
    factors: Floats = np.divide(room, lit, out=np.ones_like(lit), where=lit > room)
    return factors
