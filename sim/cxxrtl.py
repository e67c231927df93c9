"""The compiled engine: Python's side of `harness.cpp`."""

import ctypes
import weakref
from functools import cache

import numpy as np

from ..platforms.tools import ToolError
from .compiler import compile_simulator, find_compiler
from .engine import Edges, Engine, assertion_failure
from .model import Features
from .trace import TraceFile

__all__ = ["CxxrtlEngine", "find_compiler"]

_POINTER, _INT64, _INT = ctypes.c_void_p, ctypes.c_int64, ctypes.c_int
_FUNCTIONS = {
    "open": (_POINTER, [_INT64, _INT]),
    "close": (None, [_POINTER]),
    "advance": (None, [_POINTER, _INT64]),
    "select": (None, [_POINTER, _INT]),
    "set_locked": (None, [_POINTER, _INT]),
    "set_pin": (None, [_POINTER, _INT, _INT]),
    "get_pin": (_INT, [_POINTER, _INT]),
    "shift": (None, [_POINTER, _POINTER, _POINTER, _INT64, _INT64]),
    "count_edges": (_INT64, [_POINTER]),
    "take_edges": (None, [_POINTER] * 4),
    "failure_ps": (_INT64, [_POINTER]),
    "failure": (ctypes.c_char_p, [_POINTER]),
    "take_trace": (ctypes.c_char_p, [_POINTER]),
    "stop_trace": (None, [_POINTER]),
}
_SPI_CORE = Features()


class CxxrtlEngine(Engine):
    """Runs `netlist`, the RTLIL of a `SimTop`. The first use of a design compiles it."""

    name = "cxxrtl"

    def __init__(
        self,
        netlist: str,
        clk_hz: int,
        *,
        features: Features = _SPI_CORE,
        trace_spi: bool = False,
        trace: TraceFile | None = None,
    ) -> None:
        self.now_ps = 0
        self._trace = trace
        self._library = _load(netlist, features, trace is not None)
        self._handle: int = self._library.board_open(clk_hz, trace_spi)
        self._free = weakref.finalize(self, self._library.board_close, self._handle)
        self._free.atexit = False  # another thread may still be running it then

    @property
    def _board(self) -> int:
        if not self._free.alive:
            raise ValueError("the simulation is closed")
        return self._handle

    def advance(self, ps: int) -> None:
        self.now_ps += ps
        self._library.board_advance(self._board, ps)
        self._after_running()

    def select(self, selected: bool) -> None:
        self._library.board_select(self._board, selected)

    def shift(self, data: bytes, bits: int, half_ps: int) -> bytes:
        if bits > 8 * len(data):
            raise ValueError(f"{len(data)} bytes do not hold {bits} bits")
        reply = ctypes.create_string_buffer(len(data))
        self.now_ps += 2 * bits * half_ps
        self._library.board_shift(self._board, bytes(data), reply, bits, half_ps)
        self._after_running()
        return reply.raw

    def set_locked(self, locked: bool) -> None:
        self._library.board_set_locked(self._board, locked)

    def set_pin(self, index: int, level: int) -> None:
        self._library.board_set_pin(self._board, index, level)

    def get_pin(self, index: int) -> int:
        return int(self._library.board_get_pin(self._board, index))

    def take_edges(self) -> Edges:
        count = self._library.board_count_edges(self._board)
        edges = Edges(
            np.empty(count, np.int64), np.empty(count, np.uint8), np.empty(count, np.uint8)
        )
        self._library.board_take_edges(self._board, *(array.ctypes.data for array in edges))
        return edges

    def close(self) -> None:
        self._free()

    def _after_running(self) -> None:
        """Write out the trace so far, and raise an error if an `Assert` has failed."""
        if self._trace:
            self._trace.write(self._library.board_take_trace(self._board).decode(errors="replace"))
            if not self._trace.is_open:
                self._library.board_stop_trace(self._board)
        if (failure_ps := self._library.board_failure_ps(self._board)) >= 0:
            message = self._library.board_failure(self._board).decode(errors="replace")
            raise assertion_failure(failure_ps, message)


@cache
def _load(netlist: str, features: Features, trace: bool) -> ctypes.CDLL:
    path = compile_simulator(netlist, features, trace=trace)
    try:
        library = ctypes.CDLL(str(path))
    except OSError as error:
        path.unlink()
        raise ToolError(f"cannot load the compiled simulator: {error}. Try again.") from None
    for name, (result, arguments) in _FUNCTIONS.items():
        function = getattr(library, f"board_{name}")
        function.restype, function.argtypes = result, arguments
    return library
