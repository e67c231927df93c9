"""`icestrand serve`."""

import argparse
from pathlib import Path

import icestrand

from .arguments import LINK_HELP, add_engine, add_spi_hz, port, whole
from .showing import add_show_arguments, fail_on_breach, open_display, print_live_view, show_options

_PORTS = {"ddp": 4048, "sacn": 5568, "artnet": 6454, "opc": 7890}
_LOOPBACK_ONLY = "Only this computer can send. To let anyone on the network, add --listen 0.0.0.0."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("configs", type=Path, nargs="+", metavar="CONFIG", help="one for each board")
    add(
        "--link", required=True, nargs="+", action="extend", metavar="L",
        help=f"for each: {LINK_HELP}",
    )  # fmt: skip
    add("--listen", default="127.0.0.1", metavar="ADDR", help="0.0.0.0 for all")
    for name, usual in _PORTS.items():
        add(
            f"--{name}-port", type=port, default=usual, metavar="N",
            help=f"default: {usual}; or off",
        )  # fmt: skip
    add("--sacn-universe", type=whole(1, 63999), metavar="N", help="the first; 1")
    add("--artnet-universe", type=whole(0, 32767), metavar="N", help="the first; 0")
    add("--universe-size", type=whole(1, 512), metavar="N", help="channels; 510")
    add("--sync-universe", type=whole(1, 63999), metavar="N", help="if sACN data names none")
    add("--ddp-offset", type=whole(0, 2**32 - 1), metavar="N", help="channels to skip")
    add_spi_hz(parser)
    add_engine(parser)
    add_show_arguments(parser, "7891")


def run(args: argparse.Namespace) -> int:
    def announce(listening: icestrand.Listening) -> None:
        args.signals.defer()
        print(*listening.instructions, sep="\n")
        if listening.address.startswith("127."):
            print(_LOOPBACK_ONLY)
        print_live_view(display, args)
        print("Ready.")

    with open_display(args, live_view=True, reconnect=True) as display:
        report = icestrand.serve(
            display,
            listen=args.listen,
            ddp_port=args.ddp_port,
            sacn_port=args.sacn_port,
            artnet_port=args.artnet_port,
            opc_port=args.opc_port,
            sacn_universe=args.sacn_universe,
            artnet_universe=args.artnet_universe,
            universe_size=args.universe_size,
            sync_universe=args.sync_universe,
            ddp_offset=args.ddp_offset,
            stop=args.signals.came,
            on_ready=announce,
            **show_options(args),
        )
    counters = sorted(report.counters.items())
    print("Stopped: " + ", ".join(f"{count} {name}" for name, count in counters))
    fail_on_breach(display.stats.breaches)
    return 0
