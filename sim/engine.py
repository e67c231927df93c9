"""What every simulation engine does: run the gateware, and move and watch its pins."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from amaranth.hdl import ClockDomain, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from numpy.typing import NDArray

from ..gateware.core import Core
from ..gateware.reset import ResetGuard
from ..spec.design import Design

PS_PER_S = 10**12

# Pin numbers in `Edges`. Strand n is FIRST_STRAND + n.
SPI_PINS = ("sck", "cs_n", "copi", "cipo")
SCK, CS_N, COPI, CIPO, FIRST_STRAND = range(5)
FLOATING = 2


class Edges(NamedTuple):
    """Changes of level (0, 1 or `FLOATING`), in order of time. Each pin has one at time 0."""

    time_ps: NDArray[np.int64]
    pin: NDArray[np.uint8 | np.uint16]
    level: NDArray[np.uint8]

    @classmethod
    def from_list(cls, edges: list[tuple[int, int, int]]) -> "Edges":
        table = np.array(edges, np.int64).reshape(-1, 3)
        return cls(table[:, 0], table[:, 1].astype(np.uint8), table[:, 2].astype(np.uint8))


class Engine(ABC):
    """A running board. Its system clock rises at whole multiples of 1 / `clk_hz`."""

    name: str
    now_ps: int
    max_step_ps: int = PS_PER_S  # the most that one call should run, lest it hold up an interrupt

    @abstractmethod
    def advance(self, ps: int) -> None:
        """Let time pass."""

    @abstractmethod
    def select(self, selected: bool) -> None:
        """Set the SPI select."""

    @abstractmethod
    def shift(self, data: bytes, bits: int, half_ps: int) -> bytes:
        """Clock out the first `bits` of `data` in mode 0. A floating CIPO reads as ones."""

    @abstractmethod
    def set_locked(self, locked: bool) -> None:
        """Set the PLL's lock. Losing it resets the board."""

    @abstractmethod
    def take_edges(self) -> Edges:
        """Return the edges since the last call."""

    @abstractmethod
    def close(self) -> None:
        """Free the simulation."""


class SimTop(wiring.Component):
    """What the engines run: a bitstream's core and reset, with twins for the hard blocks.

    With fan-out, `strands` has the shift clock, the latch and the data; see `registers.py`.
    """

    def __init__(self, design: Design) -> None:
        # The LED is not watched, and its timer would keep an idle board from coming to rest.
        self._design = replace(design, activity_cycles=None)
        self._core = Core(self._design)
        super().__init__(
            {
                "clock": In(1),
                "locked": In(1, init=1),
                "sck": In(1),
                "cs_n": In(1, init=1),
                "copi": In(1),
                "cipo": Out(1),
                "cipo_oe": Out(1),
                "strands": Out(len(self._core.outputs)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.domains.sync = sync = ClockDomain()
        m.submodules.guard = guard = ResetGuard(cycles=self._design.reset_cycles)
        m.submodules.core = core = self._core
        m.d.comb += [sync.clk.eq(self.clock), guard.locked.eq(self.locked)]
        m.d.comb += [core.sck.eq(self.sck), core.cs_n.eq(self.cs_n), core.copi.eq(self.copi)]
        m.d.comb += [self.cipo.eq(core.cipo), self.cipo_oe.eq(core.cipo_oe)]
        m.d.comb += self.strands.eq(core.outputs)
        return m
