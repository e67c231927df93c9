"""Where each pixel sits in a picture: matrices, and WLED's ledmap files."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .errors import InputError
from .table import Table, shown
from .text import read_text

MAX_SIDE = 65535

_GRID_KEYS = ("width", "height", "zigzag", "start", "direction")
_CORNERS = ("top-left", "top-right", "bottom-left", "bottom-right")

Point = tuple[int, int]


@dataclass(frozen=True)
class Layout:
    """The (x, y) of each input pixel, from the top left; None for one that is in no picture."""

    width: int
    height: int
    points: tuple[Point | None, ...]
    given: bool  # False for the default of one row a strand


def read_layout(root: Table, lengths: Sequence[int], folder: Path) -> Layout:
    """Lay out strands of `lengths` input pixels. Each `[[layout]]` takes the next in turn."""
    tables = root.tables("layout", (*_GRID_KEYS, "ledmap", "x", "y"))
    if not tables:
        rows = tuple((x, y) for y, length in enumerate(lengths) for x in range(length))
        return Layout(max(lengths), len(lengths), rows, given=False)

    points: list[Point | None] = []
    width = height = 0
    for table in tables:
        left = sum(lengths) - len(points)
        panel = _ledmap(table, left, folder) if "ledmap" in table else _grid(table, left)
        x, y = table.integer("x", 0, MAX_SIDE, 0), table.integer("y", 0, MAX_SIDE, 0)
        points += [point and (point[0] + x, point[1] + y) for point in panel.points]
        width, height = max(width, x + panel.width), max(height, y + panel.height)
    if width * height > 1 << 24:
        raise root.error("layout", f"is {width} x {height}, over the limit of 16777216 cells.")
    points += [None] * (sum(lengths) - len(points))
    return Layout(width, height, tuple(points), given=True)


def _grid(table: Table, left: int) -> Layout:
    width, height = table.integer("width", 1, MAX_SIDE), table.integer("height", 1, MAX_SIDE)
    if width * height > left:
        raise table.error(
            "width",
            f"x height is {width * height} pixels, but the strands have only {left} for it. "
            "Make it smaller, or add pixels.",
        )
    zigzag = table.flag("zigzag")
    start = table.choice("start", _CORNERS, "top-left")
    by_rows = table.choice("direction", ("rows", "columns"), "rows") == "rows"
    run = width if by_rows else height

    def point(index: int) -> Point:
        line, along = divmod(index, run)
        if zigzag and line % 2:
            along = run - 1 - along
        x, y = (along, line) if by_rows else (line, along)
        return width - 1 - x if "right" in start else x, height - 1 - y if "bottom" in start else y

    return Layout(width, height, tuple(map(point, range(width * height))), given=True)


def _ledmap(table: Table, left: int, folder: Path) -> Layout:
    for key in ("zigzag", "start", "direction"):
        if key in table:
            raise table.error(
                key, "does not apply to a ledmap, which places each pixel. Remove it."
            )
    path = folder / table.text("ledmap")
    try:
        data = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}. Export it again.") from None
    if not isinstance(data, dict):
        data = {}
    file = Table(data, str(path), None)
    cells = file.raw("map")
    if not (isinstance(cells, list) and cells and all(type(led) is int for led in cells)):
        raise InputError(
            f'{path} is not a WLED ledmap: it needs "map", a list of integers. Export it again.'
        )
    if max(cells) >= left:
        raise table.error(
            "ledmap",
            f"= {shown(path.name)} names LED {max(cells)}, but the strands have only {left} "
            "pixels for it, counted from 0. Add pixels, or correct the map.",
        )

    def side(key: str, default: int) -> int:
        return (table if key in table else file).integer(key, 1, MAX_SIDE, default)

    width = side("width", -(-len(cells) // side("height", 1)))
    height = side("height", -(-len(cells) // width))
    if len(cells) > width * height:
        raise InputError(
            f"{path} has {len(cells)} cells, more than its {width} x {height}. Correct its size."
        )
    where = {led: (cell % width, cell // width) for cell, led in enumerate(cells)}
    return Layout(width, height, tuple(map(where.get, range(max(cells) + 1))), given=True)
