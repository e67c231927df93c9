"""Run a user's testbench beside a simulation, to drive and read the ports under `[pins]`."""

import inspect
import math
from collections.abc import Awaitable, Callable, Coroutine, Generator, Sequence
from enum import Enum
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from amaranth.hdl import Const, Shape
from numpy.typing import NDArray

from ..platforms.logic_ports import PinPort
from ..spec.arguments import check_number, check_whole, refuse
from ..spec.errors import InputError, suggest
from .board import SimBoard
from .engine import PS_PER_S
from .leds import Shown

_MAX_DELAY_S = 1e6  # the engines count picoseconds in 63 bits


class _Wait(NamedTuple):
    """What a testbench awaits: `ps` picoseconds, or with None the next frame."""

    ps: int | None

    def __await__(self) -> Generator["_Wait", Any, Any]:
        return (yield self)


class BenchContext:
    """What `simulate` passes to its `testbench`. It works the same on both engines.

        async def press(ctx):
            await ctx.frame()
            ctx.set("button", 1)
            assert not (await ctx.frame()).any()

    A port is named as under `[pins]`. Its value is the one that the logic sees, so 1 means pressed
    for a button with `invert = true`. An input reaches the logic two clock cycles after it is set.
    """

    def __init__(self, board: SimBoard, ports: Sequence[PinPort]) -> None:
        self._engine = board.engine
        self._inputs = [port for port in ports if port.is_input]
        self._outputs = [port for port in ports if not port.is_input]

    @property
    def time(self) -> float:
        """The simulated seconds since power-up."""
        return self._engine.now_ps / PS_PER_S

    def set(self, port: str, value: int | Enum) -> None:
        """Drive the input `port` with `value`. Raise `InputError` if either is wrong."""
        found, first = _find(self._inputs, port, "input")
        number = value.value if isinstance(value, Enum) else value
        number = int(number) if isinstance(number, bool) else number
        values = 1 << len(found.pins)
        least = -values // 2 if found.is_signed else 0
        number = check_whole("value", number, least, least + values - 1)
        for bit, pin in enumerate(found.pins):
            self._engine.set_pin(first + bit, number >> bit & 1 ^ pin.invert)

    def get(self, port: str) -> int:
        """Return the value of the output `port`. Raise `InputError` if there is none."""
        found, first = _find(self._outputs, port, "output")
        bits = (self._engine.get_pin(first + n) ^ pin.invert for n, pin in enumerate(found.pins))
        number = sum(level << bit for bit, level in enumerate(bits))
        return int(Const(number, Shape(len(found.pins), found.is_signed)).value)

    def delay(self, seconds: float) -> Awaitable[None]:
        """Await this to let `seconds` of simulated time pass."""
        return _Wait(max(1, round(check_number("seconds", seconds, 0, _MAX_DELAY_S) * PS_PER_S)))

    def frame(self) -> Awaitable[NDArray[np.uint8]]:
        """Await this for the next frame that the LEDs latch: a flat array, as in shown.rgb."""
        return _Wait(None)


Testbench = Callable[[BenchContext], Coroutine[Any, Any, object]]


def check_testbench(value: object) -> Testbench | None:
    """Accept None, or an `async` function."""
    if value is not None and not inspect.iscoroutinefunction(value):
        refuse("testbench", value, "a function defined with async def, which takes one argument")
    return value


class BenchTask:
    """A `Task` that runs `testbench`. It adds itself to `board`."""

    def __init__(self, testbench: Testbench, board: SimBoard, ports: Sequence[PinPort]) -> None:
        self.due_ps: float = 0
        self.awaits_frame = False
        self._frame: Shown | None = None  # the one that it awaits, once that has latched
        self._start = partial(testbench, BenchContext(board, ports))
        self._coroutine: Coroutine[Any, Any, object] | None = None
        self._board = board
        board.leds.listeners.append(self._take_frame)
        board.tasks.append(self)

    @property
    def is_done(self) -> bool:
        return self.due_ps == math.inf

    def run(self) -> None:
        """Resume the testbench, unless it awaits a frame that has not latched yet."""
        self._board.observe()
        wait_ps: float | None = None
        if not self.awaits_frame or self._frame:
            frame, self._frame = self._frame, None
            wait_ps = self._resume(frame and frame.rgb)
        self.awaits_frame = wait_ps is None
        self.due_ps = self._board.engine.now_ps + (wait_ps or self._board.leds.poll_ps)

    def _resume(self, result: object) -> float | None:
        """Run to the next `await`, and return its `_Wait.ps`; or infinity at the end."""
        self._coroutine = self._coroutine or self._start()
        try:
            wait = self._coroutine.send(result)
        except StopIteration:
            return math.inf
        if not isinstance(wait, _Wait):
            raise InputError("a `testbench` can await only ctx.delay() and ctx.frame().")
        return wait.ps

    def _take_frame(self, shown: Shown) -> None:
        if self.awaits_frame and not self._frame:
            self._frame = shown


def _find(ports: Sequence[PinPort], name: object, kind: str) -> tuple[PinPort, int]:
    """Return the port called `name`, and the number of its first pin among those of `ports`."""
    first = 0
    for port in ports:
        if isinstance(name, str) and port.name == name:
            return port, first
        first += len(port.pins)
    names = [port.name for port in ports]
    remedy = suggest(str(name), names) if names else "Add one to the logic, and give it a pin."
    raise InputError(f"the logic has no {kind} named {name!r} under [pins]. {remedy}")
