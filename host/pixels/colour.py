"""From a source's values to light: gamma, white extraction, brightness and the white point."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...spec.segments import Segment

# What each real pixel should give, with FRACTION_BITS more bits than its part has.
Levels = NDArray[np.int32]
FRACTION_BITS = 8

Floats = NDArray[np.float64]


class Colours:
    """The colour settings of every real pixel, spread into arrays of `width` channels."""

    def __init__(self, segments: Sequence[Segment], width: int) -> None:
        lengths = [segment.pixels for segment in segments]
        owner = np.repeat(np.arange(len(segments)), lengths)
        columns = np.arange(width)
        gamma = np.array([s.colour.gammas[:width] for s in segments])
        gain = np.array([s.colour.gains[:width] * (columns < s.channels) for s in segments])
        full = np.array([[2**s.part.bits - 1 << FRACTION_BITS] * width for s in segments], float)
        extracts = np.array([s.colour.extract_white for s in segments])
        dies = np.array([s.colour.white_colours for s in segments]) / 255

        # White is extracted before the gain. A channel that a source does not give has a gain of 0.
        early_gain = np.where(extracts[:, None], columns < 3, gain)
        self._linear = bool((gamma == 1).all())
        self._gamma, self._gain, self._full = gamma[owner], early_gain[owner], full[owner]

        # Eight-bit input takes its levels from a table, which holds each distinct curve once.
        settings = np.stack((gamma, early_gain, full), axis=-1).reshape(-1, 3)
        curves, curve_of = np.unique(settings, axis=0, return_inverse=True)
        gammas, gains, fulls = curves.T[:, :, None]
        self._table = _levels((np.arange(256) / 255) ** gammas, gains, fulls).ravel()
        self._table_at = 256 * curve_of.reshape(-1, width)[owner]

        self._extracting = np.flatnonzero(extracts[owner])
        chosen = owner[self._extracting]
        has_cool = np.array([s.channels == 5 for s in segments])
        self._whites = _Whites(dies[chosen], has_cool[chosen], full[chosen, 0])
        self._late_gain = np.ascontiguousarray(gain[chosen].T)
        self._dies = dies[owner, : width - 3].astype(np.float32)

    def levels(self, values: NDArray[Any]) -> Levels:
        """Turn each real pixel's 8-bit or 16-bit values into levels."""
        if values.dtype == np.uint8:
            levels: Levels = self._table.take(self._table_at + values)
        else:
            light = values / 65535
            levels = _levels(light if self._linear else light**self._gamma, self._gain, self._full)
        if len(self._extracting):
            light = self._whites.extract(levels.take(self._extracting, axis=0))
            light = light[: levels.shape[1]] * self._late_gain
            levels[self._extracting] = np.rint(light, out=light).T
        return levels

    def mixed(self, codes: NDArray[np.int32]) -> NDArray[np.int32]:
        """Return each pixel's R, G and B with the light of its white dies added."""
        whites = np.einsum("pd,pdc->pc", codes[:, 3:].astype(np.float32), self._dies)
        mixed: NDArray[np.int32] = codes[:, :3] + np.rint(whites).astype(np.int32)
        return mixed


class _Whites:
    """The white dies of the pixels that extract white. Arrays hold a row for each channel."""

    def __init__(self, dies: Floats, has_cool: NDArray[np.bool_], full: Floats) -> None:
        self._warm, self._cool = np.ascontiguousarray(dies.transpose(1, 2, 0))
        self._has_cool, self._full = has_cool, full
        self._any_cool = bool(has_cool.any())
        # Which of the two is the redder. It is 0 for dies of one tint, which then share equally.
        self._sign = np.sign(self._warm[0] * self._cool[2] - self._warm[2] * self._cool[0])

    def extract(self, levels: Levels) -> Floats:
        """Move as much of R, G and B to the whites as they can give. Return rows R, G, B, W, C."""
        light = levels[:, :3].T.astype(float, order="C")
        shares, tint = np.array([[1.0], [0.0]]), self._warm
        if self._any_cool:
            shares = self._shares(light[0], light[2])
            tint = shares[0] * self._warm + shares[1] * self._cool
        with np.errstate(divide="ignore", invalid="ignore"):  # a tint may lack a colour
            amount = np.fmin(np.fmin.reduce(light / tint), self._full)
        return np.concatenate((light - amount * tint, amount * shares))

    def _shares(self, red: Floats, blue: Floats) -> Floats:
        """Return the blend of W and C nearest to this balance of red and blue. The greater is 1."""
        warm = (red * self._cool[2] - blue * self._cool[0]) * self._sign
        cool = (blue * self._warm[0] - red * self._warm[2]) * self._sign
        shares = np.maximum((warm, cool * self._has_cool), 0)
        shares += ~shares.any(axis=0)
        shares[1] *= self._has_cool
        blend: Floats = shares / shares.max(axis=0)
        return blend


def _levels(light: Floats, gain: Floats, full: Floats) -> Levels:
    levels: Levels = np.rint(light * gain * full).astype(np.int32)
    return levels
