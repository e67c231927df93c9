"""`icestrand init`."""

import argparse
import sys
from pathlib import Path

import icestrand
from icestrand.spec import for_shell

from .arguments import hertz, whole


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--board", metavar="B", help="default: icebreaker")
    add("--strands", type=whole(1, 1000), metavar="N", help="default: 1")
    add("--pixels", type=whole(0, 10**9), metavar="P", help="on each; default: 60")
    add("--part", help="default: ws2812b, or those of the show")
    add("--clock-hz", type=hertz, metavar="F", help="if not the board's usual")
    add("--xlights", type=Path, metavar="FOLDER", help="take the strands from a show")
    add("--controller", metavar="NAME", help="which one, if the show has several")
    add("--pins-from", type=Path, metavar="OLD.toml", help="keep the pins of an earlier import")


def run(args: argparse.Namespace) -> int:
    text = icestrand.starter_config(
        args.board,
        strands=args.strands,
        pixels=args.pixels,
        part=args.part or None,
        clock_hz=args.clock_hz,
        xlights=args.xlights,
        controller=args.controller,
        pins_from=args.pins_from,
    )
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")  # as TOML is, whatever the terminal's may be
    for line in text.splitlines(keepends=True):
        print(for_shell(line) if line.startswith("#") else line, end="")
    return 0
