"""The transmitter's memory: a byte for each strand goes in, and a bit of each comes out."""

from dataclasses import dataclass

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from .any_fpga import written_before_read
from .bit_timer import ROW, beat_layout

BYTES = stream.Signature(data.StructLayout({"data": 8, "last": 1}))


@dataclass(frozen=True)
class Scan:
    """How every strand's bit is read within one bit period: `lanes` strands on each cycle."""

    strands: int
    period_cycles: int

    @property
    def lanes(self) -> int:
        """One, unless the period is too short to read the bits and get the last into a register."""
        return 1 << int(ceil_log2(-(-self.strands // (self.period_cycles - 2))))

    def lane(self, strand: int) -> int:
        return strand % self.lanes

    def cycle(self, strand: int) -> int:
        """Return the cycle of the bit period in which the strand's bit is on its lane."""
        return strand // self.lanes + 1

    @property
    def last_cycle(self) -> int:
        return self.cycle(self.strands - 1)


class RowStaging(wiring.Component):
    """Hold the row that is being sent, and gather the next from `i`.

    `row` offers the next once it is whole, and `i` waits until that is taken. From then on `lanes`
    gives the bit of it that `beat` names, most significant first, as `scan` lays out.
    """

    def __init__(self, scan: Scan) -> None:
        self._scan = scan
        super().__init__(
            {
                "i": In(BYTES),
                "row_end": Out(1),
                "row": Out(ROW),
                "beat": In(beat_layout(scan.period_cycles)),
                "lanes": Out(scan.lanes),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        scan = self._scan
        lane_bits, word_bits = ceil_log2(scan.lanes), ceil_log2(scan.last_cycle)

        # The rows lie in RAM rather than in registers, which is what keeps a strand cheap: the
        # one being sent in `bank`, and the next in the other half.
        m.submodules.rows = rows = Memory(
            shape=data.ArrayLayout(8, scan.lanes),
            depth=2 << word_bits,
            init=[],
            attrs={"ram_style": "block", "no_rw_check": 1, **written_before_read(platform)},
        )
        bank = Signal()

        column = Signal(range(scan.strands))
        write = rows.write_port(granularity=1)
        m.d.comb += [
            self.i.ready.eq(~self.row.valid),
            self.row_end.eq(column == scan.strands - 1),
            write.addr.eq(Cat(column[lane_bits:], ~bank)),
            write.data.eq(self.i.p.data.replicate(scan.lanes)),
        ]
        with m.If(self.i.valid & self.i.ready):
            m.d.comb += write.en.eq(1 << column[:lane_bits])
            m.d.sync += column.eq(column + 1)
            with m.If(self.row_end):
                m.d.sync += [column.eq(0), self.row.valid.eq(1), self.row.p.last.eq(self.i.p.last)]
        with m.If(self.row.valid & self.row.ready):
            m.d.sync += [self.row.valid.eq(0), bank.eq(~bank)]

        # An asynchronous port and a register become one block RAM port. Unlike a synchronous
        # port it promises nothing about a read during a write, which would cost logic.
        read = rows.read_port(domain="comb")
        word = Signal.like(read.data, reset_less=True)
        m.d.comb += read.addr.eq(Cat(self.beat.cycle[:word_bits], bank))
        m.d.sync += word.eq(read.data)
        m.d.comb += self.lanes.eq(Cat(byte.bit_select(~self.beat.bit, 1) for byte in word))
        return m
