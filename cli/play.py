"""`icestrand play`."""

import argparse
import math
import sys
import time

import icestrand

from .arguments import LINK_HELP, SOURCE_HELP, add_playing
from .progress import ProgressBar
from .showing import add_show_arguments, fail_on_breach, open_display, print_live_view, show_options

# Nobody opens a page in less time than this.
_TIME_TO_LOOK_S = 5.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("configs", nargs="+", metavar="CONFIG", help="one for each board")
    add("source", metavar="SOURCE", help=SOURCE_HELP)
    add("--link", required=True, action="append", metavar="L", help=f"for each: {LINK_HELP}")
    add_playing(parser)
    add_show_arguments(parser, "7891 with --link preview, else off")


def run(args: argparse.Namespace) -> int:
    is_preview = "preview" in map(str.lower, args.link)
    display = open_display(args, live_view=is_preview, reconnect=False)
    began, outcome = time.monotonic(), "Played"
    try:
        with display:
            _play(display, args)
            if display.url and not args.frames and time.monotonic() < began + _TIME_TO_LOOK_S:
                _give_time_to_look(display, args)
    except KeyboardInterrupt:  # the way to end an endless source
        outcome = "Stopped after"
    stats = display.stats
    print(
        f"{outcome} {stats.frames_sent} frames"
        + f"; {stats.frames_skipped} skipped to keep time" * bool(stats.frames_skipped)
        + f"; {stats.retries} sent again" * bool(stats.retries)
    )
    fail_on_breach(stats.breaches)
    return 0


def _play(display: icestrand.Display, args: argparse.Namespace) -> None:
    with ProgressBar(laps=args.loop) as bar:

        def progress(now: icestrand.Progress) -> None:
            if not now.done:
                print_live_view(display, args)
            bar(now)

        icestrand.play(
            display,
            args.source,
            frames=args.frames,
            fps=args.fps,
            loop=args.loop,
            size=args.size,
            fit=args.fit,
            channel_offset=args.channel_offset,
            progress=progress,
            **show_options(args),
        )


def _give_time_to_look(display: icestrand.Display, args: argparse.Namespace) -> None:
    """Keep a still picture's page open for a person. A script is not kept waiting, only told."""
    at_terminal = all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout))
    if at_terminal and display.stats.frames_sent == 1 and not (args.off_at_exit or args.record):
        print("Showing the picture. Press Ctrl-C to end.", file=sys.stderr)
        display.wait(math.inf)
    else:
        print("The live view ends with the source. Add --loop to keep it open.", file=sys.stderr)
