"""What every simulation engine does: run the gateware, and move and watch its pins."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..spec.errors import IcestrandError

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

    @abstractmethod
    def advance(self, ps: int) -> None:
        """Let time pass."""

    @abstractmethod
    def select(self, selected: bool) -> None:
        """Set the SPI chip select."""

    @abstractmethod
    def shift(self, data: bytes, bits: int, half_ps: int) -> bytes:
        """Clock out the first `bits` of `data` in mode 0. A floating CIPO reads as ones."""

    @abstractmethod
    def set_locked(self, locked: bool) -> None:
        """Set the PLL's lock. Losing it resets the board."""

    def set_pin(self, index: int, level: int) -> None:
        """Set a bit of `SimTop.pins_in`. An engine that runs only the SPI core has none."""
        raise IndexError(f"there is no input pin {index}")

    def get_pin(self, index: int) -> int:
        """Return a bit of `SimTop.pins_out`."""
        raise IndexError(f"there is no output pin {index}")

    @abstractmethod
    def take_edges(self) -> Edges:
        """Return the edges since the last call."""

    @abstractmethod
    def close(self) -> None:
        """Free the simulation."""


def assertion_failure(time_ps: int, message: str) -> IcestrandError:
    """Return the error for an `Assert` in the logic that has failed."""
    detail = f": {message.strip()}" if message.strip() else "."
    return IcestrandError(f"an Assert in the logic failed at {time_ps / 1e6:.3f} µs{detail}")
