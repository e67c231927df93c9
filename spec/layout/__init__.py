"""Where each pixel sits in a picture: matrices, and the maps of other programs."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..table import UNPRINTABLE, Table, consecutive, shown
from . import raster
from .files import MapFiles
from .maps import Gaps, Ledmap, Map, Points, Position

MAX_SIDE = 65535
MAX_CELLS = 1 << 24

_WIRING_KEYS = ("zigzag", "start", "direction")
LAYOUT_KEYS = (
    "width",
    "height",
    "x",
    "y",
    *_WIRING_KEYS,
    "ledmap",
    "gaps",
    "points",
    "axes",
    "pixels",
)
_CORNERS = ("top-left", "top-right", "bottom-left", "bottom-right")
_FILES = {  # each kind's key, its name, what it holds, and the keys that only some kinds take
    Ledmap: ("ledmap", "a WLED ledmap", '"map", a list of integers', ("pixels",)),
    Gaps: ("gaps", "a WLED gap file", "a list of -1, 0 and 1", _WIRING_KEYS),
    Points: ("points", "a list of coordinates", "an x and a y for each LED", ("pixels", "axes")),
}

Point = tuple[int, int]


@dataclass(frozen=True)
class Layout:
    """The (x, y) of each input pixel, from the top left; None for one that is in no picture."""

    width: int
    height: int
    points: tuple[Point | None, ...]
    given: bool = True  # False for the default of one row a strand
    notes: tuple[str, ...] = ()  # what may be a mistake in a map

    @property
    def is_row_by_row(self) -> bool:
        """Whether the pixels simply fill the picture in reading order."""
        points = self.points[: self.width * self.height]
        return all(point == (n % self.width, n // self.width) for n, point in enumerate(points))


def read_layout(root: Table, lengths: Sequence[int], folder: Path) -> Layout:
    """Lay out strands of `lengths` input pixels. Each `[[layout]]` takes the next in turn."""
    tables = root.tables("layout", LAYOUT_KEYS)
    if not tables:
        rows = tuple((x, y) for y, length in enumerate(lengths) for x in range(length))
        return Layout(max(lengths), len(lengths), rows, given=False)

    points: list[Point | None] = []
    notes: list[str] = []
    width = height = 0
    files = MapFiles(folder)
    gap_tables = [table for table in tables if "gaps" in table]
    for table in tables:
        left = sum(lengths) - len(points)
        match _read_file(table, files):
            case Ledmap() as ledmap:
                panel = _ledmap(table, ledmap, left, takes_rest=table is tables[-1])
            case Gaps() as gaps:
                panel = _gaps(table, gaps, left, gap_tables)
            case Points() as measured:
                panel = _points(table, measured, left, takes_rest=table is tables[-1])
            case None:
                panel = _grid(table, left)
        x, y = _corner(table)
        points += [point and (point[0] + x, point[1] + y) for point in panel.points]
        notes += panel.notes
        width, height = max(width, x + panel.width), max(height, y + panel.height)
    if width * height > MAX_CELLS:
        raise root.error("layout", f"is {width} x {height}, over the limit of {MAX_CELLS} cells.")
    points += [None] * (sum(lengths) - len(points))
    return Layout(width, height, tuple(points), notes=tuple(dict.fromkeys(notes)))


def _read_file(table: Table, files: MapFiles) -> Map | None:
    """Return the map that the table names, once it is known to suit the table's keys."""
    kinds = [kind for kind, (key, *_) in _FILES.items() if key in table]
    key, name, content, own_keys = _FILES[kinds[0]] if kinds else ("", "a matrix", "", _WIRING_KEYS)
    if kinds and UNPRINTABLE.search(table.text(key)):
        raise table.wrong(key, "a file's name, with / between folders")
    found = files.read(table.text(key)) if kinds else None
    if kinds and not isinstance(found, kinds[0]):
        file = shown(table.text(key))
        if found is None:
            raise table.error(key, f"= {file} is not {name}: it needs {content}. Export it again.")
        right_key, right_name, *_ = _FILES[type(found)]
        remedy = f"Write {right_key} = {file} instead."
        if isinstance(found, Gaps) and max(found.cells) > 1:
            remedy += (
                ' If its numbers are LEDs, it is a ledmap that lacks {"map": ...} around them.'
            )
        raise table.error(key, f"= {file} is {right_name}, not {name}. {remedy}")
    for other in table.names():
        if other not in ("width", "height", "x", "y", key, *own_keys):
            raise table.error(other, f"does not apply to {name}. Remove it.")
    return found


def _corner(table: Table) -> Point:
    return table.integer("x", 0, MAX_SIDE, 0), table.integer("y", 0, MAX_SIDE, 0)


def _size(table: Table) -> Point:
    return table.integer("width", 1, MAX_SIDE), table.integer("height", 1, MAX_SIDE)


def _wiring(table: Table) -> Iterator[Point]:
    """Yield a matrix's cells in the order that the wire passes them."""
    width, height = _size(table)
    zigzag = table.flag("zigzag")
    start = table.choice("start", _CORNERS, "top-left")
    by_rows = table.choice("direction", ("rows", "columns"), "rows") == "rows"
    run = width if by_rows else height
    for index in range(width * height):
        line, along = divmod(index, run)
        if zigzag and line % 2:
            along = run - 1 - along
        x, y = (along, line) if by_rows else (line, along)
        yield width - 1 - x if "right" in start else x, height - 1 - y if "bottom" in start else y


def _grid(table: Table, left: int) -> Layout:
    width, height = _size(table)
    if width * height > left:
        raise table.error(
            "width",
            f"x height is {width * height} pixels, but the strands have only {left} for it. "
            "Make it smaller, or add pixels.",
        )
    return Layout(width, height, tuple(_wiring(table)))


def _gaps(table: Table, gaps: Gaps, left: int, tables: Sequence[Table]) -> Layout:
    """As in WLED, one file may cover several panels: those of the tables that name it."""
    width, height = _size(table)
    file, count = shown(table.text("gaps")), len(gaps.cells)
    panels = [(*_corner(t), *_size(t)) for t in tables if t.raw("gaps") == table.raw("gaps")]
    across, down = max(x + w for x, _, w, _ in panels), max(y + h for _, y, _, h in panels)
    x0, y0 = _corner(table)
    if count < across * down:
        x0, y0, across, down = 0, 0, width, height
    if count < across * down:
        raise table.error(
            "gaps", f"= {file} has {count} cells, too few for {width} x {height}. Correct the size."
        )
    marks = (((x, y), gaps.cells[(y0 + y) * across + x0 + x]) for x, y in _wiring(table))
    points = tuple(point if mark else None for point, mark in marks if mark >= 0)
    _check_count(table, "gaps", len(points), left)
    notes = _surplus_notes(file, count, across, down)
    if max(gaps.cells) > 1:
        notes.append(f"{file} has numbers over 1, which in a gap file only mean a lit LED.")
    return Layout(width, height, points, notes=tuple(notes))


def _ledmap(table: Table, ledmap: Ledmap, left: int, *, takes_rest: bool) -> Layout:
    file = shown(table.text("ledmap"))
    stated = Table(ledmap.sides, file, None)

    def side(key: str, default: int) -> int:
        return (table if key in table else stated).integer(key, 1, MAX_SIDE, default)

    width = side("width", -(-len(ledmap.cells) // side("height", 1)))
    height = side("height", -(-len(ledmap.cells) // width))
    cells, most = ledmap.cells[: width * height], table.integer("pixels", 0, left, left)
    where = {led: (n % width, n // width) for n, led in enumerate(cells) if 0 <= led < most}
    count = most if takes_rest or "pixels" in table else max(where, default=-1) + 1

    notes = _surplus_notes(file, len(ledmap.cells), width, height)
    if twice := [led for led, times in Counter(cells).items() if times > 1 and led in where]:
        notes.append(f"{file} names {_leds(twice)} twice or more. The last cell counts.")
    if never := [led for led in range(count) if led not in where]:
        notes.append(f"{file} never names {_leds(never)}, which pictures leave dark.")
    if "pixels" not in table and (beyond := {led for led in cells if led >= most}):
        notes.append(
            f"{file} names {_leds(beyond)}, but has {most} pixels to place, counted from 0. Those "
            f"cells are gaps; if that is meant, add pixels = {most} to the layout."
        )
    return Layout(width, height, tuple(map(where.get, range(count))), notes=tuple(notes))


def _points(table: Table, points: Points, left: int, *, takes_rest: bool) -> Layout:
    file, most = shown(table.text("points")), table.integer("pixels", 0, left, left)
    base = int(sorted(points.positions) == [*range(1, most + 1)])  # a table that counts from 1
    found = {led - base: position for led, position in points.positions.items() if position}
    if not found:
        raise table.error("points", f"= {file} gives no LED a position. Map them again.")
    count = max(points.positions) + 1 - base
    _check_count(table, "points", count, most)
    if takes_rest or "pixels" in table:
        count = most

    xs, ys = _view(table, list(found.values()))
    sides = (table.integer(k, 1, MAX_SIDE) if k in table else None for k in ("width", "height"))
    width, height = raster.choose_size(xs, ys, *sides)
    where = dict(zip(found, raster.cells(xs, ys, width, height), strict=True))
    lost = [led for led in range(count) if led not in where]
    notes = [f"{file} has no position for {_leds(lost)}, which pictures leave dark."] * bool(lost)
    return Layout(width, height, tuple(map(where.get, range(count))), notes=tuple(notes))


def _view(table: Table, positions: list[Position]) -> tuple[list[float], list[float]]:
    """Return the coordinates that run to the right, and those that run down."""
    axes = dict(zip("xyz", zip(*positions, strict=True), strict=True))
    flat = [name for name, values in axes.items() if min(values) == max(values)]
    default = "x, y" if "z" in flat or not flat else "x, z" if "y" in flat else "z, y"
    given = str(table.raw("axes") if "axes" in table else default).lower()
    chosen = re.findall(r"(-?)([a-z])", given)
    if len(chosen) != 2 or len({name for _, name in chosen} & {*axes}) != 2:
        raise table.wrong("axes", 'the axis that runs right and the one that runs down, as "x, -z"')
    xs, ys = ([-value if sign else value for value in axes[name]] for sign, name in chosen)
    return xs, ys


def _check_count(table: Table, key: str, count: int, left: int) -> None:
    if count > left:
        raise table.error(
            key,
            f"= {shown(table.text(key))} has {count:.10g} LEDs, but the strands have only {left} "
            "pixels for it. Add pixels, or correct the file.",
        )


def _surplus_notes(file: str, count: int, width: int, height: int) -> list[str]:
    note = f"{file} has {count} cells, more than {width} x {height}. The rest are left out."
    return [note] * (count > width * height)


def _leds(numbers: Iterable[int]) -> str:
    """Write "LED 1" or "LEDs 1, 4-9", up to a line's worth."""
    ordered = sorted(numbers)
    runs = consecutive(ordered)
    spans = [f"{run[0]:.10g}" + f"-{run[-1]}" * (len(run) > 1) for run in runs[:8]]
    rest = sum(map(len, runs[8:]))
    return f"LED{'s' * (len(ordered) > 1)} {', '.join(spans)}" + f" and {rest} more" * bool(rest)
