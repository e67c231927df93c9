"""`icestrand flash`."""

import argparse
from pathlib import Path

import icestrand

from .arguments import add_config, add_output
from .build import add_logic, describe_build
from .progress import ProgressBar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add_output(parser, "build/NAME")
    add_logic(parser)
    parser.add_argument(
        "--programmer", default="auto", metavar="P",
        help="auto, which prefers iceprog; builtin; or the built-in one on one device, ftdi://...",
    )  # fmt: skip
    parser.add_argument(
        "--link", metavar="L", help="where to ask the board afterwards; default: usb, if it has it"
    )


def run(args: argparse.Namespace) -> int:
    with ProgressBar("building") as progress:
        report = icestrand.flash(
            args.config,
            args.output,
            logic=args.logic,
            programmer=args.programmer,
            link=args.link,
            progress=progress,
        )
    print(describe_build(report.build))
    print(_describe(report, args.config))
    return 0


def _describe(report: "icestrand.FlashReport", config: Path) -> str:
    built = report.build
    flashed = f"Flashed the {built.board} board"
    sent = (
        f"Sent the bitstream to the {built.board} board. Its programmer cannot tell if it arrived"
    )
    if report.answered:
        return f"{flashed}. It answers with this design's fingerprint, {built.fingerprint}."
    if built.has_spi:
        done = f"{flashed}, but did not hear from it" if report.verified else sent
        return f"{done}. `icestrand status {config} --link L` says whether it runs."
    look_for = (
        "every strand should show its marks, which docs/first-light.md explains"
        if built.logic == "identify"
        else "they should show what your logic sends"
    )
    return (
        f"{flashed if report.verified else sent}. The logic {built.logic} has no SPI link, so the "
        f"board cannot be asked for its status. Look at the LEDs instead: {look_for}."
    )
