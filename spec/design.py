"""The numbers that shape one build of the gateware."""

from dataclasses import dataclass
from functools import cached_property

from . import protocol

# A shift register's outputs, and the cycles that it takes to change them: two for each shift.
REGISTER_OUTPUTS = 8
CHANGE_CYCLES = 2 * REGISTER_OUTPUTS


@dataclass(frozen=True)
class StrandTiming:
    """How many clock cycles one output is high for a 0 and for a 1, and whether it is inverted."""

    zero_cycles: int
    one_cycles: int
    invert: bool = False


@dataclass(frozen=True)
class Waveform:
    """All that a transmitter is built from. `clk_hz` is None if only the cycles are known."""

    strands: tuple[StrandTiming, ...]
    period_cycles: int
    gap_bits: int
    clk_hz: float | None
    fanout: bool


@dataclass(frozen=True)
class Design:
    """All that a `Core` is built from. `Config.design` works it out."""

    strands: tuple[StrandTiming, ...]
    period_cycles: int
    gap_bits: int
    startup_rows: int
    ram_bytes: int
    spram: bool
    reset_cycles: int
    timeout_cycles: int | None
    activity_cycles: int | None  # how long a frame lights the board's LED, if it has a free one
    fingerprint: int
    bit_ns: int
    fanout: bool = False  # whether the strands are behind shift registers
    clk_hz: float | None = None

    @property
    def waveform(self) -> Waveform:
        return Waveform(self.strands, self.period_cycles, self.gap_bits, self.clk_hz, self.fanout)

    @cached_property
    def identity(self) -> protocol.Identity:
        return protocol.Identity(len(self.strands), self.ram_bytes, self.fingerprint, self.bit_ns)


def max_strands(period_cycles: int) -> int:
    """Return how many strands the frame RAM can feed, at four cycles a byte and 16 spare a row."""
    return min(255, (8 * period_cycles - 16) // 4)


def count_registers(strands: int) -> int:
    return -(-strands // REGISTER_OUTPUTS)
