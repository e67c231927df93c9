"""`icestrand init`."""

import argparse
import logging
import sys
from functools import partial
from pathlib import Path

from ..show.xlights import import_controller
from ..spec.boards import listed_boards
from ..spec.config import parse_config
from ..spec.config.board_notes import crystal_warning
from ..spec.config.pins import TooFewPins
from ..spec.errors import InputError
from ..spec.parts import DEFAULT_PART, PARTS, choose_part
from ..spec.table import Table
from .arguments import (
    hertz,
    whole,
)

_log = logging.getLogger(__name__)

_TEMPLATE = """\
# `icestrand check` on this file lists the wiring; docs/configuration.md explains every key.
board = "{board}"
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


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--board", default="icebreaker", metavar="B", help="default: %(default)s")
    parser.add_argument("--strands", type=whole(1, 1000), metavar="N", help="default: 1")
    parser.add_argument("--pixels", type=whole(1, 10**9), metavar="P", help="on each; default: 60")
    parser.add_argument("--part", help=f"default: {DEFAULT_PART}, or those of the show")
    parser.add_argument("--clock-hz", type=hertz, metavar="F", help="if not the board's usual")
    parser.add_argument(
        "--xlights", type=Path, metavar="FOLDER", help="take the strands from a show"
    )
    parser.add_argument("--controller", metavar="NAME", help="which one, if the show has several")


def run(args: argparse.Namespace) -> int:
    given = Table({"--board": args.board, "--part": args.part or DEFAULT_PART}, "", None)
    board, part = given.choice("--board", listed_boards()), choose_part(given, "--part", PARTS).name
    if not args.xlights:
        if args.controller is not None:
            raise InputError("--controller names one of a show's. Add --xlights FOLDER.")
        count = args.strands or 1
        alike = partial(_STRAND.format, pixels=args.pixels or 60, strands=count, part=part)
        print(_fit(board, args.clock_hz, count, alike(pin=_PIN), alike(pin="")), end="")
        return 0

    if args.strands or args.pixels:
        raise InputError("with --xlights the show gives --strands and --pixels. Leave them out.")
    show = import_controller(args.xlights, args.controller, part if args.part else None)
    for note in show.notes:
        _log.warning("%s", note)
    try:
        text = _fit(board, args.clock_hz, show.strands, show.tables, show.tables)
    except InputError as error:
        raise InputError(f"{show.title} does not suit the {board} board. {error}") from None
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")  # as TOML is, whatever the terminal's may be
    print(f"# Made from {show.title}.", *show.notes, sep="\n# Note: ")
    print(text, end="")
    return 0


def _fit(board: str, clock_hz: float | None, count: int, direct: str, fanned: str) -> str:
    """Return a whole file for the strands, with the clock and the fan-out that they need."""

    def checked(tables: str) -> str:
        text = _TEMPLATE.format(board=board, tables=tables)
        if warning := crystal_warning(parse_config(text)):
            _log.warning("%s", warning)
        return text

    def fill(clock: str) -> str:
        try:
            return checked(clock + direct)
        except TooFewPins:
            try:
                return checked(clock + _FANOUT + fanned)
            except InputError as error:
                raise InputError(
                    f"{count} strands need [fanout], as the {board} board has too few pins. "
                    f"But then: {error}"
                ) from None

    try:
        return fill(f"\n[clock]\nhz = {round(clock_hz)}\n" if clock_hz else "")
    except InputError:
        facts = listed_boards()[board]
        if clock_hz or not (facts.internal_clock and facts.clock_pin):
            raise
        return fill(_CRYSTAL)
