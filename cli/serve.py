"""`icestrand serve`."""

import argparse
import ipaddress
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from ..host.pixels.canvas import Canvas
from ..show.live import follow
from ..show.net.receiver import Receiver
from ..show.net.settings import Settings
from ..spec.errors import InputError
from .arguments import (
    LINK_HELP,
    PORTS,
    add_engine,
    add_record,
    add_spi_hz,
    port,
    refuse,
    whole,
)
from .banner import banner
from .boards import Boards


def _address(text: str) -> str:
    try:
        address = ipaddress.IPv4Address("127.0.0.1" if text.lower() == "localhost" else text)
    except ValueError:
        refuse(text, "an IPv4 address such as 0.0.0.0")
    if address.is_multicast:
        refuse(text, "an address of this machine; sACN's groups are joined by themselves")
    return str(address)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("configs", type=Path, nargs="+", metavar="CONFIG", help="one for each board")
    add(
        "--link",
        required=True,
        nargs="+",
        action="extend",
        metavar="L",
        help=f"for each: {LINK_HELP}",
    )
    add("--listen", type=_address, default="127.0.0.1", metavar="ADDR", help="0.0.0.0 for all")
    for name, usual in PORTS.items():
        add(
            f"--{name}-port",
            type=port,
            default=usual,
            metavar="N",
            help=f"default: {usual}; or off",
        )
    add("--sacn-universe", type=whole(1, 63999), metavar="N", help="the first; 1")
    add("--artnet-universe", type=whole(0, 32767), metavar="N", help="the first; 0")
    add("--universe-size", type=whole(1, 512), metavar="N", help="channels; 510")
    add("--sync-universe", type=whole(1, 63999), metavar="N", help="if sACN data names none")
    add("--ddp-offset", type=whole(0, 2**32 - 1), metavar="N", help="channels to skip")
    add_spi_hz(parser)
    add_engine(parser)
    add_record(parser)


def run(args: argparse.Namespace) -> int:
    boards = Boards(args.configs, args.link, args)
    canvas = Canvas(boards.configs)
    ports = {name: port for name in PORTS if (port := getattr(args, f"{name}_port")) is not None}
    web_port = ports.pop("web", None)
    if not ports:
        raise InputError("every protocol's port is off. Leave at least one on.")
    # Where a protocol is off, a flag's value keeps the boards' tables from being refused over it.
    settings = Settings(
        canvas.channels,
        args.listen,
        boards=canvas.boards,
        timeouts_s=[config.timeout_s for config in boards.configs],
        universe_size=args.universe_size,
        sacn_universe=args.sacn_universe if "sacn" in ports else 1,
        artnet_universe=args.artnet_universe if "artnet" in ports else 0,
        sync_universe=args.sync_universe,
        ddp_offset=args.ddp_offset if "ddp" in ports else 0,
    )

    with ExitStack() as stack:
        receiver = stack.enter_context(closing(Receiver(settings, canvas, ports)))
        player = stack.enter_context(boards.player(canvas, live=True, survive=True))
        args.signals.defer()
        lines = list(banner(settings, canvas, receiver.ports))
        if web_port is not None:
            lines.append(f"Live view: {player.open_page(web_port)}")
        following = player.owner.post(partial(follow, player.scheduler, receiver.mailbox))
        print("\n".join([*lines, "Ready."]))
        while not (args.signals.came or following.done):
            receiver.poll()
        receiver.flush()
        receiver.mailbox.close()
        player.abandon()
        if following.done:
            following.outcome()
    counters = {**receiver.mailbox.counters, "frames sent": player.scheduler.frames_sent}
    print("Stopped: " + ", ".join(f"{count} {name}" for name, count in sorted(counters.items())))
    boards.check_timing()
    return 0
