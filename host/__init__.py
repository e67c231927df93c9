"""The host: it turns pixels into frames and feeds them to boards. It never imports Amaranth."""

from .display import Display, open_display
from .links.base import Link

__all__ = ["Display", "Link", "open_display"]
