"""`StrandMonitor`: model LEDs for a testbench in Amaranth's own simulator."""

from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from amaranth.hdl import Cat, ClockDomain, Value, ValueCastable
from amaranth.sim import SimulatorContext

from ..gateware.compat import duration
from ..host.pixels.canvas import Canvas
from ..host.view.sheet import Sheet
from ..spec.arguments import PathLike, check_flag, check_number, check_path, refuse
from ..spec.config import parse_config
from ..spec.errors import IcestrandError, InputError
from ..spec.layout import Layout
from ..spec.parts import DEFAULT_PART, Part
from .parts import check_part
from .pictures import Preview, draw_timing
from .strand import EARLY_LATCH_NS, Breach, Latch, StrandModel, merged_widths, to_colours

Pixel = tuple[int, ...]

# A line that has not changed for longer than this is resting: if it is low, its frame has latched.
_REST_PS = EARLY_LATCH_NS * 1000 + 1000
# From a clock too slow to make a pulse of any part, to one that no FPGA has.
_MIN_CLK_HZ, _MAX_CLK_HZ = 5e5, 1e10


class StrandMonitor:
    """Decode what a design sends to its LEDs, and check every pulse against the datasheet.

        monitor = StrandMonitor(dut.pins, part="ws2812b", clk_hz=12e6)
        simulator.add_testbench(monitor.run, background=True)
        simulator.run()
        assert monitor.frames[0][strand][index] == (255, 64, 0) and not monitor.breaches

    A frame ends when the lines have been low for 5 µs, the soonest that real pixels latch. If the
    other testbenches finish sooner than that, the monitor keeps `simulator.run()` going for the
    difference, so the clock must not stop with them. The results can be read at any time, from a
    testbench too. The lines are taken to have been low before the simulation began.

    Parameters
    ----------
    pins : value-like, or a list of them
        One bit for each strand.
    part : str or Part, or a list with one for each strand
        The LEDs whose datasheet the pulses must meet.
    clk_hz : float
        The frequency of the clock that drives `pins`. The monitor samples them once a cycle, and
        measures time by counting cycles, whatever period was given to `add_clock`.
    domain : str or ClockDomain, optional
        That clock's domain. The default is "sync". In a design that has no "sync", the default
        is to sample `clk_hz` times in each simulated second.
    order : str, or a list with one for each strand, optional
        The order of the channels on the wire, such as "RGB", if it is not the part's.
    invert : bool, or a list with one for each strand
        True if an inverting level shifter follows the pin.

    Attributes
    ----------
    frames : list
        `frames[n][strand][index]` is a pixel of frame `n`: R, G and B, then W and C if the part
        has them, from 0 to 255, or to 65535 for a 16-bit part. A strand that was sent nothing
        during a frame has an empty list. A design's start-up black is a frame like any other.
    data : list
        `data[n][strand]` is the same frame as the bytes on the wire.

    Raises
    ------
    InputError
        If an argument is wrong.
    """

    def __init__(
        self,
        pins: Any,
        part: str | Part | Sequence[str | Part] = DEFAULT_PART,
        *,
        clk_hz: float,
        domain: Any = None,
        order: str | Sequence[str | None] | None = None,
        invert: bool | Sequence[bool] = False,
    ) -> None:
        self._pins = _check_pins(pins)
        count = len(self._pins)
        parts, orders = _for_each("part", part, count), _for_each("order", order, count)
        self._parts = [check_part(*each) for each in zip(parts, orders, strict=True)]
        inverts = [check_flag("invert", each) for each in _for_each("invert", invert, count)]
        self._inverted = sum(each << strand for strand, each in enumerate(inverts))
        self._clk_hz = check_number("clk_hz", clk_hz, _MIN_CLK_HZ, _MAX_CLK_HZ)
        if not isinstance(domain, str | ClockDomain | None) or domain == "comb":
            refuse("domain", domain, "a ClockDomain, or the name of one")
        self._domain = domain
        self.frames: list[list[list[Pixel]]] = []
        self.data: list[list[bytes]] = []
        self._lines: list[_Line] = []
        self._latched: dict[int, bytes] = {}  # of a frame that other strands are still sending
        self._now_ps = 0

    async def run(self, ctx: SimulatorContext) -> None:
        """Watch the pins. Pass this to `add_testbench`, with `background=True`.

        It starts afresh after `simulator.reset()`.
        """
        self.frames.clear()
        self.data.clear()
        self._latched.clear()
        self._lines = [_Line(strand, part) for strand, part in enumerate(self._parts)]
        before, active = 0, list[_Line]()
        with ExitStack() as keep_running:
            async for cycle in self._cycles(ctx):
                self._now_ps = now_ps = round(cycle * 1e12 / self._clk_hz)
                levels = ctx.get(self._pins) ^ self._inverted
                is_next_bit = bool(active and levels & ~before)
                if changed := levels ^ before:
                    for line in self._lines:
                        if changed >> line.strand & 1:
                            line.toggle(now_ps, at_power_up=cycle <= 1)
                    active = [line for line in self._lines if line.is_active]
                if resting := [line for line in active if now_ps > line.rests_at_ps]:
                    active = [line for line in active if line not in resting]
                    self._collect(resting, frame_over=not active)
                # Wait for the lines to rest, but let go at each new bit: they may never rest.
                keep_running.close()
                if active and not is_next_bit:
                    keep_running.enter_context(ctx.critical())
                before = levels

    @property
    def breaches(self) -> list[Breach]:
        """Every breach of the datasheet so far, earliest first, in an unfinished frame too.

        Raises `IcestrandError` if the monitor has not run, as no breaches would then mean nothing.
        """
        self._check_has_run()
        found = (breach for line in self._lines for breach in line.breaches(self._now_ps))
        return sorted(found, key=lambda breach: breach.time_ns)

    def write_gif(self, path: PathLike) -> None:
        """Write the frames as an animation, with a row of pixels for each strand.

        Raises `IcestrandError` if no pixel has been sent, or the file cannot be written.
        """
        self._check_has_run()
        lengths = [max(map(len, strand)) for strand in zip(*self.frames, strict=True)]
        if not any(lengths):
            raise IcestrandError("no pixel has latched, so there is no GIF. Simulate for longer.")
        strands = [np.zeros((max(length, 1), 3), np.uint8) for length in lengths]
        preview = Preview(Sheet(_canvas([len(colours) for colours in strands])))
        for frame in self.data:
            for colours, data, part in zip(strands, frame, self._parts, strict=True):
                values = to_colours(data, part.order, part.bits) >> 8
                whites = values[:, 3:].sum(axis=1, keepdims=True)
                colours[: len(values)] = np.minimum(values[:, :3] + whites, 255)
            preview.add(np.concatenate(strands))
        _write(path, preview.save)

    def write_timing(self, path: PathLike) -> None:
        """Write a PNG plot of the measured pulses over the datasheet's windows.

        Raises `IcestrandError` if the file cannot be written.
        """
        self._check_has_run()
        for line in self._lines:
            line.check_pending()
        widths = {
            part: merged_widths(each.model.verdict for each in self._lines if each.part == part)
            for part in self._parts
        }
        _write(path, lambda file: draw_timing(file, widths))

    async def _cycles(self, ctx: SimulatorContext) -> AsyncIterator[int]:
        """Yield 0 at once, and then the number of each clock cycle as it begins."""
        try:
            clock = ctx.tick(self._domain or "sync")
        except NameError:
            if self._domain:
                refuse("domain", self._domain, "the name of a clock domain of the design")
            clock = ctx.delay(duration(1 / self._clk_hz))
        cycle = 0
        yield cycle
        async for is_due, *_ in clock:
            if is_due:  # an asynchronous reset wakes a tick too
                cycle += 1
                yield cycle

    def _collect(self, resting: list["_Line"], *, frame_over: bool) -> None:
        """Add what `resting` have latched to the frame, which is over when no line is active."""
        for line in resting:
            for latch in line.rest(self._now_ps):
                if line.strand in self._latched:  # it does not wait for the other strands
                    self._end_frame()
                self._latched[line.strand] = latch.data
        if frame_over and self._latched:
            self._end_frame()

    def _end_frame(self) -> None:
        data = [self._latched.pop(line.strand, b"") for line in self._lines]
        self.data.append(data)
        self.frames.append([_pixels(*each) for each in zip(data, self._parts, strict=True)])

    def _check_has_run(self) -> None:
        if not self._now_ps:
            raise IcestrandError(
                "the monitor has not seen a clock cycle. Add a clock, and call "
                "simulator.add_testbench(monitor.run, background=True) before the simulation runs."
            )


class _Line:
    """One pin's model. Edges are passed to it in batches, which is much faster than singly."""

    def __init__(self, strand: int, part: Part) -> None:
        self.strand, self.part = strand, part
        self.is_active = False  # it has changed, and has not rested since
        self._breaches: list[Breach] = []
        self.model = StrandModel(part, after_reset=True, on_breach=self._breaches.append)
        self._times_ps, self._levels = [0], [0]  # not yet passed to the model
        self._level = self._changed_ps = 0
        self._high_from_power_up = False  # its latest high began with the simulation
        self._latches: list[Latch] = []

    @property
    def rests_at_ps(self) -> int:
        return self._changed_ps + _REST_PS

    def toggle(self, now_ps: int, *, at_power_up: bool) -> None:
        if not self._level:
            self._high_from_power_up = at_power_up
        self.is_active, self._level, self._changed_ps = True, self._level ^ 1, now_ps
        self._times_ps.append(now_ps)
        self._levels.append(self._level)

    def rest(self, now_ps: int) -> list[Latch]:
        """Return the frames that have ended, now that the line is resting."""
        self.is_active = False
        if self._high_from_power_up and not self._level:
            # That was no pulse, but a register's initial value. A reset gap must follow it.
            self.model = StrandModel(self.part, on_breach=self._breaches.append)
            self._times_ps, self._levels = [self._changed_ps], [0]
        self._feed(now_ps)
        latches, self._latches = self._latches, []
        return latches

    def check_pending(self) -> None:
        self._feed(self._changed_ps)
        self.model.check_pending()

    def breaches(self, now_ps: int) -> list[Breach]:
        self.check_pending()
        found = list(self._breaches)
        width_ns, window = (now_ps - self._changed_ps) / 1000, self.part.t1h
        if self._level and width_ns > min(window.high, EARLY_LATCH_NS) + 1:
            message = (
                f"the line has been high for {width_ns:.0f} ns, and T1H must be {window}. "
                "If it is meant to rest high, see `invert`"
            )
            found.append(Breach(0, self._changed_ps / 1000, "stuck", width_ns, window, message))
        return [replace(breach, strand=self.strand) for breach in found]

    def _feed(self, now_ps: int) -> None:
        times, levels = np.array(self._times_ps, np.int64), np.array(self._levels, np.uint8)
        self._times_ps, self._levels = [], []
        self._latches += self.model.feed(times, levels, now_ps)


def _check_pins(pins: object) -> Any:
    """Return `pins` as one unsigned value."""
    values = pins if isinstance(pins, list | tuple) else [pins]
    if not all(isinstance(each, Value | ValueCastable) for each in values) or not len(Cat(values)):
        refuse("pins", pins, "a signal with one bit for each strand, such as dut.pins or port.o")
    return Cat(values)


def _for_each(name: str, value: object, strands: int) -> list[object]:
    """Return an argument's value for each strand, given one for all or a list."""
    if not isinstance(value, list | tuple):
        return [value] * strands
    if len(value) != strands:
        refuse(name, value, f"one value, or a list of {strands}: one for each bit of `pins`")
    return list(value)


def _pixels(data: bytes, part: Part) -> list[Pixel]:
    values = to_colours(data, part.order, part.bits) >> 16 - part.bits
    return [tuple(pixel) for pixel in values.tolist()]


def _canvas(lengths: list[int]) -> Canvas:
    """Describe strands of `lengths` pixels for drawing. The board plays no part in that."""
    config = parse_config('board = "icebreaker"\n[[strand]]\npixels = 1')
    (strand,), (segment,) = config.strands, config.segments
    strands = [replace(strand, segments=(replace(segment, pixels=n),)) for n in lengths]
    points = tuple((x, y) for y, length in enumerate(lengths) for x in range(length))
    layout = Layout(max(lengths), len(lengths), points, given=False)
    return Canvas([replace(config, strands=tuple(strands), layout=layout)])


def _write(path: PathLike, save: Callable[[Path], None]) -> None:
    file = check_path("path", path)
    try:
        save(file)
    except OSError as error:
        raise InputError(
            f"cannot write {file}: {error.strerror or error}. Name a file that you may write."
        ) from None
