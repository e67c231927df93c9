"""The kinds of value that flags take, and the flags that several commands share."""

import argparse
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

LINK_HELP = "usb, preview, sim, /dev/spidev0.0 or ftdi://..."
SOURCE_HELP = (
    "rainbow, identify, chase, count, a colour, a .rgb, FSEQ, picture or film file, or - for a pipe"
)


def refuse(text: str, wanted: str) -> NoReturn:
    raise argparse.ArgumentTypeError(f"{text!r} is not {wanted}")


def whole(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not re.fullmatch(r"[0-9]{1,18}", text) or not low <= int(text) <= high:
            refuse(text, f"a whole number from {low} to {high}")
        return int(text)

    return parse


def number(low: float, high: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            if low <= float(text) <= high:
                return float(text)
        except ValueError:
            pass
        refuse(text, f"a number from {low:g} to {high:g}")

    return parse


def hertz(text: str) -> float:
    match = re.fullmatch(
        r"([0-9][0-9_]*(?:\.[0-9]+)?(?:e\+?[0-9]{1,2})?) ?([kmg]?)(?:hz)?", text.lower()
    )
    scale = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
    if not match or not 0 < (hz := float(match[1].replace("_", "")) * scale[match[2]]) < math.inf:
        refuse(text, "a frequency such as 30e6 or 30M")
    return hz


def _fps(text: str) -> float:
    return math.inf if text.lower() == "max" else number(0.001, 100_000)(text)


def _size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([1-9][0-9]{0,3})x([1-9][0-9]{0,3})", text.lower())
    if not match:
        refuse(text, "a size such as 64x32, at most 9999 a side")
    return int(match[1]), int(match[2])


def port(text: str) -> int | None:
    return None if text.lower() == "off" else whole(0, 65535)(text)


def add_config(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG", help="the TOML file")


def add_output(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument("-o", "--output", type=Path, metavar="DIR", help=f"default: {default}")


def add_spi_hz(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--spi-hz", type=hertz, metavar="F", help="SPI clock, such as 30e6")


def add_latency(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--latency-ms", type=number(0, 100), default=1.0, metavar="MS",
        help="what each read of the board costs (default: 1, for USB)",
    )  # fmt: skip


def add_engine(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--engine", type=str.lower, choices=("auto", "cxxrtl", "amaranth"), default="auto",
        help="the simulator; auto takes cxxrtl where there is a C++ compiler",
    )  # fmt: skip


def add_playing(parser: argparse.ArgumentParser) -> None:
    add_spi_hz(parser)
    add_engine(parser)
    add = parser.add_argument
    add("--frames", type=whole(1, 10**15), metavar="N", help="stop after this many")
    add("--fps", type=_fps, metavar="F", help="frames a second, or max")
    add("--loop", action="store_true", help="start a file again at its end")
    add("--size", type=_size, metavar="WxH", help="raw frames are RGB pictures of this size")
    add(
        "--fit", type=str.lower, choices=("stretch", "contain", "cover"),
        help="how a picture or film of another shape meets the layout (default: stretch)",
    )  # fmt: skip
    add(
        "--channel-offset", type=whole(0, 1 << 24), metavar="N",
        help="an FSEQ file's channels to skip",
    )  # fmt: skip
