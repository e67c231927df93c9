"""`icestrand sim`."""

import argparse
import sys

from ..host.pixels.canvas import Canvas
from ..show.files import open_source
from ..sim.run import simulate
from ..spec.config import load_config
from ..spec.errors import InputError
from .arguments import (
    SOURCE_HELP,
    add_config,
    add_latency,
    add_output,
    add_playing,
    output_folder,
)
from .progress import Progress

PATTERN_FRAMES = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("source", nargs="?", metavar="SOURCE", help=SOURCE_HELP)
    add_output(parser, "build/NAME-sim")
    add_playing(parser)
    add_latency(parser)
    parser.add_argument("--no-vcd", action="store_true", help="leave out pins.vcd, which is large")


def run(args: argparse.Namespace) -> int:
    config, folder = load_config(args.config), output_folder(args, "-sim")
    canvas = Canvas([config])
    source = open_source(
        args.source or "rainbow",
        canvas,
        size=args.size,
        channel_offset=args.channel_offset,
        fit=args.fit,
    )
    limit = args.frames or (PATTERN_FRAMES if source.endless else None)
    if args.loop and not limit:
        raise InputError("--loop would make the simulation endless. Add --frames.")
    total = min(filter(None, (limit, None if args.loop else source.count)), default=None)
    smooth = args.fps and (config.dither or config.interpolate)  # more latches than frames
    with Progress(None if smooth else total) as progress:
        report = simulate(
            canvas,
            source.frames(loop=args.loop, limit=limit, seconds=1 / args.fps if args.fps else 0.0),
            folder,
            engine=args.engine,
            spi_hz=args.spi_hz,
            latency_s=args.latency_ms / 1000,
            vcd=not args.no_vcd,
            on_frame=progress.step,
        )
    rate = f" at {report['fps']:.2f} fps" if report["fps"] else ""
    print(
        f"{folder}: {report['frames_shown']} of {report['frames_sent']} frames shown{rate}, "
        f"{report['frames_wrong']} wrong, {report['breaches']} pulses outside their windows "
        f"({report['engine']} engine)"
    )
    if not report["ok"]:
        print("icestrand: the simulation failed. Do not flash this design.", file=sys.stderr)
        for example in report["breach_examples"][:5]:
            print(f"  {example}", file=sys.stderr)
    return 0 if report["ok"] else 1
