"""Each frame of a `PixelBuffer` is exactly the writes accepted up to its `show`.

The solver picks any one byte of any strand's wire, and does what it likes with `w` and `show`. The
frame is judged where it enters the transmitter, which `test_transmitter.py` proves from there on.
"""

import pytest
from amaranth.hdl import Assert, Assume, Cat, Const, Cover, Mux, Signal

from icestrand.gateware import PixelBuffer
from icestrand.gateware.bit_timer import State
from icestrand.spec import parse_config
from tests.datasheets import BITS, ORDER
from tests.formal.assembled import Opened
from tests.formal.inside import implies

BYTE_CYCLES = 3  # from one byte of a row to the next
DEPTH = 4  # of the induction

MIXED = """
board = "icesugar_nano"
[[strand]]
part = "ws2813"
pixels = 5
order = "BRG"
nulls = 1
[[strand]]
[[strand.segment]]
part = "ws2813"
pixels = 2
end_nulls = 1
[[strand.segment]]
part = "ws2814a"
pixels = 3
[[strand]]
part = "ws2816"
pixels = 2
"""


class Run:
    """Equal pixels on one strand: the `indices` that they have, from the wire's byte `start` on."""

    def __init__(self, strand, start, indices, order, bits=8):
        self.strand, self.start, self.indices = strand, start, indices
        self.order, self.channel_bytes = order, bits // 8
        self.pixel_bytes = len(order) * self.channel_bytes
        self.stop = start + len(indices) * self.pixel_bytes

    def bytes_of(self, write):
        """Return a written pixel's bytes as they go on the wire, the first in the lowest bits."""
        channels = [Const(0, 16) if name == "X" else write[name.lower()] for name in self.order]
        return Cat(
            channel[-8 * (n + 1) :][:8] for channel in channels for n in range(self.channel_bytes)
        )


def uniform(part, strands, pixels, clk_hz):
    runs = [Run(n, 0, range(pixels), ORDER[part], BITS[part]) for n in range(strands)]
    return PixelBuffer(part, strands=strands, pixels=pixels, clk_hz=clk_hz), runs


def mixed():
    runs = [Run(0, 3, range(5), "BRG"), Run(1, 0, range(2), "GRB"), Run(1, 9, range(2, 5), "WRGB")]
    return PixelBuffer.for_config(parse_config(MIXED)), [*runs, Run(2, 0, range(2), "GRB", 16)]


class ChosenByte:
    """The byte at `row` of `strand`'s wire, and the `value` that the writes so far give it.

    It is byte `part` of the pixel `index`, or else a null or padding, which stays black.
    """

    def __init__(self, board, runs):
        m, w = board.m, board.core.w
        self.strands, self.rows = 1 + runs[-1].strand, max(run.stop for run in runs)
        self.strand, self.row = constant(board, self.strands), constant(board, self.rows)
        self.index, self.part = constant(board, self.rows), constant(board, 8)
        self.value, self.new_value = Signal(8), Signal(8)
        m.d.comb += self.new_value.eq(self.value)
        m.d.sync += self.value.eq(self.new_value)

        is_mine = w.valid & w.ready & (w.p.strand == self.strand) & (w.p.index == self.index)
        for run in runs:
            with m.If(
                (self.strand == run.strand) & (self.row >= run.start) & (self.row < run.stop)
            ):
                first = run.start + (self.index - run.indices.start) * run.pixel_bytes
                m.d.comb += Assume((self.part < run.pixel_bytes) & (self.row == first + self.part))
                with m.If(is_mine):
                    m.d.comb += self.new_value.eq(run.bytes_of(w.p).word_select(self.part, 8))


def constant(board, limit):
    """Return any number below `limit`, which never changes."""
    value = board.free(range(limit + 1), name="constant")
    is_steady = ~board.past(Const(1)) | (value == board.past(value))
    board.m.d.comb += Assume((value < limit) & is_steady)
    return value


class Frame:
    """The frame that is `due` since its `show`: its next place, and the chosen byte `expected`."""

    def __init__(self, board, chosen):
        m, show, tx = board.m, board.core.show, board.tx
        self.due, self.expected = Signal(), Signal(8)
        self.strand, self.row = Signal(range(chosen.strands)), Signal(range(chosen.rows))
        self.handed = tx.i.valid & tx.i.ready
        self.row_ends = self.strand == chosen.strands - 1
        self.ends = self.row_ends & (self.row == chosen.rows - 1)
        self.at_chosen = (self.strand == chosen.strand) & (self.row == chosen.row)
        with m.If(show.valid & show.ready):
            m.d.sync += [self.due.eq(1), self.expected.eq(chosen.new_value)]
        with m.If(self.handed):
            m.d.sync += self.strand.eq(Mux(self.row_ends, 0, self.strand + 1))
            m.d.sync += self.row.eq(Mux(self.ends, 0, self.row + self.row_ends))
            m.d.sync += self.due.eq(~self.ends)


def promise(board, frame):
    """Return the cycles for which the transmitter has been waiting for a byte."""
    m, core, tx = board.m, board.core, board.tx
    longest = BYTE_CYCLES + len(board.inside("writer").words) // len(board.writer.data.as_value())
    waited = board.count(frame.due & tx.i.ready & ~tx.i.valid, longest + 1, name="waited")
    m.d.comb += [
        implies(frame.handed, frame.due, tx.i.p.last == frame.ends),  # a frame for each `show`
        implies(frame.handed & frame.at_chosen, tx.i.p.data == frame.expected),
        Assert(waited <= longest),  # and it does come
        Assert(~tx.starved),
        Assert(core.pins == tx.pins),
        Assert(core.show.ready == ~core.busy),
        implies(~core.busy, ~frame.due, tx.idle),
    ]
    return waited


class OneWord:
    """In place of the memory: it keeps only the chosen byte's word, and starts with junk there.

    Elsewhere it reads anything, and so it does at an address that is being written.
    """

    def __init__(self, board, chosen):
        m, [write], [read] = board.m, board.memory.write_ports, board.memory.read_ports
        board.remove("memory")
        self.bytes, self.strand_words = len(write.data), board.memory.depth // chosen.strands
        self.word, self.byte = constant(board, self.strand_words), constant(board, self.bytes)
        m.d.comb += Assume(chosen.row == self.word * self.bytes + self.byte)
        self.address = chosen.strand * self.strand_words + self.word

        noise = board.free(8 * self.bytes, name="noise")
        cell, written = Signal.like(noise), Signal()
        self.stored = Mux(written, cell, noise).word_select(self.byte, 8)
        self.written, writing = written, write.en & (write.addr == self.address)
        with m.If(writing):
            m.d.sync += [cell.eq(write.data), written.eq(1)]
        is_known = written & ~writing & (read.addr == self.address)
        m.d.comb += read.data.eq(Mux(is_known, cell, noise))


def writer_lemmas(board, chosen, frame, memory):
    """The byte's value is in the memory, or in a write on its way. Return the buffer's states."""
    m, writer, number = board.m, board.inside("writer"), board.inside("").fsm_state
    state = {number.decoder(n).split("/")[0]: number == n for n in range(4)}
    en, ahead = board.writer.en, memory.address - board.writer.addr
    on_its_way = en & (ahead >= 0) & (ahead <= writer.words_left)
    coming = writer.words.word_select((ahead * memory.bytes + memory.byte).as_unsigned(), 8)
    with m.If(writer.clearing):
        m.d.comb += Assert(state["Start-Up"] & en & (board.writer.addr < board.memory.depth))
        m.d.comb += Assert(Cat(writer.words, writer.words_left, chosen.value) == 0)
        m.d.comb += implies(ahead < 0, memory.written, memory.stored == 0)
    with m.Else():
        m.d.comb += Assert(memory.written)
        m.d.comb += Assert(Mux(on_its_way, coming, memory.stored) == chosen.value)
    m.d.comb += [
        Assert(writer.words_left < len(writer.words) // (8 * memory.bytes)),
        Assert(frame.due == state["Finish-Write"] | state["Send-Frame"]),
        implies(frame.due, frame.expected == chosen.value),
        implies(state["Send-Frame"], ~en),
    ]
    return state


def reader_lemmas(board, chosen, frame, memory, sending):
    """The reader is at the frame's next place."""
    m, reader = board.m, board.inside("reader")
    word = Signal(range(memory.strand_words))
    with m.If(frame.handed & frame.row_ends & (reader.byte == memory.bytes - 1)):
        m.d.sync += word.eq(Mux(frame.ends, 0, word + 1))
    m.d.comb += [
        Assert((frame.strand < chosen.strands) & (word < memory.strand_words)),
        Assert((reader.byte < memory.bytes) & (frame.row == word * memory.bytes + reader.byte)),
        Assert(frame.strand == board.inside("tx.staging").column),
        implies(sending, board.reader.addr == frame.strand * memory.strand_words + word),
        implies(~sending, frame.strand == 0, frame.row == 0, ~reader.fetched, ~board.tx.i.valid),
    ]


def pace_lemmas(board, frame, state, waited):
    """The row after the one on the wire comes in at a steady pace."""
    m, staging, timer = board.m, board.inside("tx.staging"), board.inside("tx.timer")
    period, waiting = board.core.waveform.period_cycles, staging.row__valid
    begun = frame.due & (frame.row != 0)
    words_left = board.inside("writer").words_left
    m.d.comb += [
        Assert(~timer.discarding & (timer.cycle < period) & (timer.state < len(State))),
        implies(waiting, frame.strand == 0, staging.row__payload == ~begun),
        implies(state["Start-Up"], ~waiting, timer.state != State.SEND),
        implies(frame.due & ~begun, board.tx.idle),
        implies(state["Finish-Write"], waited + words_left < 1 << len(words_left)),
    ]
    with m.If(timer.state == State.SEND):
        elapsed = timer.bits * period + timer.cycle
        m.d.comb += Assert(timer.bits < 8)
        m.d.comb += implies(
            ~timer.last & ~waiting, begun, elapsed <= BYTE_CYCLES * frame.strand + waited
        )
        m.d.comb += implies(begun, waited < BYTE_CYCLES)


def harness(core, runs):
    board = Opened(core)
    board.inputs += [core.w.valid, core.w.payload.as_value(), core.show.valid]
    chosen = ChosenByte(board, runs)
    frame, memory = Frame(board, chosen), OneWord(board, chosen)
    waited = promise(board, frame)
    state = writer_lemmas(board, chosen, frame, memory)
    reader_lemmas(board, chosen, frame, memory, state["Send-Frame"])
    pace_lemmas(board, frame, state, waited)
    return board, chosen, frame, memory


@pytest.mark.parametrize(
    "sizes",
    [
        ("ws2812b", 8, 300, 48e6),
        pytest.param(("ws2812b", 1, 256, 12e6), marks=pytest.mark.slow),
        pytest.param(("ws2812b", 26, 50, 12e6), marks=pytest.mark.slow),
        pytest.param(("ucs8904", 3, 1, 25e6), marks=pytest.mark.slow),
        pytest.param(("fw1906", 2, 7, 25e6), marks=pytest.mark.slow),
    ],
    ids=lambda sizes: "{} {}x{}".format(*sizes),
)
def test_by_induction(sizes, tmp_path):
    board, *_ = harness(*uniform(*sizes))
    board.checker(tmp_path).prove(DEPTH)


def test_by_induction_with_mixed_parts_and_nulls(tmp_path):
    board, chosen, frame, memory = harness(*mixed())
    m, core = board.m, board.core
    shows_it = frame.handed & frame.at_chosen
    m.d.comb += [
        Cover(shows_it & (frame.expected == 0)),
        Cover(shows_it & (frame.expected == 0x5A)),
        Cover(frame.due & core.w.valid & ~core.w.ready),
        Cover(core.w.valid & core.w.ready & core.show.valid & core.show.ready),
    ]
    checker = board.checker(tmp_path)
    checker.prove(DEPTH + 6)

    # The red of the fourth pixel on the second strand: after 9 bytes, one WRGB pixel and a white.
    choice = [(chosen.strand, 1), (chosen.index, 3), (chosen.part, 1), (chosen.row, 14)]
    write = core.w.payload.shape().const({"strand": 1, "index": 3, "r": 0x5A00}).as_bits()
    gap, rows = (core.waveform.period_cycles * n for n in (core.waveform.gap_bits, 8 * chosen.rows))
    checker.cover(
        [
            [*choice, (memory.word, 14), (core.show.valid, 1)],
            *[[]] * (gap + 50),
            [(core.w.valid, 1), (core.w.payload, write), (core.show.valid, 0)],
            *[[]] * (rows + gap + 50),
            [(core.show.valid, 1)],
            *[[]] * (2 * rows + gap + 100),
        ]
    )
