"""The `[pins]` table: the pins for the other ports of a user's own logic.

A configuration does not say which logic will be built. What is wrong for any logic is refused when
the file is read, and `check_port_pins` refuses the rest once a port's direction is known.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ..boards import Board
from ..errors import InputError
from ..table import Table, shown
from .pins import PinPlan, SpiPins

_OPTIONS = ("pin", "pull_up", "invert")
_FORMS = 'a pin such as "43", a list of pins, or a table such as { pin = "43", pull_up = true }'


class LogicPin(NamedTuple):
    """The package pin of one bit of a port. With `invert`, the pin is low when the bit is 1."""

    pin: str
    pull_up: bool = False
    invert: bool = False


LogicPins = Mapping[str, tuple[LogicPin, ...]]  # by the port's name in lower case; bit 0 first


def claim_logic_pins(root: Table, plan: PinPlan) -> LogicPins:
    """Claim every pin that `[pins]` names."""
    table = root.table("pins", None)
    for name in table.names():
        if not re.fullmatch(r"[a-z][a-z0-9_]{0,99}", name):
            raise table.error(
                shown(name), "is not a port's name. Use letters, digits and _, a letter first."
            )
    return {name: tuple(_claim_port(table, name, plan)) for name in table.names()}


def _claim_port(table: Table, name: str, plan: PinPlan) -> Iterator[LogicPin]:
    value = table.raw(name)
    entries = value if isinstance(value, list) else [value]
    if not entries or not all(type(entry) in (str, int, dict) for entry in entries):
        raise table.wrong(name, _FORMS)
    for entry in entries:
        options = Table(
            entry if isinstance(entry, dict) else {"pin": entry}, f"[pins] {name}", _OPTIONS
        )
        for typed in options.pins("pin"):
            pin = plan.claim_for_logic(table, name, typed)
            yield LogicPin(pin, options.flag("pull_up"), options.flag("invert"))


def check_port_pins(
    board: Board, name: str, pins: Sequence[LogicPin], *, is_output: bool, spi: SpiPins | None
) -> None:
    """Raise `InputError` if the logic's port `name` cannot use its `pins`.

    `spi` is the link's pins, or None for logic that has no SPI ports and so leaves them free.
    """
    for pin, pull_up, _ in pins:
        if spi and pin in spi:
            raise InputError(
                f"[pins]: {name} is on pin {pin}, which is SPI {spi._fields[spi.index(pin)]}, and "
                "this logic has SPI ports. Use another pin, or move the link under [spi]."
            )
        if is_output and pin in board.reserved:
            raise InputError(
                f"[pins]: {name} is an output, but pin {pin} {board.reserved[pin]}, so it can "
                "only be an input. Use another pin."
            )
        if is_output and pull_up:
            raise InputError(f"[pins]: {name} is an output, so pull_up has no effect. Remove it.")
