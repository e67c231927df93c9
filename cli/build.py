"""`icestrand build`."""

import argparse

import icestrand

from .arguments import add_config, add_output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add_output(parser, "build/NAME")
    add_logic(parser)


def add_logic(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--logic", metavar="FILE.py:NAME",
        help="your own logic in place of the SPI core; or identify, a test that needs no host",
    )  # fmt: skip


def run(args: argparse.Namespace) -> int:
    print(describe_build(icestrand.build(args.config, args.output, logic=args.logic)))
    return 0


def describe_build(report: "icestrand.BuildReport") -> str:
    """Return the line that sums up a build."""
    fmax, needed = report.fmax_hz, report.constraint_hz
    line = f"{report.bitstream}: {report.logic_cells} of {report.logic_cells_available} logic cells"
    if "sys" in fmax:
        line += f"; system clock {fmax['sys'] / 1e6:.1f} MHz (needs {needed['sys'] / 1e6:.1f})"
    if "spi" in fmax:
        line += f", SCK {fmax['spi'] / 1e6:.0f} MHz (needs {needed['spi'] / 1e6:.0f})"
    if report.pads_ns:
        worst_ns = max(ns for needs in report.pads_ns.values() for ns in needs.values())
        line += f"; set-up and hold at the SPI pins {worst_ns:.1f} ns (of {report.pad_limit_ns:g})"
    return line
