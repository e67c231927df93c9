"""Parse other programs' maps of LEDs. A map's kind is told by its content, not its name."""

import csv
import math
import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..table import shown
from . import loose_json

MAX_POINTS = 250_000

Position = tuple[float, ...]  # x, y and z

# Blank, a code fence or a comment; but "#,x,y" is a header, and "#DIV/0!" a spreadsheet's error.
_NOT_DATA = re.compile(r'[\s,;"]*$|```|//|#(?![,;\t]|[A-Z/0]+[!?,;\t])')
# A line that has points in brackets, perhaps after the LED's number: "LED 7: (0, 5)".
_BRACKETED = re.compile(
    r"""\s*+(?:[a-z_ #]*+(?P<index>\d++)[\s:=,;]++"?)?(?P<points>(?:[\[({]|null\b|none\b).*)""",
    re.IGNORECASE,
)
_NUMBERS = re.compile(r"\W*+\d++(?:\W++\d++)++\W*+")
_NUMPY_SCALAR = re.compile(r"\bnp\.\w++\(([^()]*+)\)")  # as NumPy 2 prints one in a list
_HEAD_LINES = 100  # a title and a header are sought in these
_INDEX_NAMES = ("index", "idx", "i", "id", "led", "pixel", "number", "no", "n", "#")


@dataclass(frozen=True)
class Ledmap:
    """WLED's ledmap.json: the LED in each cell, row by row, and the sides that it states."""

    cells: list[int]
    sides: dict[str, Any]


@dataclass(frozen=True)
class Gaps:
    """WLED's 2d-gaps.json: row by row, under 0 for no LED, 0 for a dark one, over 0 for a lit."""

    cells: list[int]


@dataclass(frozen=True)
class Points:
    """Each LED's position, by its number; None for one that the mapper did not find."""

    positions: dict[int, Position | None]


Map = Ledmap | Gaps | Points


def parse_map(text: str, path: Path) -> Map | None:
    """Return the map in `text`, or None if it is of no known kind. Errors name its `path`."""
    text = _NUMPY_SCALAR.sub(r"\1", text)
    start = loose_json.find_start(text)
    if max(map(text.count, "\n(" if start is None else "[{(")) > MAX_POINTS:
        raise InputError(f"{path} is over the limit of {MAX_POINTS} points. Is it the right file?")
    if start is not None and re.search(r"\bfunction\b[\w\s]{0,50}\(|=>", text[:start]):
        raise InputError(
            f"{path} is a JavaScript function, which icestrand does not run. Save the list that "
            "it returns, and give that as points."
        )
    try:
        if points := _from_lines(text, start):
            return points
        if start is None:
            return _from_csv(text)
        try:
            data = loose_json.parse(text, start)
        except ValueError as error:
            raise InputError(f"{path} is not valid JSON: {error}. Correct it.") from None
        return _from_json(data)
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path}: {error}. Correct it, or export it again.") from None


def _from_json(data: Any) -> Map | None:
    if isinstance(data, list):
        cells = _cells(data)
        return Gaps(cells) if cells else _from_list(data)
    if cells := _cells(data.get("map")):
        return Ledmap(
            cells, {key: _whole(data[key]) for key in ("width", "height") if data.get(key)}
        )
    return next(filter(None, map(_from_list, [data, *data.values()])), None)


def _cells(items: Any) -> list[int] | None:
    if not isinstance(items, list):
        return None
    numbers = [-1.0 if item is None else item for item in items]
    if {*map(type, numbers)} not in ({float}, {float, str}):
        return None
    for place, number in enumerate(numbers):
        if isinstance(number, str) or not math.isfinite(number):
            raise ValueError(
                f"item {place} of its list is {shown(number)}, where a whole number should be, "
                "or -1 for no LED"
            )
    return list(map(int, numbers))


def _whole(value: Any) -> Any:
    """WLED takes 16.0 and "16" for 16. Anything else is refused if it comes to be used."""
    return int(float(value)) if re.fullmatch(r"\d{1,9}(\.0)?", str(value).strip()) else value


def _from_list(items: Any) -> Points | None:
    """Read a list of points, an object of them by their numbers, or a list for each axis."""
    indices: list[str | None] = []
    if isinstance(items, dict) and all(map(str.isdecimal, items)):
        indices, items = [*items], [*items.values()]
    elif isinstance(items, dict) and all(isinstance(items.get(axis), list) for axis in "xy"):
        axes = [items[axis] for axis in "xyz" if isinstance(items.get(axis), list)]
        if len({*map(len, axes)}) > 1:
            raise ValueError("its lists of x, y and z differ in length")
        items = [list(point) for point in zip(*axes, strict=True)]
    if not (isinstance(items, list) and any(isinstance(item, list | dict) for item in items)):
        return None
    points = Points({})
    for number, (item, index) in enumerate(zip_longest(items, indices)):
        _add_item(points, item, index, f"item {number} of its list")
    return points


def _add_item(points: Points, item: Any, index: str | None, where: str) -> None:
    """Read `[x, y, z]` as Pixelblaze has it, Fadecandy's `{"point": [...]}` or `{"x": ...}`."""
    fields = item.get("point", item) if isinstance(item, dict) else item
    if isinstance(fields, list) and len(fields) <= 3:
        fields = dict(zip("xyz", fields, strict=False))
    if fields and not (isinstance(fields, dict) and "x" in fields):
        raise ValueError(f"{where}, {shown(item)}, is not a point")
    _add(points, (fields or {"x": None}) | ({"index": index} if index else {}), where)


def _rows(text: str) -> list[tuple[int, str]]:
    return [(n, line) for n, line in enumerate(text.split("\n"), 1) if not _NOT_DATA.match(line)]


def _from_lines(text: str, start: int | None) -> Points | None:
    """Read points as a program prints them, one after another with no list around them all."""
    rows = _rows(text)
    json_line = math.inf if start is None else text.count("\n", 0, start) + 1
    head = [_bracketed(line)[1] for _, line in rows[:_HEAD_LINES]]
    first = next((n for n, items in enumerate(head) if items), None)
    if first is None or rows[first][0] > json_line:
        return None
    if sum(map(len, head[first : first + 2])) < 2:  # one in a title, or a tiny gap file
        return None
    if first and _NUMBERS.fullmatch(rows[first - 1][1]):  # a broken point, and not a title
        first -= 1
    points = Points({})
    for n, line in rows[first:]:
        index, items = _bracketed(line)
        if not items:
            raise ValueError(f"line {n}, {shown(line)}, is not a point like the others")
        for item in items:
            _add_item(points, item, index, f"line {n}")
    return points


def _bracketed(line: str) -> tuple[str | None, list[Any]]:
    """Return a line's index and its points. It has none if anything else is among them."""
    if match := _BRACKETED.fullmatch(line):
        with suppress(ValueError):
            items = loose_json.parse_row(match["points"].rstrip('"; \t'))
            if all(map(_is_point, items)):
                return match["index"], items
    return None, []


def _is_point(item: Any) -> bool:
    if isinstance(item, list):
        return len(item) in (0, 2, 3) and not any(isinstance(each, list | dict) for each in item)
    if isinstance(item, dict):
        return isinstance(item.get("x"), float | str) or "point" in item
    return item is None


def _from_csv(text: str) -> Points | None:
    """Read the rows below one that names x and y, or else from the first that has a number."""
    lines = _rows(text)
    head = [(_delimiter(line), _fields(line, _delimiter(line))) for _, line in lines[:_HEAD_LINES]]
    headers = (n for n, (_, row) in enumerate(head) if {"x", "y"} <= {*map(_column_name, row)})
    numeric = (n for n, (delimiter, row) in enumerate(head) if _is_data(row, delimiter))
    header = next(headers, None)
    if (first := next(numeric, None) if header is None else header) is None:
        return None
    if header is None and first:
        _check_is_title(head[first - 1][1], lines[first - 1][0])
    delimiter, labels = head[first]
    table = {n: _fields(line, delimiter) for n, line in lines[first + (header is not None) :]}
    names = _unnamed_columns([*table.values()]) if header is None else [*map(_column_name, labels)]
    points = Points({})
    for n, fields in table.items():
        if any(fields[len(names) :]) or len(fields) <= max(map(names.index, "xy")):
            raise ValueError(f"line {n} has {len(fields)} values, and the first has {len(names)}")
        _add(points, dict(zip(names, fields, strict=False)), f"line {n}")
    return points


def _check_is_title(fields: list[str], line: int) -> None:
    """Refuse a header that lacks x or y. Taken for a title, it would make an index a coordinate."""
    names = {*map(_column_name, fields)}
    if len(fields) > 1 and "" not in names:
        raise ValueError(f"line {line} names no column {' or '.join(sorted({'x', 'y'} - names))}")


def _delimiter(line: str) -> str:
    return next((delimiter for delimiter in "\t;|," if delimiter in line.strip()), " ")


def _is_data(row: list[str], delimiter: str) -> bool:
    """Tell data from a title, which may hold a number among its words but not as a whole field."""
    numbers = [re.fullmatch(r"[-+\u2212]?[.,]?\d[-+\d.,eE]*", field) for field in row]
    return len(row) > 1 and (all(numbers) if delimiter == " " else any(numbers))


def _fields(line: str, delimiter: str) -> list[str]:
    row = next(csv.reader([line.strip(" ")[:4096]], delimiter=delimiter, skipinitialspace=True))
    return [field.strip() for field in row]


def _column_name(label: str) -> str:
    """Reduce "Pos X (mm)" to "x", and "led_index" to "index". A camera's u and v are x and y."""
    words = re.findall(r"[a-z]+|#$", re.split(r"[\[(]", label.lower())[0])
    axes = [{"u": "x", "v": "y"}.get(word, word) for word in words if word in [*"xyzuv"]]
    is_index = words and all(word in _INDEX_NAMES for word in words)
    return axes[0] if axes else "index" if is_index else ""


def _unnamed_columns(rows: list[list[str]]) -> list[str]:
    count, firsts = len(rows[0]) - (not rows[0][-1]), [row[0] for row in rows]
    counts_up = firsts in ([str(n + base) for n in range(len(rows))] for base in (0, 1))
    if count == 4 and counts_up:
        return ["index", *"xyz"]
    if count > 3 or (count == 3 and counts_up and len({tuple(row[1:]) for row in rows}) > 1):
        raise ValueError('its columns need names: a first line such as "x,y,z" or "index,x,y"')
    return [*"xyz"[: max(2, count)]]


def _add(points: Points, fields: dict[str, Any], where: str) -> None:
    index = _number(fields.get("index", len(points.positions)), where)
    if not (index >= 0 and index.is_integer()) or int(index) in points.positions:
        raise ValueError(f"{where} needs an index of its own, a whole number from 0")
    x, y, z = (_number(fields.get(axis, 0), where) for axis in "xyz")
    is_found = math.isfinite(x + y)
    points.positions[int(index)] = (x, y, z if math.isfinite(z) else 0) if is_found else None


def _number(value: Any, where: str) -> float:
    """Read a coordinate. A blank is NaN, and a comma within a field is a decimal comma."""
    text = "" if value is None else str(value).replace(",", ".").replace("\u2212", "-")
    try:
        number = math.nan if text.lower() in ("", "none", "null") else float(text)
    except ValueError:
        raise ValueError(f"{where} has {shown(value)} where a number should be") from None
    return number if abs(number) < 1e100 else math.nan
