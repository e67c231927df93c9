"""`icestrand probe`."""

import argparse
import json
from collections.abc import Iterator

import icestrand

from .arguments import LINK_HELP, add_config, add_engine, hertz, number
from .progress import ProgressBar

_LIMITS = {"wire": "wire", "spi": "link", "ram": "RAM"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add = parser.add_argument
    add("--link", required=True, metavar="L", help=LINK_HELP)
    add("--json", action="store_true")
    add("--seconds", type=number(0.1, 3600), default=20.0, metavar="S", help="default: 20")
    add("--spi-hz", type=hertz, metavar="F", help="the fastest to try; default: the board's limit")
    add_engine(parser)


def run(args: argparse.Namespace) -> int:
    with ProgressBar("connecting") as progress:
        report = icestrand.probe(
            args.config,
            args.link,
            seconds=args.seconds,
            spi_hz=args.spi_hz,
            engine=args.engine,
            progress=progress,
        )
    print(json.dumps(report.as_dict(), indent=2) if args.json else "\n".join(_describe(report)))
    if report.problem:
        raise icestrand.BoardError(report.problem)
    return 0


def _describe(report: "icestrand.ProbeReport") -> Iterator[str]:
    yield f"{'clock':>10} {'frames':>7} {'bits':>12} {'refused':>8} {'garbled replies':>16}"
    for row in report.clocks:
        yield f"{_mhz(row.hz):>10} {row.frames:7} {row.bits:12,} {row.refused:8} {row.garbled:16}"
    yield ""
    if report.spi_hz and report.limited_by:
        failed_hz = report.first_failed_hz
        reason = f"the first errors were at {_mhz(failed_hz)}" if failed_hz else "no clock failed"
        yield f"advice       --spi-hz {report.spi_hz}: {report.bits:,} bits with no error; {reason}"
        yield f"throughput   {report.bytes_per_s:,} bytes a second"
        yield f"round trip   {report.round_trip_ms:.2f} ms for a status"
        yield (
            f"frame rate   {report.fps:.1f} fps of the wire's {report.wire_fps:.1f}; "
            f"the {_LIMITS[report.limited_by]} is the limit"
        )
    for note in report.as_dict()["notes"]:
        yield f"note: {note}"


def _mhz(hz: float) -> str:
    return f"{hz / 1e6:.3g} MHz"
