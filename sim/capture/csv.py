"""The CSV of Saleae's Logic 1 and 2, and of sigrok.

Saleae writes a row for each change, with the time in seconds. sigrok writes a row for each sample
unless told otherwise, and its comments, column labels and time column are each optional.
"""

import csv
import re
from array import array
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import chain, islice, pairwise
from typing import NamedTuple, TextIO

import numpy as np

from ...spec.table import shown
from .capture import (
    PIECE,
    UNITS_PS,
    Capture,
    Damaged,
    Unusable,
    check_size,
    named,
    need_rate,
    read_rate,
)
from .traces import Times, Trace, TraceStore

_HEAD_LINES = 1000  # these decide what each column is
_MAX_COLUMNS = 256
_BATCH_ROWS = 1 << 15
_MAX_LINE_LENGTH = 16384
_HEAD_EDGES = 20_000  # of each channel: these show the sample rate
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LEVELS = {"0": 0, "1": 1, "x": 0}  # Saleae's X is a gap in the capture
_DECIMAL_LEVEL = re.compile(r"([01])[.,]0*(?:[eE][-+]?0+)?")
_RADIXES = {"data[hex]": 16, "data[dec]": 10, "data[bin]": 2}  # Logic 1's channels as one number
_SIGROK_UNITS = {"milli": "ms", "micro": "us", "nano": "ns", "pico": "ps", "femto": "fs", "": "s"}
_TIME_LABEL = re.compile(
    r"(?:time|sample)[\w ]*(?:[\[(](?P<unit>.*)[\])])?|"
    rf"(?P<prefix>{'|'.join(_SIGROK_UNITS)})seconds"
)
_ROW = re.compile(r'[\s"]*[-+]?\.?\d')
_MARGIN = re.compile(r"(?P<marks>([,;\t])\2*)(?P<rest>[^\s,;][^,;\t]*)")
# Blank, or a comment; but "#DIV/0!" and "#N/A" are a spreadsheet's errors.
_NOT_A_ROW = re.compile(r'[\s,;"\x1a]*$|[\s"]*(?:;|#(?![A-Z/0]+!|N/A|NAME\?)|(?i:meta |frame-))')
# What analysers offer, in MS/s.
_USUAL_RATES = (3.125, 4, 5, 6.25, 8, 10, 12, 12.5, 16, 20, 24, 25, 32, 40, 50, 80, 100, 125, 250)


class _Column(NamedTuple):
    """A channel: its field among those after the time, and its bit of the number there."""

    name: str
    field: int
    bit: int = 0
    radix: int | None = None


def read_csv(file: TextIO, store: TraceStore, given_hz: float | None) -> Capture | None:
    """Return None for text that is not a table of a capture."""
    lines = _without_margin(_lines(file))
    head = list(islice(lines, _HEAD_LINES))
    first = next((n for n, line in enumerate(head) if _ROW.match(line)), None)
    if first is None:
        return None
    mark = next((mark for mark in "\t;," if mark in head[first].strip()), ",")
    rows = [_fields(line, mark) for line in head[first:] if not _NOT_A_ROW.match(line)]
    rows = [row for row in rows if len(row) == len(rows[0])]
    if not rows or len(rows[0]) > _MAX_COLUMNS:
        return None
    labels = [""] * len(rows[0])
    for n, line in reversed([*enumerate(head[:first])]):
        fields = [] if _NOT_A_ROW.match(line) else _fields(line, mark)
        # The last labels, or the columns below them, may be empty.
        if len(fields) == len(labels) or (fields and line.count(mark) == head[first].count(mark)):
            fields = (fields + [""] * len(labels))[: len(labels)]
            if not any(labels):
                labels = fields
            elif _TIME_LABEL.fullmatch(fields[0].lower()):  # the row below these was a bad one
                labels, first = fields, n + 1
    values = list(zip(*rows, strict=True))
    preamble = "\n".join(head[:first])
    stated = re.search(r"sample ?rate:(.*)", preamble, re.IGNORECASE)
    rate_hz = read_rate(stated[1] if stated else "") or given_hz

    has_time_label = bool(_TIME_LABEL.fullmatch(labels[0].lower()))
    timed = has_time_label or not _are_digital(values[:1])[0]
    columns = _columns(labels[timed:], values[timed:], preamble)
    if not columns and has_time_label:
        raise _no_levels(labels[1:], values[1:])
    if not columns:
        return None
    stamps = values[0] if timed else ()
    if len(stamps) > 2 and {*stamps} == {"0"}:
        # So sigrok writes when it learns the rate too late. Its rows are samples, if none is cut.
        if 4 * sum(a == b for a, b in pairwise(rows)) < len(rows):
            raise Unusable("has 0 for every time. Export it without time and dedup, or as VCD.")
        stamps = ()
    unit_ps = _unit_ps(labels[0], stamps, rate_hz) if stamps else 1e12 / need_rate(rate_hz)

    numbered = enumerate(chain(head[first:], lines), first + 1)
    time_of = _time_parser(stamps[0]) if stamps else None
    traces, end_ps = _read_rows(numbered, mark, timed, columns, time_of, Decimal(unit_ps), store)
    channels = named((column.name, trace) for column, trace in zip(columns, traces, strict=True))
    rate_hz = rate_hz or _infer_rate(traces)
    # A time in whole nanoseconds may be off by one more.
    rounded = bool(rate_hz and stamps and not (1e9 / rate_hz).is_integer())
    return Capture(channels, end_ps, 1e9 / rate_hz + rounded if rate_hz else 1, bool(rate_hz))


def _lines(file: TextIO) -> Iterator[str]:
    rest = ""
    while piece := file.read(PIECE):
        *lines, rest = (rest + piece).split("\n")
        if max(map(len, [rest, *lines])) > _MAX_LINE_LENGTH:
            raise Unusable("has lines too long for a capture. Is it the right file?")
        yield from lines
    yield rest.rstrip("\x1a")


def _without_margin(lines: Iterator[str]) -> Iterator[str]:
    """Drop unnamed columns before the time: a spreadsheet's empty ones, or pandas's index."""
    head = list(islice(lines, _HEAD_LINES))
    has_rows = any(map(_ROW.match, head))
    for match in filter(None, map(_MARGIN.match, head)):
        field, marks = match["rest"].strip('" ').lower(), match["marks"]
        if _TIME_LABEL.fullmatch(field) or (_ROW.match(field) and not has_rows):
            return (line.split(marks[0], len(marks))[-1] for line in chain(head, lines))
    return chain(head, lines)


def _fields(line: str, mark: str) -> list[str]:
    row = next(csv.reader([line.strip().rstrip(mark)], delimiter=mark, skipinitialspace=True))
    return [field.strip() for field in row]


def _level(value: str) -> int | None:
    """A program that has passed the table on may write 1.0, 1,00 or 1.000e+00."""
    if value not in _LEVELS and (decimal := _DECIMAL_LEVEL.fullmatch(value)):
        value = decimal[1]
    return _LEVELS.get(value.lower())


def _are_digital(columns: list[tuple[str, ...]]) -> list[bool]:
    """A column of plain levels may have bad rows, which are then named.

    One of decimals may be volts, and so may one of nothing but 0.0 if others are plain.
    """
    plain = [2 * sum(v.lower() in _LEVELS for v in column) > len(column) for column in columns]
    allowed = [{0, 1}, {1}] if any(plain) else [{0, 1}, {1}, {0}]
    return [
        is_plain or {*map(_level, column)} in allowed
        for is_plain, column in zip(plain, columns, strict=True)
    ]


def _no_levels(labels: list[str], columns: list[tuple[str, ...]]) -> Unusable:
    odd = (
        f"{shown(label)} has {shown(value)}"
        for label, column in zip(labels, columns, strict=True)
        for value in column
        if value and _level(value) is None
    )
    return Unusable(
        f"has no column of 0s and 1s: {next(odd, 'those after the time are empty, or have gaps')}. "
        "Export the digital channels as CSV or VCD."
    )


def _columns(labels: list[str], values: list[tuple[str, ...]], preamble: str) -> list[_Column]:
    """Pick the digital channels from the columns after the time."""
    kinds = [label.lower() for label in labels]
    if any(re.fullmatch(r"time ?\[s\]|\w+seconds", kind) for kind in kinds):
        raise Unusable(
            "has times in a column after the first. Move it to the front, or export the digital "
            "channels alone."
        )
    if kinds and (radix := _RADIXES.get(kinds[0].replace(" ", ""))):
        return [_Column(f"Channel {bit}", 0, bit, radix) for bit in range(16)]
    names = labels
    if "logic" in kinds or not any(labels):  # sigrok then has the names in a comment
        listed = re.search(r"channels \(\d+/\d+\):(.*)", preamble, re.IGNORECASE)
        names = (
            _fields(listed[1].strip('";'), ",") if listed else [f"D{n}" for n in range(len(labels))]
        )
    digital = [kind == "logic" for kind in kinds] if "logic" in kinds else _are_digital(values)
    return [
        _Column(name or f"D{n}", n)
        for n, (name, kind, column) in enumerate(zip(names, kinds, values, strict=False))
        if digital[n] and kind != "trigger" and any(column)
    ]


def _unit_ps(label: str, stamps: tuple[str, ...], rate_hz: float | None) -> float:
    """Return how long 1 is in the time column."""
    match = _TIME_LABEL.fullmatch(label.lower().replace("µ", "u"))
    unit = match and (match["unit"] or _SIGROK_UNITS.get(match["prefix"]))
    if label.lower().startswith("sample"):
        return 1e12 / need_rate(rate_hz)
    if not all(stamp.isdecimal() and len(stamp) < 20 for stamp in stamps) or unit == "s":
        return UNITS_PS.get(unit or "s", UNITS_PS["s"])
    if unit in UNITS_PS and not rate_hz:
        return UNITS_PS[unit]
    # sigrok counts in the first of ms, us, ns... that is no longer than a sample. Up to 0.5.2 it
    # adds a whole number of them for each sample: 41 ns at 24 MHz, where 41.67 would be true.
    sample_ps = 1e12 / need_rate(rate_hz)
    fitting = next((ps for ps in UNITS_PS.values() if ps <= sample_ps), 1)
    unit_ps = UNITS_PS.get(unit or "", fitting)
    step = int(sample_ps // unit_ps)
    if step and int(stamps[0]) == step and not any(int(stamp) % step for stamp in stamps):
        return sample_ps / step
    return unit_ps


def _time_parser(origin: str) -> Callable[[str], Decimal]:
    """Return a parser of times like `origin`, which is a number or, from Logic 2, a date."""

    def number(stamp: str) -> Decimal:
        return Decimal(stamp.replace(",", ".").replace("\u2212", "-"))

    def date(stamp: str) -> Decimal:  # datetime alone would drop the nanoseconds
        fraction = re.search(r"[.,]\d+", stamp)
        when = datetime.fromisoformat(stamp)
        since = when.replace(tzinfo=when.tzinfo or UTC) - _EPOCH  # Windows's timestamp() can fail
        return since // timedelta(seconds=1) + number(fraction[0] if fraction else "0")

    return date if ":" in origin else number


def _read_rows(
    lines: Iterable[tuple[int, str]],
    mark: str,
    timed: bool,
    columns: list[_Column],
    time_of: Callable[[str], Decimal] | None,
    unit_ps: Decimal,
    store: TraceStore,
) -> tuple[list[Trace], int]:
    """Return each column's trace and the last time. Without `time_of`, each row lasts a unit."""
    traces = [Trace(store) for _ in columns]
    times, states = array("q"), bytearray()  # the rows that change a level, until they are stored
    known: dict[str, bytes] = {}
    origin, latest_ps, latest_state = None, 0, b""
    row, last = 0, (0, "", "")

    def time_ps(number: int, stamp: str) -> int:
        nonlocal origin
        with suppress(ArithmeticError, ValueError):
            time = time_of(stamp.strip(' "')) if time_of else Decimal(row)
            origin = time if origin is None else origin
            if (ps := (time - origin) * unit_ps) >= (latest_ps - 1 if latest_state else 0):
                check_size(edges=store.edges, end_ps=float(ps))
                return round(ps)
        raise Damaged(f"line {number} has {shown(stamp)}, which is not a time after the last")

    def store_rows() -> None:
        levels = np.array(states, np.uint8).reshape(-1, len(columns))
        for trace, each in zip(traces, levels.T, strict=True):
            trace.extend(np.array(times, np.int64), each)
        del times[:], states[:]

    # Most of sigrok's rows repeat the levels of the one before, and are only counted.
    for number, line in lines:
        stamp, _, text = line.partition(mark) if timed else ("", "", line)
        if text != last[2] or not text:
            if _NOT_A_ROW.match(line):
                continue
            if text not in known:
                known = known if len(known) < 4096 else {}
                known[text] = _levels(number, _fields(text, mark), columns)
            if known[text] != latest_state:
                latest_ps, latest_state = time_ps(number, stamp), known[text]
                times.append(latest_ps)
                states.extend(latest_state)
                if len(times) >= _BATCH_ROWS:
                    store_rows()
        row, last = row + 1, (number, stamp, text)
    store_rows()
    return traces, time_ps(*last[:2])


def _levels(number: int, fields: list[str], columns: list[_Column]) -> bytes:
    levels = bytearray()
    for name, field, bit, radix in columns:
        value, level = fields[field] if field < len(fields) else "", None
        with suppress(ValueError):
            level = int(value, radix) >> bit & 1 if radix else _level(value)
        if level is None:
            found = shown(value) if value else "nothing"
            raise Damaged(f"line {number} has {found} for {shown(name)}, not a 0 or a 1")
        levels.append(level)
    return bytes(levels)


def _infer_rate(traces: list[Trace]) -> float | None:
    """Infer the sample rate, which Saleae does not state, from pulses that differ by one sample.

    If none do, return None: the edges may be exact, and a rate would loosen the verdict.
    """
    highs_ns = np.concatenate([_first_highs_ps(trace) for trace in traces]) / 1000
    highs_ns = highs_ns[highs_ns < 5000]
    for step_ns in (1000 / rate for rate in _USUAL_RATES):
        steps = np.rint(highs_ns / step_ns)
        widths, counts = np.unique(steps, return_counts=True)
        common = widths[counts >= max(3, len(steps) / 200)]
        # Just two widths, far apart, are only a 0 and a 1.
        varies = 1 in np.diff(common) and (len(common) > 2 or step_ns <= 200)
        if varies and np.abs(highs_ns - steps * step_ns).max() <= 1:
            return 1e9 / step_ns
    return None


def _first_highs_ps(trace: Trace) -> Times:
    times = np.zeros(0, np.int64)
    for _, piece, _ in trace.pieces():
        times = np.concatenate((times, piece))[:_HEAD_EDGES]
        if len(times) == _HEAD_EDGES:
            break
    return np.diff(times[1:])[trace.first_level :: 2]
