"""`icestrand firmware`: a feeder, its settings and an example, for a microcontroller."""

import argparse
import logging
from collections.abc import Iterator, Mapping

from ...spec.config import Config, load_config
from ...spec.config.link import microcontroller_reaches
from ...spec.config.names import titled
from ..arguments import (
    add_config,
    add_output,
    add_spi_hz,
    output_folder,
)
from . import arduino, micropython
from .folder import update
from .settings import read_settings, warnings

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument(
        "--for", dest="target", required=True, type=str.lower, choices=("micropython", "arduino")
    )
    add_output(parser, "build/NAME-firmware")
    add_spi_hz(parser)


def run(args: argparse.Namespace) -> int:
    config, folder = load_config(args.config), output_folder(args, "-firmware")
    settings = read_settings(config, args.spi_hz)
    make = arduino.sketch if args.target == "arduino" else micropython.program
    program = make(config, settings, folder)
    for warning in (*warnings(config), *program.warnings):
        _log.warning("%s", warning)
    print(f"{folder}:")
    for name, outcome in update(folder, program.files).items():
        print(f"  {name:24} {outcome}")
    print("", *_wiring(config, program.pins), "", *program.steps, sep="\n")
    return 0


def _wiring(config: Config, host_pins: Mapping[str, str]) -> Iterator[str]:
    def place(pin: str) -> str:
        marking = config.board.marking(pin)
        return f"FPGA pin {pin}" + f" ({marking})" * bool(marking)

    if microcontroller_reaches(config):
        yield "SPI, already wired on the board"
    else:
        yield "SPI (join the grounds; the FPGA takes 3.3 V, and a 5 V host needs a level shifter)"
    for signal, pin in config.spi._asdict().items():
        yield f"  {signal:5} {place(pin):28} {host_pins.get(signal, '')}".rstrip()
    if config.fanout:
        yield "Strands: behind shift registers, whose wiring `icestrand check` lists."
        return
    yield "Strands (`icestrand check` says which need a level shifter)"
    for number, strand in enumerate(config.strands):
        yield f"  {titled(number, strand.name):5} {place(strand.pin)}"
