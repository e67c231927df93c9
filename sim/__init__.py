"""The world outside the chip: engines that run the gateware, an SPI controller, and model LEDs."""

from .link import SimLink
from .monitor import StrandMonitor
from .testbench import BenchContext

__all__ = ["BenchContext", "SimLink", "StrandMonitor"]
