"""`icestrand firmware`."""

import argparse

import icestrand

from .arguments import add_config, add_output, add_spi_hz
from .build import describe_build


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument(
        "--for", dest="target", required=True, type=str.lower, choices=("micropython", "arduino")
    )
    add_output(parser, "build/NAME-firmware")
    add_spi_hz(parser)


def run(args: argparse.Namespace) -> int:
    report = icestrand.write_firmware(
        args.config, args.output, target=args.target, spi_hz=args.spi_hz
    )
    if report.build:
        print(describe_build(report.build))
    print(f"{report.folder}:")
    for name, outcome in report.files.items():
        print(f"  {name:24} {outcome}" + ", with your changes" * (outcome == "kept"))
    print("", *report.wiring, "", *report.steps, sep="\n")
    return 0
