"""Write a commented configuration around some strands, with the clock and fan-out they need."""

from ..boards import Board
from ..errors import InputError
from . import Config, parse_config
from .hardware_toml import hardware_toml
from .pins import TooFewPins

_TEMPLATE = """\
# `icestrand check` on this file lists the wiring; docs/configuration.md explains every key.
{tables}
[output]
# brightness = 0.5
# gamma = 2.2
# max_milliamps = 10000  # what the power supply can give
# timeout_s = 2.0  # go dark when the host has been silent this long
"""

_STRAND = """
[[strand]]
pixels = {pixels}
count = {strands}  # this many strands alike; add a [[strand]] for each other kind
part = "{part}"
{pin}# nulls = 1  # dark pixels before the first real one
# reverse = true
# order = "RGB"  # if red and green come out swapped
# invert = true  # for an inverting level shifter
"""

_PIN = """\
# pin = "..."  # a connector or package pin; a list, if count is over 1
"""

_CRYSTAL = """
[clock]
source = "external"  # this part needs the 12 MHz oscillator: solder its jumper
"""

_FANOUT = """
[fanout]  # the board has too few pins, so a 74AHCT595 drives each eight strands: docs/fanout.md
# clock = "..."  # connector or package pins, if not the first free ones
# latch = "..."
# data = ["...", "..."]  # one for each register
"""


def starter_text(board: Board, clock_hz: float | None, strands: int, tables: str) -> str:
    """Return a valid configuration that holds `tables`, the TOML of so many `strands`.

    It has `[fanout]` if the board has too few pins, and uses the board's crystal if the internal
    oscillator is too inexact for the parts. Raises `InputError` if nothing makes them fit.
    """
    clock = f"\n[clock]\nhz = {round(clock_hz)}\n" if clock_hz else ""
    try:
        return _with_enough_pins(board, clock, strands, tables)
    except InputError:
        if clock_hz or not (board.internal_clock and board.clock_pin):
            raise
    return _with_enough_pins(board, _CRYSTAL, strands, tables)


def strand_table(strands: int, pixels: int, part: str) -> str:
    """Return a commented `[[strand]]` table for so many equal `strands`."""
    return _STRAND.format(strands=strands, pixels=pixels, part=part, pin=_PIN)


def text_wired_like(old: Config, strands: int, tables: str) -> str:
    """Like `starter_text`, but with the board, the clock and the wiring of `old`."""
    try:
        return _checked(hardware_toml(old, strands) + tables)
    except TooFewPins:
        raise InputError(
            f"There are too few pins for {strands} strands, and [fanout] would move them all. "
            "Delete any strand that is no longer wired from the earlier file, or leave out "
            "`pins_from`."
        ) from None


def _checked(tables: str) -> str:
    text = _TEMPLATE.format(tables=tables)
    parse_config(text)
    return text


def _with_enough_pins(board: Board, clock: str, strands: int, tables: str) -> str:
    head = f'board = "{board.name}"\n{clock}'
    try:
        return _checked(head + tables)
    except TooFewPins:
        pass
    try:
        return _checked(head + _FANOUT + tables.replace(_PIN, ""))
    except InputError as error:
        raise InputError(
            f"{strands} strands need [fanout], as the {board.name} board has too few pins. "
            f"But then: {error}"
        ) from None
