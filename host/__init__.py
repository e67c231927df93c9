"""The host: it turns pixels into frames and feeds them to boards. It never imports Amaranth."""

from ..feeder.links.base import Link
from .display import Display, DisplayStats, open_display
from .ws281x import RGBW, Color, PixelStrip
from .ws281x import PixelStrip as Adafruit_NeoPixel

__all__ = [
    "RGBW",
    "Adafruit_NeoPixel",
    "Color",
    "Display",
    "DisplayStats",
    "Link",
    "PixelStrip",
    "open_display",
]
