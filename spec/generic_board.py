"""The board of a design that is exported as Verilog: any FPGA, with a clock and RAM of its own.

A configuration names it with `device = "generic"` under `[board]`. That gives `icestrand verilog`
and the host the same clock, RAM size and fingerprint. Its pins are the module's ports.
"""

from dataclasses import dataclass

from .boards import Board
from .chips import Chip
from .table import Table

GENERIC = "generic"
MIN_RAM_BYTES = 16
MAX_RAM_BYTES = 1 << 19  # a frame that large takes a tenth of a second at the fastest SCK

_SPI = ("SCK", "CS_N", "COPI", "CIPO")
_OUTPUTS = tuple(map(str, range(255)))  # the status counts strands in one byte


@dataclass(frozen=True)
class _GenericChip(Chip):
    frame_ram_bytes: int

    @property
    def name(self) -> str:
        return GENERIC

    @property
    def ram_bytes(self) -> int:
        return self.frame_ram_bytes


def generic_board(ram_bytes: int) -> Board:
    """Return a board with this much frame RAM, no PLL, and a pin for any number of strands."""
    pins = frozenset(("CLK", "ACTIVITY", *_SPI, *_OUTPUTS))
    return Board(
        GENERIC,
        _GenericChip(GENERIC, "", pins, (), False, ram_bytes),
        {pin: pin for pin in (*_SPI, *_OUTPUTS)},
        clock_pin="CLK",
        spi=_SPI,
        led="ACTIVITY",
    )


def read_generic_board(root: Table) -> Board | None:
    """Return the board if `[board]` has `device = "generic"`, and otherwise None."""
    raw = root.raw("board")
    keys = (
        {key.strip().lower(): value for key, value in raw.items()} if isinstance(raw, dict) else {}
    )
    if str(keys.get("device")).strip().lower() != GENERIC:
        return None
    table = root.table("board", ("device", "ram_bytes"))
    return generic_board(table.integer("ram_bytes", MIN_RAM_BYTES, MAX_RAM_BYTES))


def generic_toml(ram_bytes: int, clock_hz: int) -> str:
    """Return the tables that name this board in a configuration."""
    return f'[board]\ndevice = "{GENERIC}"\nram_bytes = {ram_bytes}\n[clock]\nhz = {clock_hz}\n'
