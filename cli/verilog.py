"""`icestrand verilog`."""

import argparse
from pathlib import Path

import icestrand

from .arguments import add_output, hertz, whole
from .build import add_logic

_count = whole(0, 10**15)  # the library states each one's own limits


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "config", type=Path, nargs="?", metavar="CONFIG",
        help="the TOML file; without one, give --part, --strands, --pixels and --clock-hz",
    )  # fmt: skip
    add_output(parser, "build/NAME-verilog")
    add("--core", default="spi", help="spi (the default), pixel-buffer or transmitter")
    add_logic(parser)
    add("--part", metavar="P", help="the LEDs' part, such as ws2812b")
    add("--strands", type=_count, metavar="N", help="default: 1")
    add("--pixels", type=_count, metavar="N", help="on each strand; a transmitter needs none")
    add("--clock-hz", type=hertz, metavar="F", help="the module's clock, such as 25e6")
    add("--ram-bytes", type=_count, metavar="N", help="the size of the SPI core's frame RAM")
    add("--module-name", metavar="NAME", help="the name of the module, and of its file")


def run(args: argparse.Namespace) -> int:
    path = icestrand.write_verilog(
        args.config,
        args.output,
        core=args.core,
        logic=args.logic,
        part=args.part,
        strands=args.strands,
        pixels=args.pixels,
        clock_hz=args.clock_hz,
        ram_bytes=args.ram_bytes,
        module_name=args.module_name,
    )
    print(path)
    return 0
