"""`icestrand build`."""

import argparse
import logging
from pathlib import Path

from ..platforms.build import build as build_bitstream
from ..spec.config import Config, load_config
from ..spec.config.board_notes import board_notes
from .arguments import (
    add_config,
    add_output,
    output_folder,
)

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add_output(parser, "build/NAME")


def run(args: argparse.Namespace) -> int:
    build_and_report(load_config(args.config), output_folder(args))
    return 0


def build_and_report(config: Config, folder: Path) -> None:
    report = build_bitstream(config, folder)
    for note in board_notes(config):
        _log.info("note: %s", note)
    fmax, needed = report["fmax_hz"], report["constraint_hz"]
    pads_ns = max(ns for needs in report["pads_ns"].values() for ns in needs.values())
    print(
        f"{folder / 'top.bin'}: {report['logic_cells']} of {report['logic_cells_available']} logic "
        f"cells; system clock {fmax['sys'] / 1e6:.1f} MHz (needs {needed['sys'] / 1e6:.1f}), "
        f"SCK {fmax['spi'] / 1e6:.0f} MHz (needs {needed['spi'] / 1e6:.0f}); "
        f"set-up and hold at the SPI pins {pads_ns:.1f} ns (of {report['pad_limit_ns']:g})"
    )
