"""The engine that needs nothing but Python: Amaranth's own simulator."""

from collections.abc import Callable, Iterator
from typing import Any

from amaranth.hdl import Fragment, Signal
from amaranth.sim import Simulator

from ..spec.design import Design
from .engine import CIPO, COPI, CS_N, FIRST_STRAND, FLOATING, PS_PER_S, SCK, Edges, Engine, SimTop

_REST_CHECK_CYCLES = 512


class AmaranthEngine(Engine):
    name = "amaranth"

    def __init__(self, design: Design, clk_hz: int, *, trace_spi: bool = False) -> None:
        self.now_ps = 0
        self._clk_hz = clk_hz
        self._trace_spi = trace_spi
        self._cycle = 1
        self._top = SimTop(design)
        fragment = Fragment.get(self._top, None)
        self._state = list(_driven_signals(fragment))
        self._edges: list[tuple[int, int, int]] = []
        self._levels: dict[int, int] = {}
        self._strands = -1
        self._job: Callable[[Any], None] | None = None
        self._simulator = Simulator(fragment)
        self._simulator.add_testbench(self._testbench)
        self._run(self._watch_all)

    def advance(self, ps: int) -> None:
        self._run(lambda ctx: self._advance(ctx, ps))

    def select(self, selected: bool) -> None:
        self._run(lambda ctx: self._drive(ctx, self._top.cs_n, CS_N, int(not selected)))

    def shift(self, data: bytes, bits: int, half_ps: int) -> bytes:
        reply = bytearray(len(data))

        def job(ctx: Any) -> None:
            for bit in range(bits):
                self._drive(ctx, self._top.copi, COPI, data[bit // 8] >> (7 - bit % 8) & 1)
                self._advance(ctx, half_ps)
                reply[bit // 8] |= (self._cipo(ctx) != 0) << (7 - bit % 8)
                self._drive(ctx, self._top.sck, SCK, 1)
                self._advance(ctx, half_ps)
                self._drive(ctx, self._top.sck, SCK, 0)

        self._run(job)
        return bytes(reply)

    def set_locked(self, locked: bool) -> None:
        self._run(lambda ctx: ctx.set(self._top.locked, locked))

    def take_edges(self) -> Edges:
        edges, self._edges = self._edges, []
        return Edges.from_list(edges)

    def close(self) -> None:
        self._edges.clear()

    async def _testbench(self, ctx: Any) -> None:
        while True:
            await ctx.delay(1e-12)
            job, self._job = self._job, None
            if job:
                job(ctx)

    def _run(self, job: Callable[[Any], None]) -> None:
        """Run `job` inside the testbench, which drives the clock and keeps its own time."""
        self._job = job
        while self._job is not None:
            self._simulator.advance()

    def _advance(self, ctx: Any, ps: int) -> None:
        end_ps = self.now_ps + ps
        last_cycle = ((end_ps + 1) * self._clk_hz - 1) // PS_PER_S
        before, unchanged = None, 0
        for count in range(1, last_cycle - self._cycle + 2):
            self.now_ps = self._cycle * PS_PER_S // self._clk_hz
            self._cycle += 1
            ctx.set(self._top.clock, 1)
            ctx.set(self._top.clock, 0)
            self._watch_outputs(ctx)
            # A design that cycles leave unchanged stays so until an input moves.
            if count % _REST_CHECK_CYCLES == 0 or before is not None:
                state = [ctx.get(signal) for signal in self._state]
                unchanged = unchanged + 1 if state == before else 0
                before = state if before is None or unchanged else None
                if unchanged == 2:
                    break
        self._cycle = last_cycle + 1
        self.now_ps = end_ps

    def _drive(self, ctx: Any, signal: Signal, pin: int, level: int) -> None:
        ctx.set(signal, level)
        self._note(pin, level)
        if pin == CS_N:
            self._watch_outputs(ctx)

    def _cipo(self, ctx: Any) -> int:
        return int(ctx.get(self._top.cipo)) if ctx.get(self._top.cipo_oe) else FLOATING

    def _watch_all(self, ctx: Any) -> None:
        for pin, level in ((SCK, 0), (CS_N, 1), (COPI, 0)):
            self._note(pin, level)
        self._watch_outputs(ctx)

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


def _driven_signals(fragment: Any) -> Iterator[Signal]:
    for statements in fragment.statements.values():
        yield from (each for each in statements._lhs_signals() if isinstance(each, Signal))
    for subfragment, *_ in fragment.subfragments:
        yield from _driven_signals(subfragment)
