"""`icestrand init`."""

import argparse

from ..spec.boards import listed_boards
from ..spec.config import parse_config
from ..spec.errors import InputError
from ..spec.parts import PARTS
from ..spec.pins import TooFewPins
from ..spec.table import Table

_TEMPLATE = """\
# `icestrand check` on this file lists the wiring; docs/configuration.md explains every key.
board = "{board}"
{tables}
[[strand]]
pixels = {pixels}
count = {strands}  # this many strands alike; add a [[strand]] for each other kind
part = "{part}"
{pin}# nulls = 1  # dark pixels before the first real one
# reverse = true
# order = "RGB"  # if red and green come out swapped
# invert = true  # for an inverting level shifter

[output]
# brightness = 0.5
# gamma = 2.2
# max_milliamps = 10000  # what the power supply can give
# timeout_s = 2.0  # go dark when the host has been silent this long
"""

_CRYSTAL = """
[clock]
source = "external"  # this part needs the 12 MHz oscillator: solder its jumper
"""

_PIN = """\
# pin = "..."  # a connector or package pin; a list, if count is over 1
"""

_FANOUT = """
[fanout]  # the board has too few pins, so a 74AHCT595 drives each eight strands: docs/fanout.md
# clock = "..."  # connector or package pins, if not the first free ones
# latch = "..."
# data = ["...", "..."]  # one for each register
"""


def init(args: argparse.Namespace) -> int:
    given = Table({"--board": args.board, "--part": args.part}, "", None)
    board, part = given.choice("--board", listed_boards()), given.choice("--part", PARTS)

    def checked(tables: str, pin: str) -> str:
        text = _TEMPLATE.format(
            board=board, tables=tables, pin=pin, pixels=args.pixels, strands=args.strands, part=part
        )
        parse_config(text)
        return text

    def fill(clock: str) -> str:
        try:
            return checked(clock, _PIN)
        except TooFewPins:
            try:
                return checked(clock + _FANOUT, "")
            except InputError as error:
                raise InputError(
                    f"the {board} board has too few pins for {args.strands} strands, and shift "
                    f"registers ([fanout]) do not help. {error}"
                ) from None

    try:
        text = fill(f"\n[clock]\nhz = {round(args.clock_hz)}\n" if args.clock_hz else "")
    except InputError:
        facts = listed_boards()[board]
        if args.clock_hz or not (facts.internal_clock and facts.clock_pin):
            raise
        text = fill(_CRYSTAL)
    print(text, end="")
    return 0
