"""Read the post-route delays that nextpnr writes with `--sdf`."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

_TOKEN = re.compile(r'[()]|"[^"]*"|(?:\\.|[^\s()])+')
_NS = {"ps": 1e-3, "ns": 1.0}


class Port(NamedTuple):
    cell: str
    name: str


class Check(NamedTuple):
    """A register's input, which must be stable around each rising edge at `clock`."""

    data: Port
    clock: Port
    setup_ns: float
    hold_ns: float


@dataclass
class Delays:
    """`arcs[a][b]` is the time in ns from port a to port b, along a wire or through a cell."""

    arcs: dict[Port, dict[Port, float]] = field(default_factory=lambda: defaultdict(dict))
    checks: list[Check] = field(default_factory=list)


def read_sdf(text: str) -> Delays:
    """Raise `ValueError` unless `text` is an SDF file. Of several values, the largest is taken."""
    root, delays = _parse(text), Delays()
    [scale] = _entries(root, "TIMESCALE")
    count, unit = re.split(r"(?=[pn]s$)", "".join(scale))
    scale_ns = float(count) * _NS[unit]

    def ns(*values: list[str]) -> float:
        return max(float(n) for [value] in values for n in value.split(":")) * scale_ns

    for cell in _entries(root, "CELL"):
        [instance] = _entries(cell, "INSTANCE")
        name = "".join(instance)
        for source, sink, *values in _entries(cell, "DELAY", "ABSOLUTE", "INTERCONNECT"):
            delays.arcs[_port(source)][_port(sink)] = ns(*values)
        for source, sink, *values in _entries(cell, "DELAY", "ABSOLUTE", "IOPATH"):
            delays.arcs[Port(name, source)][Port(name, sink)] = ns(*values)
        for (_, data), (_, clock), setup, hold in _entries(cell, "TIMINGCHECK", "SETUPHOLD"):
            delays.checks.append(Check(Port(name, data), Port(name, clock), ns(setup), ns(hold)))
    return delays


def _port(path: str) -> Port:
    cell, name = path.rsplit("/", 1)
    return Port(cell, name)


def _parse(text: str) -> list[Any]:
    """Return the file's one expression, as nested lists of words."""
    unclosed: list[list[Any]] = [[]]
    for token in _TOKEN.findall(text):
        if token == "(":
            unclosed.append([])
        elif token == ")" and unclosed[1:]:
            closed = unclosed.pop()
            unclosed[-1].append(closed)
        else:
            unclosed[-1].append(token.replace("\\", ""))
    [[root]] = unclosed
    return list(root)


def _entries(parent: list[Any], keyword: str, *inner: str) -> Iterator[list[Any]]:
    """Yield what follows the keyword in each entry at a path of keywords."""
    for entry in parent:
        if isinstance(entry, list) and entry[:1] == [keyword]:
            yield from _entries(entry, *inner) if inner else [entry[1:]]
