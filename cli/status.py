"""`icestrand status`."""

import argparse
import json

import icestrand

from .arguments import LINK_HELP, add_config, add_engine, add_spi_hz


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--link", required=True, metavar="L", help=LINK_HELP)
    parser.add_argument("--json", action="store_true")
    add_spi_hz(parser)
    add_engine(parser)


def run(args: argparse.Namespace) -> int:
    report = icestrand.status(args.config, args.link, spi_hz=args.spi_hz, engine=args.engine)
    if args.json:
        print(json.dumps(report.as_dict(), indent=2))
    else:
        for name, value in report.as_dict().items():
            print(f"{name.replace('_', ' '):16} {_text(value)}")
    if report.problem:
        raise icestrand.BoardError(report.problem)
    return 0


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return (", ".join(value) or "none") if isinstance(value, list) else str(value)
