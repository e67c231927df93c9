"""The parallel WS2812 transmitter: rows are staged, time is kept, and an output stage follows."""

from collections.abc import Callable, Sequence
from typing import ClassVar, Self

from amaranth.hdl import Cat, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..spec.design import StrandTiming, Waveform, count_registers
from ..spec.parts import Part
from ..spec.timing import check_clk_hz, check_part, solve_part_timing
from .arguments import (
    WrongValue,
    as_value_errors,
    check_count,
    check_switch,
    wrong_type,
    wrong_value,
)
from .bit_timer import BitTimer
from .pin_driver import PinDriver
from .row_padder import RowPadder
from .row_staging import BYTES, RowStaging, Scan
from .stock_platform import ClockCheck, is_stock


def longest_row(period_cycles: int) -> int:
    """Return how many bytes a transmitter can take, one a cycle, while it sends one row."""
    return 8 * period_cycles - 1


def output_ports(strands: int, *, fanout: bool) -> dict[str, wiring.Member]:
    """Return a transmitter's ports towards the LEDs."""
    if fanout:
        return {"clock": Out(1), "latch": Out(1), "data": Out(count_registers(strands))}
    return {"pins": Out(strands)}


def solve_waveform(
    part: str | Part,
    strands: int,
    clk_hz: float,
    *,
    fanout: bool = False,
    most_strands: Callable[[int], int] = longest_row,
) -> Waveform:
    """Check a core's arguments, and work out the cycles for `strands` strands of one part.

    `most_strands` says how many the core can feed with a bit period of so many cycles.
    """
    with as_value_errors():
        part = check_part("part", part)
        timing = solve_part_timing(part, check_clk_hz(clk_hz), fanout=fanout)
    most = most_strands(timing.period_cycles)
    strands = check_count("strands", strands, 1, most, "Use a second core, or a faster clock.")
    each = StrandTiming(*timing.high_cycles[part.name])
    return Waveform((each,) * strands, timing.period_cycles, timing.gap_bits, clk_hz, fanout)


class Transmitter(wiring.Component):
    """What `Ws2812Tx` and `Ws2812Fanout` share: the arguments, a `RowStaging` and a `BitTimer`.

    A subclass adds the stage that drives the ports towards the LEDs. `outputs` is those ports as
    one value, and `waveform` has the cycles of every pulse.
    """

    _FANOUT: ClassVar[bool]

    def __init__(
        self,
        *,
        strands: Sequence[StrandTiming],
        period_cycles: int,
        gap_bits: int,
        clk_hz: float | None = None,
        pad_rows: bool = True,
        can_mute: bool = False,
    ) -> None:
        period_cycles = check_count("period_cycles", period_cycles, 3)
        gap_bits = check_count("gap_bits", gap_bits, 1)
        self._check_strands(strands, period_cycles)
        with as_value_errors():
            clk_hz = None if clk_hz is None else check_clk_hz(clk_hz)
        self._pad_rows = check_switch("pad_rows", pad_rows)
        self._can_mute = check_switch("can_mute", can_mute)
        self.waveform = Waveform(tuple(strands), period_cycles, gap_bits, clk_hz, self._FANOUT)
        self._scan = Scan(len(strands), period_cycles)
        outputs = output_ports(len(strands), fanout=self._FANOUT)
        super().__init__(
            {
                "i": In(BYTES),
                "row_end": Out(1),
                **outputs,
                "idle": Out(1),
                "starved": Out(1),
                **({"mute": In(1)} if can_mute else {}),
            }
        )
        self.outputs = Cat(getattr(self, name) for name in outputs)

    @classmethod
    def for_part(cls, part: str | Part, *, strands: int = 1, clk_hz: float) -> Self:
        """Return a transmitter whose pulses and reset gap suit a part's datasheet.

        Parameters
        ----------
        part
            A name from `icestrand.spec.PARTS`, such as "ws2812b", or one of its values.
        strands
            How many strands it drives.
        clk_hz
            The frequency of the `sync` domain.

        Raises
        ------
        TypeError, ValueError
            If an argument is wrong, or this clock cannot make the part's pulses.
        """
        waveform = solve_waveform(part, strands, clk_hz, fanout=cls._FANOUT)
        # `src_loc_at` makes Amaranth's warning of an unused component name our caller.
        tx = cls.__new__(cls, src_loc_at=1)  # type: ignore[call-arg]
        cls.__init__(
            tx,
            strands=waveform.strands,
            period_cycles=waveform.period_cycles,
            gap_bits=waveform.gap_bits,
            clk_hz=clk_hz,
        )
        return tx

    def _check_strands(self, strands: Sequence[StrandTiming], period_cycles: int) -> None:
        wanted = "a list of at least one StrandTiming"
        remedy = f"{type(self).__name__}.for_part takes a count and a part's name."
        if not isinstance(strands, Sequence) or not all(
            isinstance(strand, StrandTiming) for strand in strands
        ):
            raise wrong_type("strands", strands, wanted, remedy)
        if not strands:
            raise wrong_value("strands", strands, wanted, remedy)
        if len(strands) > (most := longest_row(period_cycles)):
            raise WrongValue(
                f"`strands` must have at most {most} entries, not {len(strands)}: only so many "
                "bytes can come in while one goes out. Use fewer strands, or a faster clock."
            )
        for strand in strands:
            check_switch("invert", strand.invert)
            zero = check_count("zero_cycles", strand.zero_cycles, 0)
            if not 0 < zero < check_count("one_cycles", strand.one_cycles, 0) < period_cycles:
                raise WrongValue(
                    f"`strands` must obey 0 < zero_cycles < one_cycles < period_cycles, which is "
                    f"{period_cycles}, not {strand}. {remedy}"
                )

    def _feed(self, m: Module, platform: object, stage: wiring.Component) -> None:
        """Add the staging and the timer, and give `stage` its `beat` and its `lanes` from them."""
        m.submodules.staging = staging = RowStaging(self._scan)
        m.submodules.timer = timer = BitTimer(
            period_cycles=self._scan.period_cycles, gap_bits=self.waveform.gap_bits
        )
        if self._pad_rows:
            m.submodules.padder = padder = RowPadder()
            wiring.connect(m, wiring.flipped(self.i), padder.i)
            wiring.connect(m, padder.o, staging.i)
            m.d.comb += padder.row_end.eq(staging.row_end)
        else:
            wiring.connect(m, wiring.flipped(self.i), staging.i)
        wiring.connect(m, staging.row, timer.row)
        m.d.comb += [
            staging.beat.eq(timer.beat),
            stage.beat.eq(timer.beat),
            stage.lanes.eq(staging.lanes),
            self.row_end.eq(staging.row_end),
            self.idle.eq(timer.idle),
            self.starved.eq(timer.starved),
        ]
        if self.waveform.clk_hz and is_stock(platform):
            m.submodules.clock_check = ClockCheck(self.waveform.clk_hz)
        if self._can_mute:
            m.d.comb += stage.beat.sending.eq(timer.beat.sending & ~self.mute)


class Ws2812Tx(Transmitter):
    """Send one byte stream to several strands at once, most significant bit first.

    `for_part` makes one from a part's name. The constructor takes counts of cycles.

    A frame starts as soon as its first row is in; each later row must be in within the eight bit
    periods of the one before. If it is not, `starved` pulses, the frame is cut at that byte
    boundary, and the rest of it is taken and thrown away.

    Parameters
    ----------
    strands
        Each strand's high times and inversion.
    period_cycles, gap_bits
        The length of a bit, and the bit periods of low that follow each frame and reset.
    clk_hz
        The clock that those are for. If given, it is compared with the platform's.
    pad_rows
        Whether to fill up with zeros a last row that is short, when the next frame comes. Without
        this, `last` counts only on a row's final byte.
    can_mute
        Whether to add the input `mute`. Frames that go out while it is high take their usual
        time and make no pulses. Change it only while `idle` is high.

    Members
    -------
    i : In(stream of `data`, `last`)
        Rows: one byte for each strand, in order. `last` ends the frame. Raise it for the final
        byte, or all through the final row.
    row_end : Out(1)
        High while the byte asked for is the last strand's.
    pins : Out(len(strands))
        The strands' data lines, straight from registers.
    idle : Out(1)
        High when the reset gap is over and no row waits.
    starved : Out(1)
        Pulses when a row is late.
    """

    _FANOUT = False

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.stage = stage = PinDriver(self.waveform.strands, self._scan)
        self._feed(m, platform, stage)
        m.d.comb += self.pins.eq(stage.pins)
        return m
