"""Estimate a frame's current from the parts' stated figures, and keep it within the budgets."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...spec.strands import Strand
from .channels import spans

Codes = NDArray[np.int32]  # what each real pixel is sent: (pixels, 4), as R, G, B, W


class Power:
    def __init__(self, strands: Sequence[Strand], max_milliamps: float | None) -> None:
        self._lengths = [strand.pixels for strand in strands]
        places = list(spans(self._lengths))
        self._starts = np.array([at.start for at in places])
        self._ma_per_code = np.array(
            [np.divide((*s.channel_ma, 0)[:4], 2**s.part.bits - 1) for s in strands]
        )
        self._series = [(n, places[n]) for n, strand in enumerate(strands) if strand.part.series]
        idle = np.array([strand.idle_ma for strand in strands])
        self._idle_ma = float(idle.sum())
        budgets = [np.inf if s.max_milliamps is None else s.max_milliamps for s in strands]
        self._strand_room = budgets - idle
        self._total_room = np.inf if max_milliamps is None else max_milliamps - self._idle_ma
        self.limited = bool(np.isfinite([*self._strand_room, self._total_room]).any())

    def milliamps(self, codes: Codes) -> float:
        return self._idle_ma + float(self._lit_ma(codes).sum())

    def limit(self, codes: Codes) -> Codes:
        """Dim each strand that is over its budget, then all alike if the display is over its own.

        This comes after rounding and dithering, and itself rounds down, so the budget holds for
        every single frame.
        """
        if not self.limited:
            return codes
        lit = self._lit_ma(codes)
        scale = np.divide(
            self._strand_room, lit, out=np.ones_like(lit), where=lit > self._strand_room
        )
        if (total := (lit * scale).sum()) > max(0.0, self._total_room):
            scale *= self._total_room / total
        if scale.min() >= 1:
            return codes
        factors = np.floor(scale * 32768).astype(np.int32).repeat(self._lengths)
        dimmed: Codes = codes * factors[:, None] >> 15
        return dimmed

    def _lit_ma(self, codes: Codes) -> NDArray[np.float64]:
        """Return each strand's current above idle."""
        sums = np.add.reduceat(codes, self._starts, dtype=np.int64)
        lit: NDArray[np.float64] = (sums * self._ma_per_code).sum(axis=1)
        for index, pixels in self._series:
            lit[index] = np.maximum.reduce((codes[pixels] * self._ma_per_code[index]).T).sum()
        return lit
