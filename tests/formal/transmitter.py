"""What a transmitter promises to one strand, said of its ports alone. The solver picks the strand.

`test_transmitter.py` proves it.
"""

from amaranth.hdl import Array, Assert, Cat, Mux, Signal


class Chosen:
    """Any one of `strands`, fixed after the first cycle."""

    def __init__(self, m, strands):
        self.pick, self.index = Signal(range(len(strands))), Signal(range(len(strands)))
        self.started = Signal()
        m.d.sync += self.started.eq(1)
        with m.If(~self.started & (self.pick < len(strands))):
            m.d.sync += self.index.eq(self.pick)
        m.d.sync += Assert(self.index < len(strands))
        self.zero = Array(strand.zero_cycles for strand in strands)[self.index]
        self.one = Array(strand.one_cycles for strand in strands)[self.index]
        self.invert = Array(strand.invert for strand in strands)[self.index]


class Register:
    """The 74AHCT595 that the chosen strand is on. It starts with `junk`, and `known` is low until
    that has left its outputs. `wires` are the clock, the latch and every register's data.
    """

    def __init__(self, m, wires, idle, chosen):
        clock, latch, data = wires[0], wires[1], wires[2:]
        self.junk, self.stages, stored = Signal(16), Signal(8), Signal(8)
        serial = data.bit_select(chosen.index >> 3, 1)
        was_clock, was_latch, was_data = Signal(), Signal(), Signal(len(data))
        latched = Signal()
        shifts, latches = clock & ~was_clock, latch & ~was_latch
        outputs = Mux(latches, self.stages, stored)
        self.output, self.known = outputs.bit_select(chosen.index[:3], 1), latched | latches
        m.d.sync += [was_clock.eq(clock), was_latch.eq(latch), was_data.eq(data)]
        m.d.sync += [stored.eq(outputs), latched.eq(self.known)]
        with m.If(~chosen.started):
            m.d.sync += Cat(self.stages, stored).eq(self.junk)
        with m.If(shifts):
            m.d.sync += self.stages.eq(Cat(serial, self.stages))
            m.d.sync += Assert((data == was_data) & (latch == was_latch))
        m.d.sync += Assert(self.known | ~idle)


class Pulses:
    """Every high has one of two widths; every low completes a bit period or is a whole gap.

    It sees only `level`: how long that was last `high`, and how long it has been `low` since.
    """

    def __init__(self, m, level, known, chosen, period, gap):
        was, high, low = Signal(), Signal(range(period + 1)), Signal(range(gap + 1))
        self.level, self.was, self.high, self.low = level, was, high, low
        self.rises, self.falls, self.after_gap = level & ~was, was & ~level, low == gap
        m.d.sync += was.eq(level)
        with m.If(level):
            m.d.sync += [high.eq(Mux(was, high + 1, 1)), low.eq(0)]
        with m.Elif(known):
            m.d.sync += low.eq(low + (low < gap))

        with m.If(was & level):
            m.d.sync += Assert(high < chosen.one)
        with m.If(self.falls):
            m.d.sync += Assert((high == chosen.zero) | (high == chosen.one))
        with m.If(self.rises):
            m.d.sync += Assert((high + low == period) & (high != 0) | self.after_gap)


class Bits:
    """The pulses spell the strand's own bytes, in order, and the gaps fall between frames.

    Only the rest of a frame that was starved is left out. The last four rows are remembered, and
    `rows` and `sent` count rows and pulses round them.
    """

    def __init__(self, m, dut, count, chosen, pulses):
        self.column, self.rows, self.sent = Signal(range(count)), Signal(2), Signal(5)
        self.bytes, self.ends, self.dropping = Signal(32), Signal(4, init=0b1111), Signal()
        self._take_rows(m, dut, count, chosen)

        self.expected = Signal()
        self.starts_frame = (self.sent[:3] == 0) & self.is_last(self.sent[3:] - 1)
        owed = (8 * self.rows - self.sent)[:5]
        with m.If(pulses.rises):
            m.d.sync += [self.sent.eq(self.sent + 1), self.expected.eq(self.bit(self.sent))]
            m.d.sync += [Assert(owed != 0), Assert(pulses.after_gap == self.starts_frame)]
        with m.If(pulses.falls):
            m.d.sync += Assert(pulses.high == Mux(self.expected, chosen.one, chosen.zero))

        # Nothing is lost: no more than two rows and a pulse are ever on their way.
        m.d.sync += [Assert(owed <= 17), Assert(~dut.idle | (owed == 0))]
        with m.If(dut.starved):
            m.d.sync += Assert((owed <= 1) & ~self.is_last(self.rows - 1))

    def _take_rows(self, m, dut, count, chosen):
        row_end, dropping = self.column == count - 1, self.dropping | dut.starved
        m.d.sync += Assert(dut.row_end == row_end)
        with m.If(dut.starved):
            m.d.sync += [self.dropping.eq(1), self.is_last(self.rows - 1).eq(1)]
        with m.If(dut.i.valid & dut.i.ready):
            m.d.sync += self.column.eq(Mux(row_end, 0, self.column + 1))
            with m.If(self.column == chosen.index):
                m.d.sync += self.byte(self.rows).eq(dut.i.p.data)
            with m.If(row_end & dropping):
                m.d.sync += self.dropping.eq(~dut.i.p.last)
            with m.Elif(row_end):
                m.d.sync += [self.rows.eq(self.rows + 1), self.is_last(self.rows).eq(dut.i.p.last)]

    def byte(self, row):
        return self.bytes.word_select(row[:2], 8)

    def is_last(self, row):
        return self.ends.bit_select(row[:2], 1)

    def bit(self, number):
        return self.byte(number[3:5]).bit_select(~number[:3], 1)


def covers(dut, chosen, pulses, bits):
    """Return things that must be able to happen, or the promise would be an empty one."""
    next_bit = pulses.rises & ~pulses.after_gap
    return {
        "a 0": next_bit & (pulses.high == chosen.zero),
        "a 1": next_bit & (pulses.high == chosen.one) & (chosen.index != 0),
        "a frame's second row": next_bit & (bits.sent == 8),
        "a second frame": pulses.rises & pulses.after_gap & (bits.sent[:3] == 0) & (bits.sent != 0),
        "starvation": dut.starved,
    }
