"""How an LED's light looks on a screen, for the page and for a preview.

An LED's value is linear light, and a screen expects sRGB. An unlit LED is drawn dark grey, so that
it can be seen. Two tables then keep every lit LED brighter than that grey.
"""

import numpy as np
from numpy.typing import NDArray

UNLIT = 26

_VALUES = np.arange(256)
_LINEAR = _VALUES / 255
_SRGB = 255 * np.where(_LINEAR <= 0.0031308, 12.92 * _LINEAR, 1.055 * _LINEAR ** (1 / 2.4) - 0.055)
# In sRGB the values 1 and 2 are darker than the grey. This line lifts them, and meets sRGB at 8.
_DIMMEST = np.where(_VALUES > 0, np.minimum(UNLIT + 6 + 2 * _VALUES, _SRGB[8]), 0)
# Between these levels even pure blue comes to outshine the grey, which can therefore fade away.
_FADE_LEVELS = (96, 192)

# The screen's level for each of a channel's 256 values.
LEVELS = np.rint(np.maximum(_SRGB, _DIMMEST)).astype(np.uint8)
# The least level of all three channels, for each value of the LED's strongest one.
FLOORS = np.rint(np.interp(LEVELS, _FADE_LEVELS, (UNLIT, 0))).astype(np.uint8)


def encode_for_screen(colours: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Turn rows of R, G and B in linear light into sRGB. The page's light.js does the same."""
    encoded: NDArray[np.uint8] = np.maximum(LEVELS[colours], FLOORS[colours.max(axis=1)][:, None])
    return encoded
