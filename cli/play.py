"""`icestrand play`."""

import argparse
import os

from ..host.pixels.canvas import Canvas
from ..host.player import Player
from ..show.files import open_source
from ..spec.errors import IcestrandError, InputError
from .arguments import (
    LINK_HELP,
    PORTS,
    SOURCE_HELP,
    USUAL,
    add_playing,
    add_record,
    port,
)
from .boards import Boards
from .progress import Progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("configs", nargs="+", metavar="CONFIG", help="one for each board")
    add("source", metavar="SOURCE", help=SOURCE_HELP)
    add("--link", required=True, action="append", metavar="L", help=f"for each: {LINK_HELP}")
    add(
        "--web-port", type=port, default=USUAL, metavar="N",
        help=f"the live view; default: {PORTS['web']} with --link preview, else off",
    )  # fmt: skip
    add_playing(parser)
    add_record(parser)


def run(args: argparse.Namespace) -> int:
    boards = Boards(args.configs, args.link, args)
    canvas = Canvas(boards.configs)
    source = open_source(
        args.source, canvas, size=args.size, channel_offset=args.channel_offset, fit=args.fit
    )
    if args.loop and source.live:
        raise InputError("--loop cannot rewind a pipe. Have the program that writes it loop.")
    if args.record and os.path.realpath(args.record) == os.path.realpath(args.source):
        raise InputError("--record would overwrite the source. Name another file.")
    seconds = 1 / args.fps if args.fps else (0.0 if source.live else None)
    frames = source.frames(loop=args.loop, limit=args.frames, seconds=seconds)
    total = min(filter(None, (args.frames, source.count)), default=None)

    stopped = False
    with boards.player(canvas, live=source.live and not args.fps) as player:
        try:
            if url := _open_page(args, player):
                print(f"Live view: {url}")
            with Progress(total, laps=args.loop) as progress:
                keep_time = source.own_rate and not args.fps
                player.play(frames, keep_time=keep_time, on_frame=progress.step)
                player.close()
        except KeyboardInterrupt:  # the way to end an endless source
            stopped = True
    skipped = player.scheduler.frames_skipped
    retries = sum(board.delivery.retries for board in player.group.boards)
    print(
        f"{'Stopped after' if stopped else 'Played'} {player.scheduler.frames_sent} frames"
        + f"; {skipped} skipped to keep time" * bool(skipped)
        + f"; {retries} sent again" * bool(retries)
    )
    boards.check_timing()
    return 0


def _open_page(args: argparse.Namespace, player: Player) -> str | None:
    if args.web_port is not USUAL:
        return None if args.web_port is None else player.open_page(args.web_port)
    if "preview" not in map(str.lower, args.link):
        return None
    try:
        return player.open_page(PORTS["web"])
    except IcestrandError:  # nobody asked for that port, so any other will do
        return player.open_page(0)
