"""A test pattern that needs no host: it shows each strand's colours, number and end."""

from collections import Counter
from collections.abc import Iterator
from itertools import product

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import Out

from ..spec.config import Config
from ..spec.config.segments import Segment
from ..spec.parts import CHANNELS
from .arguments import check_config
from .outputs import make_transmitter, strand_ports

# What the lit channels may add to the current of dark pixels. A USB 2 port gives 500 mA.
_MAX_LIT_MA = 150
_MAX_LEVEL = 32  # of 255: easy to see indoors, and easy to look at
_PHASE_S = 0.5  # half a blink
# Every lit byte takes an entry of the ROM. While the segments' groups add up to no more than this,
# the marks fill under half of an HX1K's block RAM. Beyond it they are single pixels.
_MAX_GROUP_SUM = 100

# The pattern is mostly black, so a ROM holds it as runs: so many bytes of black, and then one byte
# that is lit in the phases of the blink whose bits are set in `phases`.
_RUN = data.StructLayout({"black": 6, "phases": 2})
_LONGEST_RUN = 1 << _RUN["black"].width


class Identify(wiring.Component):
    """Send a dim test pattern to a configuration's strands, over and over.

    Each segment begins with red, green, blue and its whites, and its last pixel blinks magenta.
    On a strand's first segment a dark pixel and the strand's number follow the colours: cyan for
    each ten, and yellow for each unit. A `group` counts as one pixel, and nulls stay dark.

    Parameters
    ----------
    config
        The strands. The `sync` domain must run at this configuration's clock.

    Members
    -------
    strands : Out(strands)
        The strands' data lines, or with fan-out the same three ports as `Core`.
    activity : Out(1)
        Blinks with the last pixels, for the board's own LED.
    """

    def __init__(self, config: Config) -> None:
        self._config = check_config(config)
        outputs = strand_ports(config.design.waveform)
        super().__init__({**outputs, "activity": Out(1)})
        self.outputs = Cat(getattr(self, name) for name in outputs)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config = self._config
        runs = list(_runs(config))
        m.submodules.rom = rom = Memory(shape=_RUN, depth=len(runs), init=runs)
        m.submodules.tx = tx = make_transmitter(config.design.waveform, pad_rows=False)
        read = rom.read_port()

        phase, frame_end = Signal(), Signal()
        phase_frames = max(1, round(_PHASE_S / config.frame_s))
        frames = Signal(range(phase_frames))
        m.d.sync += frame_end.eq(0)
        with m.If(frame_end):
            m.d.sync += frames.eq(frames + 1)
            with m.If(frames == phase_frames - 1):
                m.d.sync += [frames.eq(0), phase.eq(~phase)]
        m.d.comb += [self.outputs.eq(tx.outputs), self.activity.eq(~phase)]

        black = Signal(_RUN["black"].shape)
        is_lit, is_last_run, at_run_end = Signal(), Signal(), Signal()
        m.d.comb += [
            tx.i.p.data.eq(Mux(at_run_end & is_lit, _level(config), 0)),
            tx.i.p.last.eq(at_run_end & is_last_run),
        ]
        with m.FSM():
            with m.State("Read-Run"):
                m.d.sync += is_last_run.eq(read.addr == len(runs) - 1)
                m.next = "Start-Run"
            with m.State("Start-Run"):
                m.d.sync += [
                    black.eq(read.data.black),
                    at_run_end.eq(read.data.black == 0),
                    is_lit.eq(read.data.phases.bit_select(phase, 1)),
                    read.addr.eq(Mux(is_last_run, 0, read.addr + 1)),
                ]
                m.next = "Send-Run"
            with m.State("Send-Run"):
                m.d.comb += tx.i.valid.eq(1)
                with m.If(tx.i.ready):
                    m.d.sync += [black.eq(black - 1), at_run_end.eq(black == 1)]
                    with m.If(at_run_end):
                        m.d.sync += frame_end.eq(is_last_run)
                        m.next = "Read-Run"
        return m


def _runs(config: Config) -> Iterator[dict[str, int]]:
    """Yield the ROM's entries for one frame, in the transmitter's order: row after row."""
    phases = Counter({config.frame_bytes - 1: 0})  # by each byte's place; a run must end the frame
    for strand in range(len(config.strands)):
        for phase in (0, 1):
            for row, _ in _lit_bytes(config, strand, phase):
                phases[row * len(config.strands) + strand] += 1 << phase
    start = 0
    for place in sorted(phases):
        whole_runs, black = divmod(place - start, _LONGEST_RUN)
        yield from [{"black": _LONGEST_RUN - 1, "phases": 0}] * whole_runs
        yield {"black": black, "phases": phases[place]}
        start = place + 1


def _lit_bytes(config: Config, strand: int, phase: int) -> Iterator[tuple[int, float]]:
    """Yield each lit byte's place on a strand's wire, and its channel's full current in mA."""
    uses_groups = sum(segment.group for segment in config.segments) <= _MAX_GROUP_SUM
    start = 0
    for number, segment in enumerate(config.strands[strand].segments):
        marks = [*CHANNELS[: segment.channels]]
        if number == 0:
            marks += ["", *["GB"] * (strand // 10), *["RG"] * (strand % 10)]
        group = segment.group if uses_groups else 1
        firsts = range(0, segment.pixels, group)
        colours = dict(zip(firsts, marks, strict=False))
        if phase == 0 and firsts:
            colours[firsts[-1]] = "RB"
        for first, channels in colours.items():
            for index, channel in product(range(segment.pixels)[first : first + group], channels):
                pixel = start + (segment.nulls + _wire_index(segment, index)) * segment.pixel_bytes
                # A 16-bit channel's first byte is its upper one.
                offset = segment.order.index(channel) * segment.part.bits // 8
                yield pixel + offset, segment.channel_ma[CHANNELS.index(channel)]
        start += segment.wire_bytes


def _wire_index(segment: Segment, index: int) -> int:
    """Return how far along the wire a segment's pixel is, after `zigzag` and `reverse`."""
    if segment.zigzag and index // segment.zigzag % 2:
        first = index - index % segment.zigzag
        index = first + min(first + segment.zigzag, segment.pixels) - 1 - index
    return segment.pixels - 1 - index if segment.reverse else index


def _level(config: Config) -> int:
    """Return the value of a lit byte: lower as more are lit, but never 0."""
    strands = range(len(config.strands))
    full_ma = max(
        sum(ma for strand in strands for _, ma in _lit_bytes(config, strand, phase))
        for phase in (0, 1)
    )
    # The whole pattern stays within the tightest of the user's limits, so each of them holds.
    limits = [(config.max_milliamps, sum(strand.idle_ma for strand in config.strands))]
    limits += [(strand.max_milliamps, strand.idle_ma) for strand in config.strands]
    limits += [(segment.max_milliamps, segment.idle_ma) for segment in config.segments]
    allowed_ma = min([_MAX_LIT_MA, *(most - idle for most, idle in limits if most is not None)])
    return max(1, min(_MAX_LEVEL, int(255 * allowed_ma / full_ma)))
