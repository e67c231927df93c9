"""`icestrand decode`."""

import argparse
import json
import logging
import re
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..sim.capture import read_capture
from ..sim.capture.capture import Capture, Trace
from ..sim.decode import Decoded, idles_high
from ..sim.decode import decode as decode_trace
from ..sim.engine import SPI_PINS
from ..sim.pictures import draw_timing
from ..sim.strand import Verdict, merged_widths, summarise, to_colours
from ..spec.config import load_config
from ..spec.errors import IcestrandError, InputError, suggest
from ..spec.files import staged
from ..spec.parts import DEFAULT_PART, PARTS, Part, choose_part, read_order
from ..spec.table import Table, printable
from .arguments import (
    add_output,
    hertz,
)

_log = logging.getLogger(__name__)

_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)  # on Windows, with any suffix


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("capture", type=Path, metavar="CAPTURE", help="a .sr, .vcd or .csv file")
    add("--part", default=DEFAULT_PART, metavar="P", help="default: %(default)s")
    add_output(parser, "no files, just the verdict")
    add("--channel", action="append", metavar="NAME", help="default: each that has pulses")
    add("--order", help="the channel order, if it is not the part's")
    add("--invert", action="store_true", help="the probe was before an inverting level shifter")
    add("--sample-rate", type=hertz, metavar="F", help="if the file does not state it")
    add("--config", type=Path, metavar="CONFIG", help="look for the part in this file too")


def run(args: argparse.Namespace) -> int:
    parts = dict(PARTS)
    if args.config:
        parts |= {part.name: part for part in load_config(args.config).parts}
    given = Table({"--part": args.part} | ({"--order": args.order} if args.order else {}), "", None)
    part = choose_part(given, "--part", parts)
    part = replace(part, order=read_order(given, part.order, "--order"))
    capture = read_capture(args.capture, args.sample_rate)
    resolution_ns = 1e9 / args.sample_rate if args.sample_rate else capture.resolution_ns
    if resolution_ns > part.t0h.high:
        raise InputError(
            f"{args.capture} has a sample only every {resolution_ns:g} ns, so it misses short "
            "pulses. Capture again at 8 MHz or more."
        )
    traces = {
        name: (times, levels ^ np.uint8(args.invert))
        for name, (times, levels) in _choose_channels(capture, args.channel).items()
    }
    results = {
        name: decode_trace(trace, capture.end_ps, part, resolution_ns)
        for name, trace in traces.items()
    }
    report = {name: _report(result, part) for name, result in results.items()}
    for name, result in results.items():
        _print(printable(name), result, report[name], part)
    upside_down = [n for n, trace in traces.items() if idles_high(trace, capture.end_ps)]
    turn = f"Try with{'out' * args.invert} --invert."
    if not any(result.latches for result in results.values()):
        remedy = f"Its line rests high. {turn}" if upside_down else "Capture for longer."
        raise IcestrandError(f"{args.capture} holds no whole frame. {remedy}")
    if args.output:
        _write(
            args,
            results,
            part,
            {"part": part.name, "resolution_ns": resolution_ns, "channels": report},
        )

    failed = {name: result.verdict for name, result in results.items() if result.verdict.breaches}
    if not failed:
        print(f"Every pulse is inside the {part.name} windows, measured to {resolution_ns:.3g} ns.")
        return 0
    sentences = list(_faults(list(failed.values()), part, parts.values(), resolution_ns))
    if any(name in failed for name in upside_down):
        sentences.append(f"The line rests high. {turn}")
    if not (capture.sampled or args.sample_rate) and any(
        v.faults["pulse"] for v in failed.values()
    ):
        sentences.append("If it is a sampled capture, give --sample-rate.")
    if len(failed) < len(results):
        names = printable(", ".join(failed))
        sentences.append(f"That is only on {names}; --channel picks the lines that feed LEDs.")
    print("icestrand:", *sentences, file=sys.stderr)
    return 1


def _faults(
    verdicts: list[Verdict], part: Part, parts: Iterable[Part], slack_ns: float
) -> Iterator[str]:
    """Say what kinds of breach there were, and where the cause of each may lie."""
    faults = sum((verdict.faults for verdict in verdicts), Counter[str]())
    widths = merged_widths(verdicts)

    def fits(other: Part) -> bool:
        return all(
            window.low - slack_ns <= ns <= window.high + slack_ns
            for kind, window in other.windows.items()
            for ns in widths.get(kind, ())
        )

    if faults["pulse"]:
        yield f"{faults['pulse']} pulses are outside the {part.name} windows."
        others = [other.name for other in parts if other.name != part.name and fits(other)]
        yield f"They fit {', '.join(others[:4])}: see --part." if others else "Is it that part?"
    if faults["reset"]:
        yield (
            f"{faults['reset']} lows are too long for a bit and too short for the {part.name} "
            f"reset of {part.reset_us:g} µs: the sender stalls, or does not wait between frames."
        )
    if faults["byte"]:
        yield f"{faults['byte']} frames end inside a byte: a bit was lost or added, or came late."


def _choose_channels(capture: Capture, names: list[str] | None) -> dict[str, Trace]:
    active = {name: trace for name, trace in capture.channels.items() if len(trace[0]) > 1}
    by_case = {name.lower(): name for name in active}
    if names is None:
        names = [name for name in active if name not in SPI_PINS]
    if not names:
        raise IcestrandError(
            "no channel of the capture has a pulse. Check the probe and its ground."
        )
    for name in names:
        if name.lower() not in by_case:
            remedy = printable(suggest(name, active))
            raise InputError(f"--channel {name} is not one with pulses. {remedy}")
    chosen = (name if name in active else by_case[name.lower()] for name in names)
    return {name: active[name] for name in chosen}


def _pixel_bytes(part: Part) -> int:
    return len(part.order) * part.bits // 8


def _report(result: Decoded, part: Part) -> dict[str, Any]:
    return {
        "frames": len(result.latches),
        "pixels": [len(latch.data) // _pixel_bytes(part) for latch in result.latches],
        "cut_frames": result.cut_frames,
        "breaches": result.verdict.breaches,
        "breach_examples": result.verdict.examples,
        "pulses": summarise(part, [result.verdict]),
    }


def _print(name: str, result: Decoded, facts: dict[str, Any], part: Part) -> None:
    sizes = Counter(facts["pixels"]).most_common(4)
    frames = (
        ", ".join(f"{count} frames of {pixels} pixels" for pixels, count in sizes) or "no frames"
    )
    cut = f"; {facts['cut_frames']} cut by the capture's start or end" * bool(facts["cut_frames"])
    print(f"{name}: {frames}{cut}")
    widths = (f"{kind} {p['min_ns']}-{p['max_ns']}" for kind, p in facts["pulses"].items())
    if facts["pulses"]:
        print(f"  {', '.join(widths)} ns")
    for example in facts["breach_examples"][:3]:
        print(f"  {example}")
    odd = [len(each.data) for each in result.latches if len(each.data) % _pixel_bytes(part)]
    if odd and not result.verdict.breaches:
        print(f"  {odd[0]} bytes are not a whole number of {part.order} pixels: see --order")
    if result.doubtful:
        _log.warning("%s: at this sample rate some bits are guesses. Capture faster.", name)


def _write(
    args: argparse.Namespace, results: dict[str, Decoded], part: Part, report: dict[str, Any]
) -> None:
    with staged(args.output) as scratch:
        taken: set[str] = set()
        for name, result in results.items():
            # A channel's name is the capture's text, and must not lead out of the folder.
            stem = re.sub(r"[^\w-]", "_", name)[:50] or "_"
            while stem.lower() in taken or (sys.platform == "win32" and _DEVICE.fullmatch(stem)):
                stem += "_"
            taken.add(stem.lower())
            frames = [to_colours(latch.data, part.order, part.bits) for latch in result.latches]
            values = np.concatenate(frames) if frames else np.zeros(0, np.uint16)
            (scratch / f"{stem}.rgb").write_bytes((values >> 8).astype(np.uint8).tobytes())
            if part.bits == 16:
                (scratch / f"{stem}.rgb16").write_bytes(values.astype(">u2").tobytes())
        widths = merged_widths(result.verdict for result in results.values())
        draw_timing(scratch / "timing.png", {part: widths}, report["resolution_ns"])
        (scratch / "report.json").write_text(json.dumps(report, indent=2) + "\n")
