"""What the readers of all formats share."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from ...spec.errors import IcestrandError, InputError, suggest
from ...spec.table import printable
from .traces import Trace

MAX_BYTES = 4 << 30  # of a file, or of a session's samples
MAX_EDGES = 100_000_000
MAX_PS = 1 << 62
MAX_CHANNELS = 1024  # that are judged
PIECE = 1 << 18  # how many bytes, characters or changes a reader takes at a time
UNITS_PS = {"s": 10**12, "ms": 10**9, "us": 10**6, "ns": 10**3, "ps": 1, "fs": 1e-3}

_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}


@dataclass(frozen=True)
class Capture:
    channels: dict[str, Trace]
    end_ps: int
    resolution_ns: float
    sampled: bool  # whether the resolution is a sample rate's, not just the file's unit


class Damaged(Exception):
    """The file breaks its own format. The text follows "FILE is damaged:"."""


class Unusable(Exception):
    """The file is sound, but will not do. The text follows its name, and has the remedy."""


def check_size(*, size: int = 0, edges: int = 0, end_ps: float = 0) -> None:
    if size > MAX_BYTES or edges > MAX_EDGES or end_ps > MAX_PS:
        raise Unusable(
            f"is over the limit of {MAX_BYTES >> 30} GiB, {MAX_EDGES} edges or "
            f"{MAX_PS // 10**12 // 86400} days. Capture less."
        )


def need_rate(rate_hz: float | None) -> float:
    if not rate_hz:
        raise Unusable("does not state its sample rate. Give `sample_rate`.")
    return rate_hz


def read_rate(text: str) -> float | None:
    """Read a rate as sigrok writes one: "24 MHz" or "24000000"."""
    match = re.match(r"\s*(\d{1,12}(?:[.,]\d{1,12})?)\s*([kmg]?)", text.lower())
    return (float(match[1].replace(",", ".")) * _PREFIXES[match[2]] or None) if match else None


def named(traces: Iterable[tuple[str, Trace]]) -> dict[str, Trace]:
    """Return the traces by name. A name that is already taken gets a number."""
    channels: dict[str, Trace] = {}
    uses = Counter[str]()
    for name, trace in traces:
        unique = name
        while unique in channels:
            uses[name] += 1
            unique = f"{name}_{uses[name] + 1}"
        channels[unique] = trace
    return channels


def choose_channels(
    capture: Capture, names: list[str] | None, *, unless_named: Collection[str]
) -> dict[str, Trace]:
    """Return the channels `names`, in any letter case. For None, return all that have pulses."""
    active = {name: trace for name, trace in capture.channels.items() if trace.edges > 1}
    if names is None:
        names = [name for name in active if name not in unless_named]
    if not names:
        raise IcestrandError(
            "no channel of the capture has a pulse. Check the probe and its ground."
        )
    by_case = {name.lower(): name for name in active}
    for name in names:
        if name.lower() not in by_case:
            remedy = suggest(name, list(active)[:MAX_CHANNELS])
            raise InputError(printable(f"`channel` {name} is not one with pulses. {remedy}"))
    spelt = (name if name in active else by_case[name.lower()] for name in names)
    chosen = {name: active[name] for name in spelt}
    # A simulator's file can give one signal many names, each of which would be judged.
    if len(chosen) > MAX_CHANNELS or sum(trace.edges for trace in chosen.values()) > MAX_EDGES:
        raise InputError(
            f"the capture has over {MAX_CHANNELS} channels with pulses, or {MAX_EDGES} edges on "
            "them. Use `channel` to pick the lines that feed LEDs."
        )
    return chosen
