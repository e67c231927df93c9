"""A frame buffer for strands: write pixels by strand and index, and then show them."""

import logging
from collections.abc import Sequence
from typing import Self

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from ..spec.config import Config
from ..spec.config.colour import Colour
from ..spec.config.segments import Segment
from ..spec.design import Waveform, max_strands
from ..spec.parts import Part
from ..spec.protocol import MAX_ROWS
from ..spec.timing import check_part
from .any_fpga import written_before_read
from .arguments import WrongType, as_value_errors, check_config, check_count
from .outputs import make_transmitter
from .pixel_reader import PixelReader
from .pixel_writer import MemoryMap, PixelWriter
from .ws2812_tx import output_ports, solve_waveform

_log = logging.getLogger(__name__)


class PixelBuffer(wiring.Component):
    """Keep a colour for every pixel, and send them all to the strands on each `show`.

    Pixels are black after reset, and keep their colour from frame to frame. A frame holds every
    write accepted before its `show` or in the same cycle, and none after. The memory is inferred,
    so this runs on any FPGA.

    Parameters
    ----------
    part
        A name from `icestrand.spec.PARTS`, such as "ws2812b", or one of its values.
    strands, pixels
        How many strands there are, and how many pixels each has.
    clk_hz
        The frequency of the `sync` domain.

    Members
    -------
    w : In(stream of `strand`, `index`, `r`, `g`, `b`, and `w` and `c` if the part has them)
        Sets a pixel's colour. Index 0 is nearest to the pin, and a write past the end is ignored.
        The channels are as wide as the part's: 8 or 16 bits. It takes a pixel on every cycle,
        except while a frame is read out, and after reset until the reset gap is over and the memory
        is cleared.
    show : In(stream with no payload)
        Starts a frame. It is ready whenever `busy` is low.
    pins : Out(strands)
        The strands' data lines, straight from registers.
    busy : Out(1)
        High from a `show` until the LEDs have latched that frame, and after reset.

    Raises
    ------
    TypeError, ValueError
        If an argument is wrong, or this clock cannot make the part's pulses.
    """

    def __init__(self, part: str | Part, *, strands: int = 1, pixels: int, clk_hz: float) -> None:
        if isinstance(part, Config):
            raise WrongType("`part` is a Config. Give it to PixelBuffer.for_config instead.")
        with as_value_errors():
            part = check_part("part", part)
        waveform = solve_waveform(part, strands, clk_hz, most_strands=max_strands)
        pixel_bytes = len(part.order) * part.bits // 8
        pixels = check_count("pixels", pixels, 1, MAX_ROWS // pixel_bytes)
        self._set_up(waveform, [[Segment(pixels, part, part.order, Colour())]] * strands)

    @classmethod
    def for_config(cls, config: Config) -> Self:
        """Return a buffer for a configuration's clock and strands.

        Each strand has its own parts, length, order, nulls and inversion. `index` counts a
        strand's pixels from its pin, through all its segments, and skips the nulls. If any part
        has 16-bit channels, then `w` has, and 8-bit parts get the upper byte. Where pixels differ
        in size, a write takes up to a cycle for each byte.

        With fan-out, `clock`, `latch` and `data` stand in the place of `pins`.
        """
        config = check_config(config)
        if unused := _host_settings(config):
            _log.warning(
                "PixelBuffer sends pixels just as they are written, so these settings have no "
                "effect: %s. Apply them in your logic.",
                ", ".join(unused),
            )
        # `src_loc_at` makes Amaranth's warning of an unused component name our caller.
        buffer = cls.__new__(cls, src_loc_at=1)  # type: ignore[call-arg]
        buffer._set_up(config.design.waveform, [strand.segments for strand in config.strands])
        return buffer

    def _set_up(self, waveform: Waveform, strands: Sequence[Sequence[Segment]]) -> None:
        self._map = MemoryMap(strands)
        self.waveform = waveform
        outputs = output_ports(len(strands), fanout=waveform.fanout)
        super().__init__(
            {
                "w": In(stream.Signature(self._map.pixel)),
                "show": In(stream.Signature(0)),
                **outputs,
                "busy": Out(1),
            }
        )
        self.outputs = Cat(getattr(self, name) for name in outputs)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.writer = writer = PixelWriter(self._map)
        m.submodules.memory = memory = Memory(
            shape=self._map.word,
            depth=self._map.depth,
            init=[],
            attrs={"no_rw_check": 1, **written_before_read(platform)},
        )
        m.submodules.reader = reader = PixelReader(self._map)
        m.submodules.tx = tx = make_transmitter(self.waveform, pad_rows=False)

        # An asynchronous port and a register become one block RAM port. Unlike a synchronous
        # port it promises nothing about a read during a write, which would cost 70 logic cells.
        write, read = memory.write_port(), memory.read_port(domain="comb")
        word = Signal.like(read.data, reset_less=True)
        m.d.sync += word.eq(read.data)
        wiring.connect(m, reader.tx, tx.i)
        m.d.comb += [
            writer.i.payload.eq(self.w.payload),
            write.en.eq(writer.en),
            write.addr.eq(writer.addr),
            write.data.eq(writer.data),
            read.addr.eq(reader.addr),
            reader.data.eq(word),
            reader.row_end.eq(tx.row_end),
            self.outputs.eq(tx.outputs),
            self.busy.eq(~self.show.ready),
        ]

        with m.FSM():
            # An iCE40's block RAM does not work for some microseconds after configuration. The
            # transmitter's first reset gap is far longer.
            with m.State("Start-Up"):
                with m.If(tx.idle & ~writer.en):
                    m.next = "Take-Writes"
            with m.State("Take-Writes"):
                m.d.comb += [
                    writer.i.valid.eq(self.w.valid),
                    self.w.ready.eq(writer.i.ready),
                    self.show.ready.eq(tx.idle),
                ]
                with m.If(self.show.valid & self.show.ready):
                    m.next = "Finish-Write"
            with m.State("Finish-Write"):
                with m.If(writer.i.ready):
                    m.next = "Send-Frame"
            with m.State("Send-Frame"):
                m.d.comb += reader.run.eq(1)
                with m.If(reader.done):
                    m.next = "Take-Writes"
        return m


def _host_settings(config: Config) -> list[str]:
    """Name the settings in use that only a host applies."""
    segments, plain = config.segments, Colour()
    limits = [config.max_milliamps, *(strand.max_milliamps for strand in config.strands)]
    limits += [segment.max_milliamps for segment in segments]
    used = {
        "reverse": any(each.reverse for each in segments),
        "zigzag": any(each.zigzag for each in segments),
        "group": any(each.group > 1 for each in segments),
        **{
            key: any(getattr(each.colour, key) != value for each in segments)
            for key, value in vars(plain).items()
        },
        "max_milliamps": any(limit is not None for limit in limits),
        "timeout_s": config.timeout_s is not None,
        "dither": config.dither,
        "interpolate": config.interpolate,
    }
    return [key for key, is_used in used.items() if is_used]
