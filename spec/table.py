"""Typed access to one TOML table, with errors that name the key."""

import json
import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import groupby
from typing import Any

from .errors import InputError, suggest

# Not `str.isprintable`, which also rejects the wide spaces and joiners that ordinary Japanese and
# Persian need, and any emoji that is newer than Python.
UNPRINTABLE = re.compile(
    "["
    r"\x00-\x1f\x7f-\x9f"  # control characters
    r"\u2028\u2029"  # line and paragraph separators
    r"\u202a-\u202e\u2066-\u206f"  # these reorder or reshape the text that follows them
    r"\ud800-\udfff\ufeff\ufff9-\ufffb\ufffe\uffff"  # no part of plain text
    "]"
)


def printable(text: str) -> str:
    """Return `text` with backslash escapes for whatever could control a terminal or break a line.

    Letters, spaces and joiners of every script stay as they are.
    """
    return UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def quoted_name(name: str) -> str:
    """Quote a strand's or segment's name for a message, whole and as it was typed."""
    return printable(json.dumps(name, ensure_ascii=False))


def shown(value: object) -> str:
    """Quote a user's value for an error message, shortened to 60 characters.

    Unlike `printable`, this escapes every invisible character, since one may be what is wrong.
    """
    typed = json.dumps(value, default=str, ensure_ascii=False)[:61]
    text = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in typed)
    return text if len(text) <= 60 else text[:57] + "..."


def consecutive(numbers: Iterable[int]) -> list[list[int]]:
    """Split numbers into the runs that count up by one."""
    runs = groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    return [[number for _, number in run] for _, run in runs]


class Table:
    """A TOML table whose keys must be among `known`. Keys and names ignore letter case.

    `where` names the table in errors. `explain` gives the remedy for an unknown key, in this table
    and in those within it.
    """

    def __init__(
        self,
        data: Mapping[str, Any],
        where: str,
        known: Collection[str] | None,
        explain: Callable[[str, Collection[str]], str] = suggest,
    ) -> None:
        self.where = where
        self._explain = explain
        self._data: dict[str, Any] = {}
        for key, value in data.items():
            name = key.strip().lower()
            if known is not None and name not in known:
                raise InputError(f"{self._prefix}unknown key {shown(key)}. {explain(name, known)}")
            if name in self._data:
                raise self.error(printable(name[:60]), "is given twice. Remove one.")
            self._data[name] = value

    @property
    def _prefix(self) -> str:
        return f"{self.where}: " if self.where else ""

    def __contains__(self, key: str) -> bool:
        return key in self._data

    def names(self) -> list[str]:
        return list(self._data)

    def raw(self, key: str) -> Any:
        return self._data.get(key)

    def error(self, key: str, message: str) -> InputError:
        return InputError(f"{self._prefix}{key} {message}")

    def wrong(self, key: str, wanted: str) -> InputError:
        if key not in self:
            return self.error(key, f"is missing. Set it to {wanted}.")
        if isinstance(self._data[key], str) and "number" in wanted:
            wanted += ", without quotes"
        return self.error(key, f"= {shown(self._data[key])} is not valid. Set it to {wanted}.")

    def integer(self, key: str, low: int, high: int, default: int | None = None) -> int:
        value = self._data.get(key, default)
        if type(value) is not int or not low <= value <= high:
            raise self.wrong(key, f"a whole number from {low} to {high}")
        return value

    def number(self, key: str, low: float, high: float, default: float | None = None) -> float:
        value: Any = self._data.get(key, default)
        if not _in_range(value, low, high):
            raise self.wrong(key, f"a number from {low:.10g} to {high:.10g}")
        return float(value)

    def optional_number(self, key: str, low: float, high: float) -> float | None:
        return self.number(key, low, high) if key in self else None

    def numbers(
        self, key: str, low: float, high: float, lengths: Collection[int], example: str
    ) -> list[float]:
        values = self._data.get(key)
        if not (
            isinstance(values, list)
            and len(values) in lengths
            and all(_in_range(value, low, high) for value in values)
        ):
            raise self.wrong(key, f"a list such as {example}, each from {low:g} to {high:g}")
        return [float(value) for value in values]

    def flag(self, key: str, default: bool = False) -> bool:
        value = self._data.get(key, default)
        if not isinstance(value, bool):
            raise self.wrong(key, "true or false, without quotes")
        return value

    def text(self, key: str, default: str | None = None) -> str:
        value = self._data.get(key, default)
        if not isinstance(value, str):
            raise self.wrong(key, "a name in quotes")
        return value.strip()

    def choice(self, key: str, known: Collection[str], default: str | None = None) -> str:
        """Return the one of `known` that the value names; `-` and `_` count as the same."""
        if key not in self and default is None:
            raise self.error(key, f"is missing. Choose from: {', '.join(known)}.")
        value = self.text(key, default)
        wanted = value.lower().replace("_", "-")
        for name in known:
            if name.replace("_", "-") == wanted:
                return name
        raise self.error(key, f"= {shown(value)} is not known. {suggest(value, known)}")

    def pins(self, key: str) -> list[str]:
        """Return a pin, or each of a list of pins, as typed. A bare number is a package pin."""
        value = self._data.get(key)
        items = value if isinstance(value, list) else [value]
        if not items or not all(type(item) in (str, int) for item in items):
            raise self.wrong(key, 'a pin in quotes, such as "pmod_1:1" or "43"')
        return [str(item).strip() for item in items]

    def pin(self, key: str) -> str:
        pins = self.pins(key)
        if len(pins) != 1:
            raise self.wrong(key, "one pin")
        return pins[0]

    def table(self, key: str, known: Collection[str] | None) -> "Table":
        """Return the table `[key]`, or an empty one."""
        value = self._data.get(key, {})
        name = f"{self.where[1:-1]}.{key}" if self.where else key
        if not isinstance(value, dict):
            raise self.error(key, f"must be one table. Begin it with the line [{name}].")
        return Table(value, f"[{name}]", known, self._explain)

    def tables(self, key: str, known: Collection[str]) -> Sequence["Table"]:
        """Return each `[[key]]`; a single `[key]` counts as one."""
        value = self._data.get(key, [])
        items = [value] if isinstance(value, dict) else value
        parent = self.where.partition("]")[0].lstrip("[")
        header = f"[[{parent}.{key}]]" if parent else f"[[{key}]]"
        if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
            raise self.error(key, f"must be a table. Begin it with the line {header}.")
        where = f"{self.where}, {header}" if parent else header
        return [
            Table(item, where + f" number {place}" * (len(items) > 1), known, self._explain)
            for place, item in enumerate(items, 1)
        ]


def _in_range(value: Any, low: float, high: float) -> bool:
    if type(value) is float and math.isnan(value):
        return False
    return type(value) in (int, float) and bool(low <= value <= high)
