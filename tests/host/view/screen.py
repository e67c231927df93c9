"""A screen's colours, from IEC 61966-2-1."""

import numpy as np


def srgb(values):
    """Return the screen's level for 8-bit values of linear light."""
    light = np.asarray(values) / 255
    encoded = np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
    return np.rint(255 * encoded).astype(int)


def luminance(colours):
    """Return how much light a screen gives for each R, G and B."""
    level = np.asarray(colours) / 255
    light = np.where(level <= 0.04045, level / 12.92, ((level + 0.055) / 1.055) ** 2.4)
    return light @ (0.2126, 0.7152, 0.0722)
