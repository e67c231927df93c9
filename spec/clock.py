"""Where the system clock comes from, and the PLL settings that make it."""

from dataclasses import dataclass
from functools import cache

from .boards import Board
from .table import Table

CLOCK_KEYS = ("source", "pin", "hz")
TARGET_HZ = 48_000_000
MIN_HZ = 6_250_000
INTERNAL_HZ = 48_000_000
# The UltraPlus data sheet, page 34: from 0 to 85 °C, which timing allows for, and from -40 to 100.
INTERNAL_TOLERANCE = 0.1
FROST_TOLERANCE = 0.2

# The PLL's legal ranges. A test holds the settings to those of IceStorm's icepll.
_INPUT_HZ = (10_000_000, 133_000_000)
_VCO_HZ = (533_000_000, 1_066_000_000)
_FILTER_STEPS_HZ = (17e6, 26e6, 44e6, 66e6, 101e6)


@dataclass(frozen=True)
class Pll:
    """Settings of an SB_PLL40 with simple feedback."""

    divr: int
    divf: int
    divq: int
    filter_range: int
    out_hz: int


@dataclass(frozen=True)
class Clock:
    """An oscillator, and the PLL, if any, that makes the system clock from it."""

    pin: str | None  # None for the internal oscillator
    oscillator_hz: int
    pll: Pll | None = None

    @property
    def hz(self) -> int:
        return self.pll.out_hz if self.pll else self.oscillator_hz

    @property
    def tolerance(self) -> float:
        return 0.0 if self.pin else INTERNAL_TOLERANCE

    @property
    def slowest_hz(self) -> float:
        return self.hz * (1 - self.tolerance)

    @property
    def fastest_hz(self) -> float:
        return self.hz * (1 + self.tolerance)

    @property
    def settle_us(self) -> int:
        """How long reset must last: block RAM reads zero at first, and the oscillator drifts."""
        return 15 if self.pin else 100


@cache
def solve_pll(in_hz: int) -> Pll:
    """Return the legal settings nearest to `TARGET_HZ`; among equals, those with least jitter."""
    options = [
        # Whole numbers up to the one division, so that equal errors compare equal.
        (abs(in_hz * (divf + 1) - TARGET_HZ * divisor) / divisor, divr, divf, divq, divisor)
        for divr in range(16)
        if in_hz >= _INPUT_HZ[0] * (divr + 1)
        for divf in range(128)
        if _VCO_HZ[0] * (divr + 1) <= in_hz * (divf + 1) <= _VCO_HZ[1] * (divr + 1)
        for divq in range(1, 7)
        for divisor in [(divr + 1) * 2**divq]
    ]
    _, divr, divf, divq, divisor = min(options)
    filter_range = 1 + sum(in_hz / (divr + 1) >= step for step in _FILTER_STEPS_HZ)
    return Pll(divr, divf, divq, filter_range, round(in_hz * (divf + 1) / divisor))


def read_clock(root: Table, board: Board) -> Clock:
    """Return the board's own clock, changed as `[clock]` says."""
    table = root.table("clock", CLOCK_KEYS)
    named = [key for key in ("pin", "hz") if key in table]
    usual = "internal" if board.internal_clock and not named else "external"
    if table.choice("source", ("internal", "external"), usual) == "internal":
        if not board.chip.is_ultraplus:
            raise table.error(
                "source", f'= "internal": the {board.chip.name} has no such oscillator. Remove it.'
            )
        if named:
            raise table.error(named[0], "does not apply to the internal oscillator. Remove it.")
        return Clock(None, INTERNAL_HZ)

    if "pin" in table:
        pin = board.find_pin(table.pin("pin"))
        if pin not in board.chip.pins or pin in (*board.flash, *board.keep_high):
            raise table.wrong("pin", "the I/O pin that the oscillator drives")
    elif board.clock_pin:
        pin = board.clock_pin
    else:
        raise table.wrong("pin", "the pin that the oscillator drives")
    hz = round(
        table.number("hz", 1, _INPUT_HZ[1], board.clock_hz if pin == board.clock_pin else None)
    )
    if hz < MIN_HZ:
        raise table.error(
            "hz",
            f"= {hz} is too slow: one cycle lasts {1e9 / hz:.0f} ns, more than the whole window "
            f"of a WS2812's short pulse (T0H, 220-380 ns). Give the board a clock of at least "
            f"{MIN_HZ / 1e6:g} MHz, by its jumper if it has one, and name it with hz under "
            "[clock] (or `clock_hz` for a new configuration).",
        )
    use_pll = board.chip.has_pll and hz >= _INPUT_HZ[0] and hz != TARGET_HZ
    return Clock(pin, hz, solve_pll(hz) if use_pll else None)
