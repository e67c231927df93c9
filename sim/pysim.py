"""The engine that needs nothing but Python: Amaranth's own simulator."""

from collections.abc import Awaitable, Callable
from contextlib import ExitStack
from typing import Any

from amaranth.hdl import Signal
from amaranth.sim import Simulator

from ..gateware.compat import assigned_signals, duration
from ..platforms.logic_clocks import walk
from .engine import (
    CIPO,
    COPI,
    CS_N,
    FIRST_STRAND,
    FLOATING,
    PS_PER_S,
    SCK,
    Edges,
    Engine,
    assertion_failure,
)
from .model import Model, copy
from .trace import TraceFile

_REST_CHECK_CYCLES = 512  # how often to look whether the design has come to rest

_Job = Callable[[Any], Awaitable[None]]


class AmaranthEngine(Engine):
    """Runs `model` from one testbench, which drives the clock itself and takes jobs from `_run`.

    The simulator's own time moves only for a trace. The rest goes by `now_ps`, which is faster.
    """

    name = "amaranth"

    def __init__(
        self, model: Model, clk_hz: int, *, trace_spi: bool = False, trace: TraceFile | None = None
    ) -> None:
        self.now_ps = 0
        self._clk_hz = clk_hz
        self._trace_spi = trace_spi
        self._is_tracing = trace is not None
        self._cycle = 1  # the number of the next rising edge
        self._fall_ps: int | None = None  # the next falling edge, if the clock is high
        self._top = model.top
        self._state = _driven_signals(model.fragment)
        self._edges: list[tuple[int, int, int]] = []
        self._levels: dict[int, int] = {}
        self._strands = -1
        self._pins_out = 0
        self._job: _Job | None = None
        self._simulator = Simulator(copy(model.fragment))
        self._simulator.add_testbench(self._testbench)
        self._closing = ExitStack()
        if trace:
            self._closing.enter_context(self._simulator.write_vcd(trace))
        for pin, level in ((SCK, 0), (CS_N, 1), (COPI, 0)):
            self._note(pin, level)
        self.advance(0)

    def advance(self, ps: int) -> None:
        self._run(lambda ctx: self._advance(ctx, ps))

    def select(self, selected: bool) -> None:
        self._set(self._top.cs_n, int(not selected))
        self._note(CS_N, int(not selected))

    def shift(self, data: bytes, bits: int, half_ps: int) -> bytes:
        reply = bytearray(len(data))

        async def job(ctx: Any) -> None:
            for bit in range(bits):
                self._drive(ctx, self._top.copi, COPI, data[bit // 8] >> (7 - bit % 8) & 1)
                await self._advance(ctx, half_ps)
                reply[bit // 8] |= (self._cipo(ctx) != 0) << (7 - bit % 8)
                self._drive(ctx, self._top.sck, SCK, 1)
                await self._advance(ctx, half_ps)
                self._drive(ctx, self._top.sck, SCK, 0)

        self._run(job)
        return bytes(reply)

    def set_locked(self, locked: bool) -> None:
        self._set(self._top.locked, locked)

    def set_pin(self, index: int, level: int) -> None:
        self._set(self._top.pins_in[index], level)

    def get_pin(self, index: int) -> int:
        return self._pins_out >> index & 1

    def take_edges(self) -> Edges:
        edges, self._edges = self._edges, []
        return Edges.from_list(edges)

    def close(self) -> None:
        self._edges.clear()
        self._closing.close()

    async def _testbench(self, ctx: Any) -> None:
        while True:
            await ctx.delay(duration(0))
            if self._job:
                await self._job(ctx)
                self._watch_outputs(ctx)
                self._pins_out = ctx.get(self._top.pins_out)
                self._job = None

    def _run(self, job: _Job) -> None:
        self._job = job
        try:
            while self._job is not None:
                self._simulator.advance()
        except AssertionError as error:
            message = str(error).partition(": ")[2]  # after "Assertion violated"
            raise assertion_failure(self.now_ps, message) from None

    def _set(self, signal: Any, value: int) -> None:
        async def job(ctx: Any) -> None:
            ctx.set(signal, value)

        self._run(job)

    async def _advance(self, ctx: Any, ps: int) -> None:
        end_ps = self.now_ps + ps
        last_cycle = ((end_ps + 1) * self._clk_hz - 1) // PS_PER_S
        before, unchanged = None, 0
        for count, cycle in enumerate(range(self._cycle, last_cycle + 1), 1):
            await self._move_to(ctx, cycle * PS_PER_S // self._clk_hz)
            ctx.set(self._top.clock, 1)
            self._watch_outputs(ctx)
            self._fall_ps = self.now_ps + PS_PER_S // self._clk_hz // 2
            # A design that cycles leave unchanged stays so until an input moves.
            if count % _REST_CHECK_CYCLES == 0 or before is not None:
                state = [ctx.get(signal) for signal in self._state]
                unchanged = unchanged + 1 if state == before else 0
                before = state if before is None or unchanged else None
                if unchanged == 2:
                    break
        self._cycle = last_cycle + 1
        await self._move_to(ctx, end_ps)

    async def _move_to(self, ctx: Any, time_ps: int) -> None:
        """Move `now_ps` on, and lower the clock on the way if that is due."""
        if self._fall_ps is not None and self._fall_ps <= time_ps:
            fall_ps, self._fall_ps = self._fall_ps, None
            await self._move_to(ctx, fall_ps)
            ctx.set(self._top.clock, 0)
            self._watch_outputs(ctx)
        if self._is_tracing:
            await ctx.delay(duration((time_ps - self.now_ps) / PS_PER_S))
        self.now_ps = time_ps

    def _drive(self, ctx: Any, signal: Signal, pin: int, level: int) -> None:
        ctx.set(signal, level)
        self._note(pin, level)

    def _cipo(self, ctx: Any) -> int:
        return int(ctx.get(self._top.cipo)) if ctx.get(self._top.cipo_oe) else FLOATING

    def _watch_outputs(self, ctx: Any) -> None:
        if self._trace_spi:
            self._note(CIPO, self._cipo(ctx))
        strands = ctx.get(self._top.strands)
        if strands != self._strands:
            self._strands = strands
            for index in range(len(self._top.strands)):
                self._note(FIRST_STRAND + index, strands >> index & 1)

    def _note(self, pin: int, level: int) -> None:
        if self._levels.get(pin) != level and (self._trace_spi or pin >= FIRST_STRAND):
            self._levels[pin] = level
            self._edges.append((self.now_ps, pin, level))


def _driven_signals(fragment: Any) -> list[Signal]:
    """Return the signals whose values make up a design's state, with its memories' outputs."""
    signals: list[Any] = []
    for each in walk(fragment):
        for statements in each.statements.values():
            signals += assigned_signals(statements)
        signals += [port._data for port in getattr(each, "_read_ports", ())]
    return [signal for signal in signals if isinstance(signal, Signal)]
