"""Parse the command line.

Each command is the module of its name. Its `add_arguments(parser)` gives its flags, and its
`run(args)` calls the library, prints, and returns the exit status.
"""

import argparse
import importlib
import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NoReturn

import icestrand

COMMANDS = {
    "init": "print a commented configuration",
    "check": "show the wiring, timing, frame rate and current",
    "build": "build a bitstream",
    "flash": "build, program the board, and ask it whether that worked",
    "verilog": "write the core as Verilog",
    "firmware": "write a feeder and an example for a microcontroller",
    "sim": "simulate the host, the gateware and the LEDs",
    "play": "feed boards from a file or a pattern",
    "status": "ask a board who it is, and for its counters",
    "probe": "find the SPI clock that a link's wires carry, and time it",
    "serve": "feed boards from DDP, sACN, Art-Net and OPC",
    "decode": "check a logic analyser's capture",
}

# It tells a further link from a configuration or a source that follows the links.
_LINK = re.compile(r"usb|preview|sim|ftdi://.*|/dev/(?!stdin|fd/).*|/.*spi[^/]*", re.IGNORECASE)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"icestrand: {message}. See `{self.prog} --help`.\n")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Return the arguments, with the command's `run`. Exit with 2 if they are wrong."""
    argv = sys.argv[1:] if argv is None else argv
    parser = _make_parser(next((word for word in argv if not _is_flag(word)), ""))
    args, left = parser.parse_known_args(argv)
    # argparse does not find the rest of a varying number of words once a flag has come between.
    words = [word for word in left if not _is_flag(word)]
    if args.command == "sim" and args.source is None and words and words == left[: len(words)]:
        args.source = left.pop(0)
    if args.command == "play" and words == left:
        words, left = [*args.configs, args.source, *words], []
        for place, link in _further_links(argv):  # one --link may have several, as in serve
            if len(words) > len(args.link) + 1 and _LINK.fullmatch(link):
                args.link.insert(place, link)
                words.remove(link)
        if not words:
            parser.error("the following arguments are required: CONFIG, SOURCE")
        args.configs, args.source = list(map(Path, words[:-1])), words[-1]
    if left:
        parser.error(f"unrecognized arguments: {' '.join(left)}")
    return args


def _is_flag(word: str) -> bool:
    return word.startswith("-") and word != "-"


def _further_links(argv: Sequence[str]) -> Iterator[tuple[int, str]]:
    """Yield the words that follow a `--link`'s own, each with its place among all the links."""
    place, run = -1, list[str]()  # the last flag, and the words since
    for word in argv:
        run = [word] if _is_flag(word) else [*run, word]
        if word == "--link" or word.startswith("--link="):
            place += 1
        elif run[0] == "--link" and len(run) > 2:
            place += 1
            yield place, word


def _make_parser(chosen: str) -> argparse.ArgumentParser:
    """Make a parser that lists every command, and knows the flags of the `chosen` one."""
    parser = _Parser(prog="icestrand", description="Drive WS2812 LED strands from an iCE40 FPGA.")
    parser.add_argument("--version", action="version", version=f"icestrand {icestrand.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == chosen:
            module = importlib.import_module(f".{name}", __package__)
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser
