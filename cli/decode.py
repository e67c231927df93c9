"""`icestrand decode`."""

import argparse
import json
import logging
import re
import sys
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from ..sim.capture import Capture, Trace, read_capture
from ..sim.decode import Decoded
from ..sim.decode import decode as decode_trace
from ..sim.engine import SPI_PINS
from ..sim.pictures import draw_timing
from ..sim.strand import merged_widths, summarise, to_colours
from ..spec.config import load_config
from ..spec.errors import IcestrandError, InputError, suggest
from ..spec.files import staged
from ..spec.parts import PARTS, Part, read_order
from ..spec.table import Table, shown

_log = logging.getLogger(__name__)


def decode(args: argparse.Namespace) -> int:
    parts = dict(PARTS)
    if args.config:
        parts |= {strand.part.name: strand.part for strand in load_config(args.config).strands}
    given = Table({"--part": args.part, **({"order": args.order} if args.order else {})}, "", None)
    part = parts[given.choice("--part", parts)]
    part = replace(part, order=read_order(given, part.order))
    capture = read_capture(args.capture)
    resolution_ns = 1e9 / args.sample_rate if args.sample_rate else capture.resolution_ns
    if resolution_ns > part.t0h.high:
        raise InputError(
            f"{args.capture} has a sample only every {resolution_ns:g} ns, so it misses short "
            "pulses. Capture again at 8 MHz or more."
        )
    results = {
        name: decode_trace(
            (times, levels ^ np.uint8(args.invert)), capture.end_ps, part, resolution_ns
        )
        for name, (times, levels) in _choose_channels(capture, args.channel).items()
    }
    report = {name: _report(result, part) for name, result in results.items()}
    for name, facts in report.items():
        _print(name, facts)
        if results[name].doubtful:
            _log.warning("%s: at this sample rate some bits are guesses. Capture faster.", name)
    if not any(result.latches for result in results.values()):
        raise IcestrandError(
            f"{args.capture} holds no whole frame. Capture for longer, or try --invert."
        )
    if args.output:
        _write(
            args,
            results,
            part,
            {"part": part.name, "resolution_ns": resolution_ns, "channels": report},
        )

    breaches = sum(result.verdict.breaches for result in results.values())
    if not breaches:
        print(f"Every pulse is inside the {part.name} windows, measured to {resolution_ns:.3g} ns.")
        return 0
    hint = (
        ""
        if capture.sampled or args.sample_rate
        else " If it is a sampled capture, give --sample-rate."
    )
    print(
        f"icestrand: {breaches} pulses are outside the {part.name} windows. Is it that part?{hint}",
        file=sys.stderr,
    )
    return 1


def _choose_channels(capture: Capture, names: list[str] | None) -> dict[str, Trace]:
    active = {
        name: trace for name, trace in capture.channels.items() if len(set(trace[1][:64])) > 1
    }
    by_case = {name.lower(): name for name in active}
    if names is None:
        names = [name for name in active if name not in SPI_PINS]
    if not names:
        raise IcestrandError(
            "no channel of the capture has a pulse. Check the probe and its ground."
        )
    for name in names:
        if name.lower() not in by_case:
            raise InputError(f"--channel {name} is not one with pulses. {suggest(name, active)}")
    chosen = (name if name in active else by_case[name.lower()] for name in names)
    return {name: active[name] for name in chosen}


def _report(result: Decoded, part: Part) -> dict[str, Any]:
    pixel_bytes = len(part.order) * part.bits // 8
    return {
        "frames": len(result.latches),
        "pixels": [len(latch.data) // pixel_bytes for latch in result.latches],
        "cut_frames": result.cut_frames,
        "breaches": result.verdict.breaches,
        "breach_examples": result.verdict.examples,
        "pulses": summarise(part, [result.verdict]),
    }


def _print(name: str, facts: dict[str, Any]) -> None:
    sizes = Counter(facts["pixels"]).most_common(4)
    frames = (
        ", ".join(f"{count} frames of {pixels} pixels" for pixels, count in sizes) or "no frames"
    )
    cut = f"; {facts['cut_frames']} cut by the capture's start or end" * bool(facts["cut_frames"])
    print(f"{shown(name)[1:-1]}: {frames}{cut}")
    widths = (f"{kind} {p['min_ns']}-{p['max_ns']}" for kind, p in facts["pulses"].items())
    if facts["pulses"]:
        print(f"  {', '.join(widths)} ns")
    for example in facts["breach_examples"][:3]:
        print(f"  {example}")


def _write(
    args: argparse.Namespace, results: dict[str, Decoded], part: Part, report: dict[str, Any]
) -> None:
    with staged(args.output) as scratch:
        taken: set[str] = set()
        for name, result in results.items():
            # A channel's name is the capture's text, and must not lead out of the folder.
            stem = re.sub(r"[^\w-]", "_", name)[:50] or "_"
            while stem.lower() in taken:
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
