"""How an LED's light looks on a screen, for the page and for a preview."""

import numpy as np

# An unlit LED is this grey, so that it can be seen. Its light is added to that, so that any lit
# LED is the brighter of the two.
UNLIT = 26

_LINEAR = np.linspace(0, 1, 256)
# An LED's value is linear light, and a screen expects sRGB (IEC 61966-2-1).
_SRGB = np.where(_LINEAR <= 0.0031308, 12.92 * _LINEAR, 1.055 * _LINEAR ** (1 / 2.4) - 0.055)

# For each of a channel's 256 values, the screen's level: of the light alone, and of the whole LED.
LIGHT_LEVELS = np.rint(255 * _SRGB).astype(np.uint8)
LED_LEVELS = np.rint(UNLIT + (255 - UNLIT) * _SRGB).astype(np.uint8)
