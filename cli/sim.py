"""`icestrand sim`."""

import argparse
import sys

import icestrand

from .arguments import SOURCE_HELP, add_config, add_latency, add_output, add_playing, number
from .build import add_logic
from .progress import ProgressBar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("source", nargs="?", metavar="SOURCE", help=SOURCE_HELP)
    add_output(parser, "build/NAME-sim")
    add_playing(parser)
    add_latency(parser)
    parser.add_argument("--no-vcd", action="store_true", help="leave out pins.vcd, which is large")
    add_logic(parser)
    parser.add_argument(
        "--timeout", type=number(1e-6, 1e6), metavar="S",
        help="with --logic, the simulated seconds to wait for each frame (default: about 2)",
    )  # fmt: skip
    parser.add_argument(
        "--trace", action="store_true", help="write every internal signal, for GTKWave"
    )


def run(args: argparse.Namespace) -> int:
    with ProgressBar() as progress:
        report = icestrand.simulate(
            args.config,
            args.source,
            args.output,
            logic=args.logic,
            timeout=args.timeout,
            trace=args.trace,
            frames=args.frames,
            fps=args.fps,
            loop=args.loop,
            size=args.size,
            fit=args.fit,
            channel_offset=args.channel_offset,
            spi_hz=args.spi_hz,
            latency_ms=args.latency_ms,
            engine=args.engine,
            vcd=not args.no_vcd,
            progress=progress,
        )
    rate = f" at {report.fps:.2f} fps" if report.fps else ""
    if report.spi_hz is None:
        frames = f"{report.frames_shown} frames shown{rate}"
    else:
        frames = f"{report.frames_shown} of {report.frames_sent} frames shown{rate}"
        frames += f", {report.frames_wrong} wrong"
    print(
        f"{report.folder}: {frames}, {report.breaches} pulses outside their windows "
        f"({report.engine} engine)"
    )
    if not report.ok:
        print("icestrand: the simulation failed. Do not flash this design.", file=sys.stderr)
        for example in report.breach_examples[:5]:
            print(f"  {example}", file=sys.stderr)
    return 0 if report.ok else 1
