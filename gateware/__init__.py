"""The cores, as Amaranth components. `docs/cores.md` shows how to use them in another design."""

from .core import Core
from .fanout import Ws2812Fanout
from .frame_ram import FrameRam
from .pixel_buffer import PixelBuffer
from .spi_slave import SpiSlave
from .spram import Spram
from .storage import BlockRam
from .ws2812_tx import Ws2812Tx

__all__ = [
    "BlockRam",
    "Core",
    "FrameRam",
    "PixelBuffer",
    "SpiSlave",
    "Spram",
    "Ws2812Fanout",
    "Ws2812Tx",
]
