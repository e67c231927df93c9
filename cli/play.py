"""`icestrand play`."""

import argparse
import os

from ..host.keeper import Keeper
from ..host.pixels.canvas import Canvas
from ..host.player import play as play_frames
from ..host.sources import open_source
from ..host.stage import Stage
from ..spec.config import load_config
from ..spec.errors import InputError
from .boards import Boards
from .progress import Progress

# How far ahead a file is queued: enough to ride out a late host, and soon over after Ctrl-C.
_AHEAD_S = 0.25


def play(args: argparse.Namespace) -> int:
    config = load_config(args.config)
    boards = Boards([config], [args.link], args)
    source = open_source(
        args.source, Canvas([config]), size=args.size, channel_offset=args.channel_offset
    )
    if args.loop and source.live:
        raise InputError("--loop cannot rewind a pipe. Have the program that writes it loop.")
    if args.record and os.path.realpath(args.record) == os.path.realpath(args.source):
        raise InputError("--record would overwrite the source. Name another file.")
    seconds = 1 / args.fps if args.fps else (0.0 if source.live else None)
    frames = source.frames(loop=args.loop, limit=args.frames, seconds=seconds)
    depth = 1 if source.live and not args.fps else max(2, round(_AHEAD_S / config.frame_s))
    total = min(filter(None, (args.frames, source.count)), default=None)

    skipped, stopped = 0, False
    with boards.recording() as start_recording, Progress(total, laps=args.loop) as progress:
        stage = Stage(boards.openers, spi_hz=args.spi_hz, depth=depth)
        start_recording()
        driver, keeper = stage.drivers[0], Keeper(stage)
        try:
            keep_time = source.own_rate and not args.fps
            skipped = play_frames(keeper, frames, keep_time=keep_time, on_frame=progress.step)
            keeper.close(finish=True)
        except KeyboardInterrupt:  # the way to end an endless source
            stopped = True
        finally:
            keeper.close(finish=False)
    print(
        f"{'Stopped after' if stopped else 'Played'} {progress.count - skipped} frames"
        + f"; {skipped} skipped to keep time" * bool(skipped)
        + f"; {driver.retries} sent again" * bool(driver.retries)
    )
    boards.check_timing()
    return 0
