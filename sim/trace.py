"""The file of a design's internal signals, and the GTKWave save file that opens it."""

import logging
from collections.abc import Iterator
from pathlib import Path

_log = logging.getLogger(__name__)

MAX_TRACE_BYTES = 500_000_000  # GTKWave reads a whole VCD into memory

_LOGIC_SCOPE = ["top", "core"]  # the names that `SimTop` and its logic have in the hierarchy
_BINARY, _HEXADECIMAL = "@28", "@22"  # GTKWave's flags for the signals that follow


class TraceFile:
    """Takes VCD text from an engine, in whole lines, until the file is full or closed."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("w", encoding="utf-8")
        self._size = 0

    @property
    def is_open(self) -> bool:
        return not self._file.closed

    def write(self, text: str) -> None:
        if not self.is_open:
            return
        self._size += self._file.write(text)
        if self._size > MAX_TRACE_BYTES:
            _log.warning(
                "the trace has reached %d MB, so it ends here. Give fewer `frames` or pixels.",
                MAX_TRACE_BYTES // 10**6,
            )
            self.close()

    def flush(self) -> None:
        """Do nothing. Amaranth's writer needs the method, and `close` flushes."""

    def close(self) -> None:
        self._file.close()


def write_save_file(path: Path, trace: Path) -> None:
    """Write a GTKWave save file that shows the signals of the logic's own top module."""
    signals = [each for each in _signals(trace) if each[0][-2:] == _LOGIC_SCOPE]
    lines = [f'[dumpfile] "{trace.name}"']
    for scope, name, width in signals:
        bits = f"[{width - 1}:0]" * (width > 1)
        lines += [_HEXADECIMAL if bits else _BINARY, ".".join([*scope, name]) + bits]
    path.write_text("\n".join(lines) + "\n", "utf-8")


def _signals(trace: Path) -> Iterator[tuple[list[str], str, int]]:
    """Yield the scope, name and width of the signals in a VCD's header.

    The words of memories are left out, and so are names that Amaranth made up, which have a $.
    """
    scope: list[str] = []
    with trace.open(encoding="utf-8") as lines:
        for line in lines:
            match line.split():
                case ["$scope", _, name, "$end"]:
                    scope = [*scope, name]
                case ["$upscope", "$end"]:
                    scope = scope[:-1]
                case ["$var", kind, width, _, name, "$end"] if not set("[$") & set(name):
                    yield scope, name, 1 if kind == "string" else int(width)
                case ["$enddefinitions", "$end"]:
                    return
