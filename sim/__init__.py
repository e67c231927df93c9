"""The world outside the chip: engines that run the gateware, an SPI controller, and model LEDs."""

from .link import SimLink

__all__ = ["SimLink"]
