"""What `play` and `serve` share: their flags for the display and the show, and the live view."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import icestrand

from .arguments import number, port
from .qr import print_qr

_NOT_GIVEN = object()  # None means that the port is off


def add_show_arguments(parser: argparse.ArgumentParser, web_default: str) -> None:
    add = parser.add_argument
    add(
        "--only", action="append", metavar="NAME",
        help="light only this strand or segment, by its name or number; may be repeated",
    )  # fmt: skip
    add("--brightness", type=number(0, 1), metavar="B", help="the master brightness, from 0 to 1")
    add("--off-at-exit", action="store_true", help="leave the LEDs dark, however the command ends")
    add(
        "--web-port", type=port, default=_NOT_GIVEN, metavar="N",
        help=f"the live view's port, or off; default: {web_default}",
    )  # fmt: skip
    add(
        "--web-listen", metavar="ADDRESS",
        help="serve the live view to phones and other computers, with a key; such as 0.0.0.0",
    )  # fmt: skip
    add(
        "--record", type=Path, metavar="FILE",
        help="with --link sim or preview, write what the LEDs latch to a .rgb or .rgb16 file",
    )  # fmt: skip


def show_options(args: argparse.Namespace) -> dict[str, Any]:
    return {"only": args.only, "brightness": args.brightness, "off_at_exit": args.off_at_exit}


def open_display(
    args: argparse.Namespace, *, live_view: bool, reconnect: bool
) -> icestrand.Display:
    """Open the display that the flags describe. `live_view` is whether it has one by default."""
    web_port = args.web_port
    if web_port is _NOT_GIVEN:
        web_port = "auto" if live_view else None
    elif web_port is None and args.web_listen:
        raise icestrand.InputError("--web-listen needs the live view. Leave out --web-port off.")
    return icestrand.open_display(
        args.configs,
        args.link,
        spi_hz=args.spi_hz,
        reconnect=reconnect,
        record=args.record,
        web_port=web_port,
        web_listen=args.web_listen,
        engine=args.engine,
        lazy=True,
    )


def print_live_view(display: icestrand.Display, args: argparse.Namespace) -> None:
    if display.url:
        print(f"Live view: {display.url}")
        if args.web_listen:
            print_qr(display.url)


def fail_on_breach(breaches: Sequence[str]) -> None:
    if breaches:
        raise icestrand.IcestrandError(
            f"a pulse left its window: {breaches[0]}. Do not flash this design."
        )
