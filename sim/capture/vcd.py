"""Value change dumps, from analysers and from simulators."""

import math
import re
from array import array
from collections.abc import Iterator
from typing import TextIO

import numpy as np

from ...spec.table import shown
from .capture import PIECE, UNITS_PS, Capture, Damaged, Unusable, check_size, named, read_rate
from .traces import Trace, TraceStore

_MAX_SIGNALS = 100_000
_MAX_NAME_LENGTH = 200
_MAX_WORD_LENGTH = 1 << 20  # the value of a very wide bus
# VHDL's simulators also write the weak and unknown levels of std_logic.
_LEVELS = dict.fromkeys("0xXzZuUwWlL-", 0) | dict.fromkeys("1hH", 1)


def read_vcd(file: TextIO, store: TraceStore) -> Capture:
    words = _words(file)
    unit_ps, rate_hz = 0.0, None
    names: list[tuple[str, str]] = []
    others: set[str] = set()
    for word in words:
        keyword = word.lower()
        if not keyword.startswith("$"):
            continue  # some versions of sigrok put a line of their own first
        section = _section(words)
        if keyword == "$enddefinitions":
            break
        if keyword == "$comment" and "acquisition" in " ".join(section).lower():
            rate_hz = read_rate(" ".join(section).lower().rpartition(" at ")[2])
        elif keyword == "$timescale":
            scale = re.fullmatch(r"(\d{1,9}(?:\.\d+)?)([munpf]?s)", "".join(section).lower())
            if not scale or not (unit_ps := float(scale[1]) * UNITS_PS[scale[2]]):
                raise Damaged(f"its $timescale is {shown(' '.join(section))}")
        elif keyword == "$var" and len(section) >= 4:
            if section[1] == "1" and section[0].lower() not in ("real", "realtime", "string"):
                names.append((section[2], "_".join(section[3:])[:_MAX_NAME_LENGTH]))
            else:
                others.add(section[2])
            if len(names) + len(others) > _MAX_SIGNALS:
                raise Unusable(f"has over {_MAX_SIGNALS} signals. Dump only the data lines.")
    else:
        raise Damaged("it has no $enddefinitions, so it is cut short")
    if not unit_ps:
        raise Unusable('has no unit of time. Add a first line such as "$timescale 1 ns $end".')
    if not names:
        raise Unusable("has no one-bit signal. Export the data line as a signal of its own.")

    traces = {code: Trace(store) for code, _ in names}
    end_ps = _read_changes(words, traces, others, unit_ps, store)
    resolution_ns = max(1.0, unit_ps / 1000)
    if rate_hz:  # times that are not whole units have been rounded as well
        sample_ps = 1e12 / rate_hz
        rounded = not math.isclose(sample_ps / unit_ps, round(sample_ps / unit_ps, 0))
        resolution_ns = (sample_ps + rounded * unit_ps) / 1000
    channels = named((name, traces[code]) for code, name in names)
    return Capture(channels, end_ps, resolution_ns, sampled=bool(rate_hz))


def _read_changes(
    words: Iterator[str],
    traces: dict[str, Trace],
    others: set[str],
    unit_ps: float,
    store: TraceStore,
) -> int:
    """Fill in `traces`, which go by the signals' codes, and return the last time."""
    packed = {code: array("q") for code in traces}  # twice the time, plus the level
    batch = PIECE + 30 * len(traces)  # storing costs each signal as much as reading 30 changes
    now = count = 0

    def store_changes(before: float) -> None:
        """Move changes to the traces. Later ones wait, since an instant's last word decides."""
        check_size(edges=store.edges, end_ps=now * unit_ps)
        for code, each in packed.items():
            if each:
                events = np.array(each, np.int64)
                events = events[np.flatnonzero(np.diff(events >> 1, append=-1))]
                ready = events[: len(events) - (each[-1] >> 1 >= before)]
                times = np.rint((ready >> 1) * unit_ps).astype(np.int64)
                traces[code].extend(times, (ready & 1).astype(np.uint8))
                del each[:]
                each.extend(events[len(ready) :].tolist())

    for word in words:
        kind, code = word[0], word[1:]
        if kind == "#":
            if not (code.isascii() and code.isdigit() and len(code) < 19) or int(code) < now:
                raise Damaged(f"{shown(word)} is not a time after #{now}")
            now = int(code)
            continue
        if kind == "$":
            if word.lower() == "$comment":
                _section(words)
            continue
        if kind in "bBrRsS":
            kind, code = word[-1], next(words, "")
        if code in packed and kind in _LEVELS:
            packed[code].append(2 * now + _LEVELS[kind])
            if (count := count + 1) > batch:
                store_changes(before=now)
                count = 0
        elif code not in others:
            raise Damaged(f"{shown(word)} after #{now} is not a change of a declared signal")
    store_changes(before=math.inf)
    return round(now * unit_ps)


def _words(file: TextIO) -> Iterator[str]:
    rest = ""
    while piece := file.read(PIECE):
        words = (rest + piece).split()
        rest = "" if piece[-1].isspace() else words.pop()
        if len(rest) > _MAX_WORD_LENGTH:
            raise Damaged("it is not text")
        yield from words
    if rest.strip("\x1a"):
        yield rest


def _section(words: Iterator[str]) -> list[str]:
    """Return the words up to `$end`."""
    section: list[str] = []
    for word in words:
        if word.lower() == "$end":
            return section
        if len(section) < 1000:
            section.append(word[:1000])
    raise Damaged("it is cut short")
