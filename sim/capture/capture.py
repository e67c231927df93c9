"""What the readers of all formats share."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

MAX_BYTES = 4 << 30  # of a file, or of a session's samples
MAX_EDGES = 100_000_000
MAX_PS = 1 << 62
PIECE = 1 << 20
UNITS_PS = {"s": 10**12, "ms": 10**9, "us": 10**6, "ns": 10**3, "ps": 1, "fs": 1e-3}

_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}

Trace = tuple[NDArray[np.int64], NDArray[np.uint8]]  # times in ps, and the levels from then on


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
        raise Unusable("does not state its sample rate. Give --sample-rate.")
    return rate_hz


def read_rate(text: str) -> float | None:
    """Read a rate as sigrok writes one: "24 MHz" or "24000000"."""
    match = re.match(r"\s*(\d{1,12}(?:[.,]\d{1,12})?)\s*([kmg]?)", text.lower())
    return (float(match[1].replace(",", ".")) * _PREFIXES[match[2]] or None) if match else None


def changes(times: NDArray[np.int64], levels: NDArray[np.uint8]) -> Trace:
    """Keep the first level, and each that differs from the one before."""
    keep = np.flatnonzero(np.diff(levels, prepend=np.uint8(2)))
    return times[keep], levels[keep]


def named(traces: Iterable[tuple[str, Trace]]) -> dict[str, Trace]:
    """Number the channels whose names are taken."""
    channels: dict[str, Trace] = {}
    uses = Counter[str]()
    for name, trace in traces:
        unique = name
        while unique in channels:
            uses[name] += 1
            unique = f"{name}_{uses[name] + 1}"
        channels[unique] = trace
    return channels
