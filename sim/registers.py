"""A model of 74AHCT595 shift registers. It shares nothing with the gateware.

The set-ups and hold are those of Texas Instruments' SN74AHCT595 at 5 V (data sheet SCLS374N); the
pulse width is assumed. Outputs follow the latch at once. The real chip takes 1 to 10.5 ns, and its
two edges need not match, which `check` warns of where a pulse has less to spare.
"""

import numpy as np
from numpy.typing import NDArray

from ..spec.design import Design
from ..spec.errors import IcestrandError
from .engine import FIRST_STRAND, Edges, Engine

SETUP_NS = 3.0  # SER before SRCLK rises
HOLD_NS = 2.0  # and after
LATCH_SETUP_NS = 5.0  # SRCLK rising before RCLK rises
WIDTH_NS = 5.5  # of each high and low of both clocks

_STAGES = 8
_LONG_AGO = -(10**15)

Times = NDArray[np.int64]
Levels = NDArray[np.uint8]


class _Input:
    """One input's changes: the last one seen before, and then the newest."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.times: Times = np.array([_LONG_AGO])
        self.levels: Levels = np.ones(1, np.uint8)  # an FPGA's pins float high until it is loaded
        self.rises: Times = np.array([_LONG_AGO])

    def feed(self, time_ps: Times, levels: Levels) -> None:
        changed = levels != np.concatenate((self.levels[-1:], levels[:-1]))
        time_ps, levels = time_ps[changed], levels[changed]
        self.times = np.concatenate((self.times[-1:], time_ps))
        self.levels = np.concatenate((self.levels[-1:], levels))
        self.rises = np.concatenate((self.rises[-1:], time_ps[levels == 1]))


class ShiftRegisters:
    """`count` chips on one SRCLK and one RCLK, with OE low and SRCLR high. They start with junk.

    A breach of the timing raises `IcestrandError`, as what the chips then hold is unknown.
    """

    def __init__(self, count: int, seed: int = 595) -> None:
        self._clock, self._latch = _Input("SRCLK"), _Input("RCLK")
        self._serial = [_Input(f"SER of register {n}") for n in range(count)]
        # For each chip: its stages from the last to the first, and its outputs from QA to QH.
        junk = np.random.default_rng(seed).integers(0, 2, (2, count, _STAGES), np.uint8)
        self._stages, self.outputs = junk[0], junk[1].ravel()

    def feed(self, edges: Edges) -> Edges:
        """Take the changes of SRCLK, RCLK and each SER, as pins from 0. Return the outputs'."""
        for pin, line in enumerate((self._clock, self._latch, *self._serial)):
            mine = np.flatnonzero(edges.pin == pin)
            line.feed(edges.time_ps[mine], edges.level[mine])
        self._check_timing()

        shifts, latches = self._clock.rises[1:], self._latch.rises[1:]
        sampled = [line.levels[np.searchsorted(line.times, shifts) - 1] for line in self._serial]
        history = np.concatenate((self._stages, sampled), axis=1)
        self._stages = history[:, -_STAGES:]
        # QA has the newest level. Of two clocks that rise together, the latch is the earlier.
        newest = np.searchsorted(shifts, latches) + _STAGES - 1
        latched = history[:, newest[:, None] - np.arange(_STAGES)].transpose(1, 0, 2)
        outputs = np.vstack((self.outputs, latched.reshape(len(latches), len(self.outputs))))
        self.outputs = outputs[-1]
        when, which = np.nonzero(outputs[1:] != outputs[:-1])
        return Edges(latches[when], which.astype(np.uint16), outputs[when + 1, which])

    def _check_timing(self) -> None:
        clock, latch = self._clock, self._latch
        for line in (clock, latch):
            _require(f"a pulse of {line.name}", line.times[1:], np.diff(line.times), WIDTH_NS)
        for line in self._serial:
            _require_gap(f"the set-up of {line.name}", line.times, clock.rises[1:], SETUP_NS)
            _require_gap(f"the hold of {line.name}", clock.rises, line.times[1:], HOLD_NS)
        _require_gap(
            "the set-up of SRCLK before RCLK", clock.rises, latch.rises[1:], LATCH_SETUP_NS
        )


def _require_gap(what: str, causes: Times, effects: Times, least_ns: float) -> None:
    """Require each of `effects` to come long enough after the last of `causes` up to it."""
    before = causes[np.searchsorted(causes, effects, side="right") - 1]
    _require(what, effects, effects - before, least_ns)


def _require(what: str, time_ps: Times, lengths_ps: Times, least_ns: float) -> None:
    if len(short := np.flatnonzero(lengths_ps < 1000 * least_ns)):
        raise IcestrandError(
            f"the 74AHCT595's timing is breached at {time_ps[short[0]] / 1e6:.3f} µs: {what} is "
            f"{lengths_ps[short[0]] / 1000:g} ns and must be at least {least_ns:g}. Do not flash "
            "this design."
        )


def behind_registers(engine: Engine, design: Design, *, trace: bool = False) -> Engine:
    """Return `engine`, with registers on its outputs if the design has them."""
    return _WithRegisters(engine, len(design.strands), trace) if design.fanout else engine


def traced_names(design: Design) -> list[str]:
    """Name the pins that follow the strands in a trace."""
    data = [f"fanout_data{n}" for n in range(-(-len(design.strands) // _STAGES))]
    return ["fanout_clock", "fanout_latch", *data] if design.fanout else []


class _WithRegisters(Engine):
    """Wraps `fpga`, whose outputs drive shift registers, and gives their outputs as the strands."""

    def __init__(self, fpga: Engine, strands: int, trace: bool) -> None:
        self.name = fpga.name
        self._fpga = fpga
        self._strands = strands
        self._trace = trace
        self._chips = ShiftRegisters(-(-strands // _STAGES))
        junk = self._chips.outputs
        self._first = [Edges.from_list([(0, pin, level) for pin, level in enumerate(junk)])]

    @property
    def now_ps(self) -> int:  # type: ignore[override]
        return self._fpga.now_ps

    def advance(self, ps: int) -> None:
        self._fpga.advance(ps)

    def select(self, selected: bool) -> None:
        self._fpga.select(selected)

    def shift(self, data: bytes, bits: int, half_ps: int) -> bytes:
        return self._fpga.shift(data, bits, half_ps)

    def set_locked(self, locked: bool) -> None:
        self._fpga.set_locked(locked)

    def set_pin(self, index: int, level: int) -> None:
        self._fpga.set_pin(index, level)

    def get_pin(self, index: int) -> int:
        return self._fpga.get_pin(index)

    def take_edges(self) -> Edges:
        pads = self._fpga.take_edges()
        is_spi = pads.pin < FIRST_STRAND
        inputs = _pick(pads, ~is_spi, -FIRST_STRAND)
        outputs, self._first = [*self._first, self._chips.feed(inputs)], []
        parts = [_pick(each, each.pin < self._strands, FIRST_STRAND) for each in outputs]
        if self._trace:
            parts += [_pick(pads, is_spi, 0), _pick(pads, ~is_spi, self._strands)]
        if len(parts) == 1:
            return parts[0]
        time_ps, pin, level = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(time_ps, kind="stable")
        return Edges(time_ps[order], pin[order], level[order])

    def close(self) -> None:
        self._fpga.close()


def _pick(edges: Edges, chosen: NDArray[np.bool_], renumber: int) -> Edges:
    pins = edges.pin[chosen].astype(np.int16) + renumber
    return Edges(edges.time_ps[chosen], pins.astype(np.uint16), edges.level[chosen])
