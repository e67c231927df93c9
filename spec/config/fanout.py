"""The `[fanout]` table: every strand is an output of a 74AHCT595 shift register."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ..design import REGISTER_OUTPUTS, count_registers
from ..errors import InputError
from ..table import Table
from .pins import PinPlan
from .strands import Strand

# The 74AHCT595's outputs, and their pins in its 16-pin packages.
_OUTPUT_PINS = {"QA": 15, "QB": 1, "QC": 2, "QD": 3, "QE": 4, "QF": 5, "QG": 6, "QH": 7}


class RegisterOutput(NamedTuple):
    """Where a strand is wired: a register's number, an output such as "QA", and that chip's pin."""

    register: int
    output: str
    chip_pin: int


class FanoutPins(NamedTuple):
    """The package pins of the shift clock, the latch, and each register's serial input."""

    clock: str
    latch: str
    data: tuple[str, ...]

    def summary(self) -> dict[str, str | list[str]]:
        return {"clock": self.clock, "latch": self.latch, "data": list(self.data)}


def register_output(strand: int) -> RegisterOutput:
    """Return the output that drives the strand of this number."""
    register, place = divmod(strand, REGISTER_OUTPUTS)
    return RegisterOutput(register, *list(_OUTPUT_PINS.items())[place])


def claim_fanout(root: Table, plan: PinPlan, strands: int) -> FanoutPins:
    """Claim the pins that `[fanout]` names, and then the first free ones for the rest."""
    table = root.table("fanout", FanoutPins._fields)
    registers = count_registers(strands)
    clock, latch = (
        plan.claim(table, key, table.pin(key), f"[fanout] {key}") if key in table else ""
        for key in ("clock", "latch")
    )
    data = [""] * registers
    if "data" in table:
        typed = table.pins("data")
        if len(typed) != registers:
            raise table.error(
                "data",
                f"names {len(typed)}, but {strands} strands need {registers}. List one pin for "
                f"each register of {REGISTER_OUTPUTS} strands.",
            )
        data = [plan.claim(table, "data", pin, f"register {n}") for n, pin in enumerate(typed)]

    named = [clock, latch, *data]
    if (lacking := named.count("") - len(plan.free())) > 0:
        raise InputError(
            f"[fanout]: {strands} strands need {len(named)} pins (a clock, a latch and one for "
            f"each {REGISTER_OUTPUTS}), but the board has {len(named) - lacking}. Use at most "
            f"{max(0, registers - lacking) * REGISTER_OUTPUTS} strands, or a board with more pins."
        )
    defaults = iter(plan.take(named.count(""), strands))
    clock, latch, *data = (pin or next(defaults) for pin in named)
    return FanoutPins(clock, latch, tuple(data))


def with_data_pins(strands: Sequence[Strand], pins: FanoutPins) -> tuple[Strand, ...]:
    """Give each strand the pin that its bits leave by: its register's."""
    return tuple(
        replace(strand, pin=pins.data[index // REGISTER_OUTPUTS])
        for index, strand in enumerate(strands)
    )
