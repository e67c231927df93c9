"""Read the map files that a configuration's layouts name, each once and within limits."""

from pathlib import Path

from ..errors import InputError
from ..text import MAX_TEXT_BYTES, read_text
from .maps import Map, Points, parse_map

# Any number of tables may name a file, so the limits on one file are not enough to bound the time.
MAX_TOTAL_BYTES = 2 * MAX_TEXT_BYTES
MAX_TOTAL_ENTRIES = 8_000_000
MAX_USES = 1000


class MapFiles:
    """The map files of one configuration, whose paths are relative to `folder`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._maps: dict[str, Map | None] = {}
        self._bytes = self._entries = self._uses = 0

    def read(self, name: str) -> Map | None:
        """Return the map in the file `name`, or None if the file is of no known kind."""
        if name not in self._maps:
            path = self._folder / name
            text = read_text(path, "a map of LEDs")
            self._bytes += len(text)
            _check(self._bytes, MAX_TOTAL_BYTES, "bytes of maps")
            self._maps[name] = parse_map(text, path)
        found = self._maps[name]
        self._uses += 1
        _check(self._uses, MAX_USES, "tables that name a map")
        if found:
            self._entries += len(found.positions if isinstance(found, Points) else found.cells)
            _check(self._entries, MAX_TOTAL_ENTRIES, "cells, counting a map each time it is named")
        return found


def _check(total: int, limit: int, what: str) -> None:
    if total > limit:
        raise InputError(f"[[layout]] is over the limit of {limit} {what}. Join them in one map.")
