"""Boards' pads and clocks, the iCE40's hard blocks, and the toolchain."""

from ..gateware.spram import SbSpram

__all__ = ["SbSpram"]
