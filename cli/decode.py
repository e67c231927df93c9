"""`icestrand decode`."""

import argparse
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path

import icestrand

from .arguments import add_output, hertz
from .progress import ProgressBar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("capture", type=Path, metavar="CAPTURE", help="a .sr, .vcd or .csv file")
    add("--part", default="ws2812b", metavar="P", help="default: %(default)s")
    add_output(parser, "no files, just the verdict")
    add("--channel", action="append", metavar="NAME", help="default: each that has pulses")
    add("--order", help="the channel order, if it is not the part's")
    add("--invert", action="store_true", help="the probe was before an inverting level shifter")
    add("--sample-rate", type=hertz, metavar="F", help="if the file does not state it")
    add("--config", type=Path, metavar="CONFIG", help="look for the part in this file too")


def run(args: argparse.Namespace) -> int:
    with ProgressBar("reading") if sys.stderr.isatty() else nullcontext() as progress:
        report = icestrand.decode(
            args.capture,
            args.part,
            args.output,
            channel=args.channel,
            order=args.order,
            invert=args.invert,
            sample_rate=args.sample_rate,
            config=args.config,
            progress=progress,
        )
    print(*_describe(report), sep="\n")
    if report.problem:
        raise icestrand.IcestrandError(report.problem)
    print(
        f"Every pulse is inside the {report.part} windows, measured to "
        f"{report.resolution_ns:.3g} ns."
    )
    return 0


def _describe(report: "icestrand.DecodeReport") -> Iterator[str]:
    for channel in report.channels.values():
        sizes = Counter(channel.pixels).most_common(4)
        frames = ", ".join(f"{count} frames of {pixels} pixels" for pixels, count in sizes)
        cut = f"; {channel.cut_frames} cut by the capture's start or end"
        yield f"{channel.label}: {frames or 'no frames'}{cut if channel.cut_frames else ''}"
        if channel.pulses:
            widths = (f"{kind} {p['min_ns']}-{p['max_ns']}" for kind, p in channel.pulses.items())
            yield f"  {', '.join(widths)} ns"
        for example in channel.breach_examples[:3]:
            yield f"  {example}"
        if channel.uneven_bytes and not channel.breaches:
            yield (
                f"  {channel.uneven_bytes} bytes are not a whole number of {report.order} pixels: "
                "see --order"
            )
