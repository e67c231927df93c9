"""`icestrand verilog`."""

import argparse

from ..platforms.verilog import write_verilog
from ..spec.config import load_config
from .arguments import (
    add_config,
    add_output,
    output_folder,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add_output(parser, "build/NAME-verilog")


def run(args: argparse.Namespace) -> int:
    print(write_verilog(load_config(args.config), output_folder(args, "-verilog")))
    return 0
