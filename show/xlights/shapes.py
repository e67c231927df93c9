"""How many nodes each kind of model has, and how they fall into strings.

Newer files name the attributes that older ones call parm1, parm2 and parm3.
"""

import re
import sys
from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from .document import Element, Unusable, quoted

_MAX_STRINGS = 10_000
_NODE_NUMBER = re.compile(r"-?[0-9]{1,8}")
# The attributes that count a kind's strings, where they are not the usual ones.
_COUNTS = {
    "arches": ("NumArches", "parm1"),
    "candy canes": ("NumCanes", "parm1"),
    "cube": ("Strings",),
    "custom": ("CustomStrings",),
    "multipoint": ("MultiStrings",),
    "poly line": ("PolyStrings",),
    **dict.fromkeys(("channels", "image", "label", "window frame"), ()),
}


class Shape(NamedTuple):
    strings: Sequence[range]  # the nodes of each, counted from the model's start channel
    one_port: bool = False  # the strings are chained, instead of having a port each
    unused: int = 0  # nodes before the first that is drawn


def _kind(model: Element) -> str:
    kind = model.text("DisplayAs").lower()
    if kind == "channel block" or is_dmx_fixture(model):
        return "channels"
    return "matrix" if "matrix" in kind or "tree" in kind or kind == "sphere" else kind


def is_dmx_fixture(model: Element) -> bool:
    """Whether the model is a moving head, a floodlight, a servo or the like."""
    return model.text("DisplayAs").lower().startswith("dmx")


def string_count(model: Element) -> int:
    names = _COUNTS.get(_kind(model), ("NumStrings", "parm1"))
    return model.whole(*names, low=1, high=_MAX_STRINGS)


def string_type(model: Element) -> str:
    return model.text("StringType") or "RGB Nodes"


def data_order(model: Element) -> str | None:
    """Return the order of a node's channels as xLights sends them, if they are a pixel's."""
    if _kind(model) == "channels":
        return None
    match = re.fullmatch(
        r"([RGBW]{3,5}) NODES|[34] CHANNEL ([RGBW]{3,4})", string_type(model).upper()
    )
    order = match and (match[1] or match[2])
    return order if order and sorted(order.replace("W", "")) == sorted("RGB") else None


def node_channels(model: Element) -> int:
    kind = string_type(model).lower()
    if order := data_order(model):
        return len(order)
    if _kind(model) == "channels":
        return 1
    if kind.startswith(("single color", "node single color", "strobes")):
        return 1
    if kind == "superstring":
        return max(1, sum(name.startswith("superstringcolour") for name in model.attributes))
    raise Unusable(f"the string type {quoted(string_type(model))} is not known")


def read_shape(model: Element) -> Shape:
    kind, count = _kind(model), string_count(model)
    # A "dumb" string has no individual nodes: all of it is one node.
    is_dumb = "node" not in string_type(model).lower()

    def equal(nodes: int, used: int | None = None) -> list[range]:
        step, used = (1, 1) if is_dumb else (nodes, nodes if used is None else used)
        return [range(index * step, index * step + used) for index in range(count)]

    if kind in ("single line", "wreath", "circle", "star", "icicles"):
        usual = 50 if kind in ("single line", "wreath") else 1
        nodes = model.whole("NodesPerString", "parm2", default=usual)
        return Shape(equal(nodes))
    if kind == "matrix":
        nodes = model.whole("NodesPerString", "parm2")
        strands = max(1, min(nodes, model.whole("StrandsPerString", "parm3")))
        return Shape(equal(nodes, nodes - nodes % strands))
    if kind == "spinner":
        nodes = model.whole("NodesPerArm", "parm2") * model.whole("ArmsPerString", "parm3")
        return Shape(equal(nodes))
    if kind == "candy canes":
        return Shape(equal(model.whole("NodesPerCane", "parm2")), True)
    if kind == "arches":
        arches = 1 if model.text("LayerSizes") else count
        nodes = model.whole("NodesPerArch", "parm2")
        return Shape([range(arch * nodes, (arch + 1) * nodes) for arch in range(arches)], True)
    if kind == "window frame":
        top, side, bottom = (
            model.whole(name, f"parm{place}", default=0)
            for place, name in enumerate(("TopNodes", "SideNodes", "BottomNodes"), 1)
        )
        return Shape(equal(top + 2 * side + bottom))
    if kind == "cube":
        nodes = model.whole("CubeWidth", "parm1") * model.whole("CubeHeight", "parm2")
        nodes *= model.whole("CubeDepth", "parm3")
        return Shape(_split(model, 1 if is_dumb else nodes, count))
    if kind == "poly line":
        nodes = 1 if is_dumb else _poly_line_nodes(model)
        return Shape(_split(model, nodes, count, "PolyNode"))
    if kind == "multipoint":
        nodes = 1 if is_dumb else model.whole("NumPoints", default=2)
        return Shape(_split(model, nodes, count, "MultiNode"))
    if kind == "custom":
        lowest, highest = _custom_nodes(model)
        # Older files keep a string's first node where `Advanced` would keep its start channel.
        names = ("NodeStart",) if model.flag("Advanced") else ("NodeStart", "String")
        strings = _split(model, highest, count, *names)
        return Shape(strings, unused=lowest - 1)
    if kind == "channels":
        return Shape([range(model.whole("NumChannels", "DmxChannelCount", "parm1"))])
    if kind in ("image", "label"):
        return Shape([range(1)])
    raise Unusable(f"the kind of model {quoted(model.text('DisplayAs'))} is not known")


def _split(model: Element, nodes: int, count: int, *names: str) -> list[range]:
    """Share the nodes evenly, except where attributes number each string's first."""
    if count == 1:
        return [range(nodes)]
    firsts = [
        model.whole(*(f"{name}{index + 1}" for name in names), default=0, high=nodes)
        or index * nodes // count + 1
        for index in range(count)
    ]
    return runs([first - 1 for first in firsts], nodes)


def runs(firsts: Sequence[int], end: int) -> list[range]:
    """Return ranges that each reach from one of `firsts` to the next higher, or to `end`."""
    ordered = sorted(firsts)
    ends = dict(zip(ordered, [*ordered[1:], end], strict=True))
    if len(ends) < len(firsts) or ordered[-1] >= end:
        raise Unusable("two of its strings start at the same node, or one starts past the last")
    return [range(first, ends[first]) for first in firsts]


def _poly_line_nodes(model: Element) -> int:
    """Each point along the line has a drop of nodes, whose sizes repeat."""
    pattern = model.text("DropPattern") or "1"
    if len(pattern) > 10_000 or not re.fullmatch(r"[-0-9, ]+", pattern):
        raise Unusable(f"DropPattern is {quoted(pattern)}, not a list of numbers")
    sizes = [int(size) for size in re.findall("[0-9]{1,9}", pattern) if int(size)] or [1]
    totals = [0, *accumulate(sizes)]
    if model.text("Seg1"):
        lines = min(model.whole("NumPoints", default=1 << 24) - 1, len(model.attributes))
        drops = sum(model.whole(f"Seg{line + 1}", default=0) for line in range(lines))
        repeats, rest = divmod(drops, len(sizes))
    else:
        repeats, nodes = divmod(model.whole("NodesPerString", "parm2", default=0), totals[-1])
        rest = bisect_left(totals, nodes)
    return repeats * totals[-1] + totals[rest]


def _custom_nodes(model: Element) -> tuple[int, int]:
    """Return the lowest and the highest node number in a custom model's grid."""
    if compressed := model.text("CustomModelCompressed"):  # node,row,column;...
        cells = re.finditer(r"(?:^|;)([^,;]+)", compressed)
    else:
        cells = re.finditer(r"([^,;|]+)", model.text("CustomModel"))
    lowest, highest = sys.maxsize, 0
    for cell in filter(None, (match[1].strip() for match in cells)):
        if not _NODE_NUMBER.fullmatch(cell):
            raise Unusable(f"its grid has {quoted(cell)} for a node's number")
        if (number := int(cell)) > 0:
            lowest, highest = min(lowest, number), max(highest, number)
    if not highest:
        raise Unusable("its grid has no nodes")
    return lowest, highest
