"""Whatever its input does, a transmitter keeps the promise of `transmitter.py`.

Induction needs lemmas that tie those monitors to its registers. They are proved too, not assumed.
"""

import pytest
from amaranth.hdl import Array, Assert, Cat, Const, Cover, Fragment, Module, Mux, Signal

from icestrand.gateware import Ws2812Fanout, Ws2812Tx
from icestrand.gateware.bit_timer import State
from icestrand.gateware.fanout import Change
from icestrand.gateware.row_staging import Scan
from icestrand.spec import StrandTiming, load_config
from icestrand.spec.design import Waveform
from tests.formal.assembled import Assembled
from tests.formal.inside import registers_of
from tests.formal.prover import check
from tests.formal.transmitter import Bits, Chosen, Pulses, Register, covers
from tests.support import EXAMPLES, configure, run


class Proof:
    """The transmitter `dut`, which is the `fragment` in `m`, should make the pulses of `waveform`.

    They are judged at `outputs`: its own, or those of the component that it is a part of.
    """

    def __init__(self, m, inputs, dut, fragment, waveform, outputs):
        self.m, self.dut, self.fragment = m, dut, fragment
        strands, period, gap_bits = waveform.strands, waveform.period_cycles, waveform.gap_bits
        self.strands, self.period, self.gap_bits = strands, period, gap_bits
        self.scan = Scan(len(strands), period)
        self.chosen = chosen = Chosen(m, strands)
        self.inputs = [*inputs, chosen.pick]
        self.register = Register(m, outputs, dut.idle, chosen) if waveform.fanout else None
        if self.register:
            self.inputs.append(self.register.junk)
            output, known = self.register.output, self.register.known
        else:
            output, known = outputs.bit_select(chosen.index, 1), 1
        level = known & (output ^ chosen.invert)
        self.pulses = Pulses(m, level, known, chosen, period, gap_bits * period)
        self.bits = Bits(m, dut, len(strands), chosen, self.pulses)
        self.covers = covers(dut, chosen, self.pulses, self.bits)

    def prove(self, folder):
        self._timer_lemmas()
        self._staging_lemmas()
        self._pulse_lemmas(self._register_lemmas() if self.register else self._pin_lemmas())
        assert "successful proof by k-induction" in check(self.m, self.inputs, folder, "prove", 4)

    def cover(self, folder, depth):
        self.m.d.comb += map(Cover, self.covers.values())
        log = check(self.m, self.inputs, folder, "cover", depth)
        assert log.count("Reached cover statement") == len(self.covers)

    def _registers(self, part):
        return registers_of(self.fragment.find_subfragment(part))

    def _holds(self, when, *facts):
        self.m.d.comb += [Assert(~when | fact) for fact in facts]

    def _since(self, start):
        """Take each bit period that is sent to begin at its cycle `start`. Return whether one is
        under way, its age in cycles, and its bit's number; or else the last one's number.
        """
        begun = self.sending & (self.cycle >= start)
        active = begun | self.was_sending & (self.cycle < start)
        age = Mux(begun, self.cycle - start, self.cycle + self.period - start)[: len(self.cycle)]
        return active, age, (self.number + begun - 1)[:5]

    def _timer_lemmas(self):
        m, bits = self.m, self.bits
        timer, staging = self._registers("timer"), self._registers("staging")
        state, discarding = timer["state"], timer["discarding"]
        self.cycle, self.periods = timer["cycle"], timer["bits"]
        self.sending, self.resting = state == State.SEND, state == State.REST
        self.was_sending = Signal()  # in the bit period before this one
        with m.If(self.cycle == self.period - 1):
            m.d.sync += self.was_sending.eq(self.sending)
        offered, offered_last = staging["row__valid"], staging["row__payload"]
        self.waiting = offered & ~discarding
        self.taken = (bits.rows - self.waiting)[:2]
        self.number = (8 * self.taken - Mux(self.sending, 8 - self.periods, 0))[:5]

        in_gap = state == State.GAP
        m.d.comb += Assert((self.cycle < self.period) & (in_gap | self.sending | self.resting))
        m.d.comb += Assert(bits.dropping == discarding & ~(offered & offered_last))
        self._holds(in_gap, self.periods < self.gap_bits, ~self.was_sending | (self.periods == 0))
        self._holds(self.resting, self.cycle == 0, ~self.was_sending)
        self._holds(self.sending, self.periods < 8, self.was_sending | (self.periods == 0))
        self._holds(self.sending, ~discarding, bits.is_last(self.taken - 1) == timer["last"])
        self._holds(~self.sending, bits.is_last(self.taken - 1))
        self._holds(self.waiting, bits.is_last(self.taken) == offered_last)
        self._holds(offered, bits.column == 0)

    def _staging_lemmas(self):
        bits, index, staging = self.bits, self.chosen.index, self._registers("staging")
        rows = self.fragment.find_subfragment("staging").find_subfragment("rows")
        lane_bits = self.scan.lanes.bit_length() - 1
        self.lane, self.read_at = index[:lane_bits], index[lane_bits:] + 1

        def stored(bank):
            address, word = Signal(range(rows._data.depth)), Signal(8 * self.scan.lanes)
            self.m.d.comb += address.eq(index[lane_bits:] + bank * (rows._data.depth // 2))
            rows.read_port(domain="comb", addr=address, data=word, en=Const(1), transparent_for=())
            return word.word_select(self.lane, 8)

        bank, column = staging["bank"], staging["column"]
        self.m.d.comb += Assert((column == bits.column) & (column < len(self.strands)))
        self._holds(self.sending, stored(bank) == bits.byte(self.taken - 1))
        written = self.waiting | (column > index) & ~bits.dropping
        self._holds(written, stored(~bank) == bits.byte(self.taken))

    def _pin_lemmas(self):
        """Follow the strand's bits down its trail, and return the first cycle of a pulse."""
        stage = self._registers("stage")
        trails = [stage[f"trail{lane}"] for lane in range(self.scan.lanes)]
        trail = Array(trails)[self.lane]
        for sent, periods_ago in ((self.sending, 0), (self.was_sending, 1)):
            place = self.cycle + periods_ago * self.period - self.read_at - 1
            self._holds(
                sent & (place >= 0) & (place < len(trails[0])),
                trail.bit_select(place.as_unsigned(), 1)
                == self.bits.bit(self.number - periods_ago),
            )
        shortest = min(strand.zero_cycles for strand in self.strands)
        return max(1, self.scan.last_cycle + 1 - shortest) + 1

    def _register_lemmas(self):
        """Follow the strand's level into its register, and return the first cycle of a pulse."""
        stage, index, cycle = self._registers("stage"), self.chosen.index, self.cycle
        zero, one = self.strands[0].zero_cycles, self.strands[0].one_cycles
        data_at = max(self.scan.last_cycle, zero) + 1
        place = (index + self.scan.lanes * (data_at - cycle)).as_unsigned()
        self._holds(
            self.sending & (cycle > self.read_at) & (cycle <= data_at),
            stage["trail"].bit_select(place, 1) == self.bits.bit(self.number),
        )

        step, known = stage["step"], self.register.known
        active, age, number = self._since(data_at - zero + 1)
        shifting = age - Mux(age >= one, one, Mux(age >= zero, zero, 0))
        about_to = self.sending & (cycle == data_at - zero)
        self.m.d.comb += Assert(stage["pulsing"] == about_to | active & (age < one - 1))
        self._holds(active, step == Mux(shifting < 16, shifting, 16))
        self._holds(~active & known, step == 16)
        self._holds(~known, ~self.sending & ~self.resting & ~self.was_sending, self.periods == 0)
        self._holds(~known & (cycle == 0), step == 16, stage["change"] == Change.FALL)
        self._holds(~known & (cycle != 0), step == cycle - 1, step < 16)

        level = active & ((age < zero) | (age < one) & self.bits.bit(number))
        conveyor = Cat(stage["levels"].word_select(index >> 3, 8), self.register.stages)
        place = index[:3] + step[1:]
        self._holds(step < 16, conveyor.bit_select(place, 1) == level ^ self.chosen.invert)
        return data_at - zero + 17

    def _pulse_lemmas(self, first):
        bits, pulses, chosen = self.bits, self.pulses, self.chosen
        low, gap = pulses.low, self.gap_bits * self.period
        active, age, number = self._since(first)
        width = Mux(bits.bit(number), chosen.one, chosen.zero)
        self.m.d.comb += [
            Assert(pulses.level == active & (age < width)),
            Assert(bits.sent == (number + 1 - (active & (age == 0)))[:5]),
            Assert(low <= gap),
        ]
        self._holds(
            active & (age != 0),
            pulses.was == (age <= width),
            pulses.high == Mux(age < width, age, width),
            low == age - pulses.high,
            bits.expected == bits.bit(number),
        )
        self._holds(
            self.sending & (bits.sent == self.number), bits.starts_frame == ~self.was_sending
        )
        passed = Mux(self.sending | self.resting, gap, self.periods * self.period) + self.cycle
        self._holds(~active, ~pulses.was, (low == gap) | (low + first >= passed))


def alone(kind, strands, period, gap_bits):
    m, dut = (
        Module(),
        kind(strands=strands, period_cycles=period, gap_bits=gap_bits, pad_rows=False),
    )
    m.submodules.dut = fragment = Fragment.get(dut, None)
    waveform = Waveform(strands, period, gap_bits, None, fanout=kind is Ws2812Fanout)
    outputs = Cat(dut.clock, dut.latch, dut.data) if waveform.fanout else dut.pins
    return Proof(m, [dut.i.valid, dut.i.payload.as_value()], dut, fragment, waveform, outputs)


def as_built(design):
    """Return the proof for the transmitter in a `Core`, at that `Core`'s own ports."""
    board = Assembled(design, without=("spi", "parser", "commands", "ring", "playout", "reply"))
    core = board.core
    if design.fanout:
        outputs = Cat(core.fanout_clock, core.fanout_latch, core.fanout_data)
    else:
        outputs = core.strands
    return Proof(board.m, board.inputs, board.tx, board.part("tx"), design.waveform, outputs)


@pytest.mark.parametrize(
    "example", ["five_parts", "full_scale", pytest.param("fanout", marks=pytest.mark.slow)]
)
def test_by_induction_as_it_is_built(example, tmp_path):
    as_built(load_config(EXAMPLES / f"{example}.toml").design).prove(tmp_path)


def test_by_induction_with_two_lanes(tmp_path):
    strands = [StrandTiming(4, 11), StrandTiming(3, 8, invert=True)] * 8
    alone(Ws2812Tx, strands, 15, 241).prove(tmp_path)


def test_by_induction_with_a_register_and_a_half(tmp_path):
    strands = [StrandTiming(17, 33), StrandTiming(17, 33, invert=True), StrandTiming(17, 33)] * 4
    alone(Ws2812Fanout, strands, 61, 237).prove(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("part", ["ws2812b", "ws2813"])
def test_by_induction_with_all_the_strands_that_the_ram_feeds(part, tmp_path):
    as_built(configure(116, strand=f'part = "{part}"', rest="[fanout]").design).prove(tmp_path)


def test_both_bits_two_rows_two_frames_and_starvation_can_happen(tmp_path):
    strands = [StrandTiming(1, 2), StrandTiming(1, 2, invert=True)]
    alone(Ws2812Tx, strands, 3, 1).cover(tmp_path, 48)


def test_they_can_behind_registers_too():
    """They lie hundreds of cycles deep, too far for the solver to search, so here is a way."""
    proof, reached = alone(Ws2812Fanout, [StrandTiming(16, 32)] * 2, 48, 1), set()

    async def testbench(ctx):
        ctx.set(proof.chosen.pick, 1)
        for cycle in range(1300):
            ctx.set(proof.dut.i.valid, cycle < 60 or cycle > 900)
            ctx.set(proof.dut.i.payload, {"data": 0x5A, "last": cycle > 900})
            reached.update(name for name, cover in proof.covers.items() if ctx.get(cover))
            await ctx.tick()

    run(proof.m, testbench)
    assert reached == set(proof.covers)
