"""The SPRAM's wrapper is the storage that the ring's proof takes it for: it keeps every byte."""

from amaranth.hdl import ClockDomain, Cover, Module, Mux, Signal

from icestrand.gateware import Spram
from icestrand.gateware.spram import SpramBlock
from tests.formal.checker import Checker
from tests.formal.inside import implies


def test_by_induction(tmp_path):
    m = Module()
    m.domains.sync = sync = ClockDomain(reset_less=True)
    pick, where, picked, noise = Signal(17), Signal(17), Signal(), Signal(64)
    words = []

    class OneWord(SpramBlock):
        """An SB_SPRAM256KA that keeps only the word of the chosen byte, and else reads anything."""

        def elaborate(self, platform):
            m, word, hit = Module(), Signal(16), Signal()
            here = self.addr == where[1:15]
            for nibble in range(4):
                with m.If(self.w_en & here & self.mask[nibble]):
                    m.d.sync += word.word_select(nibble, 4).eq(self.w_data.word_select(nibble, 4))
            m.d.sync += hit.eq(here & ~self.w_en)
            m.d.comb += self.r_data.eq(Mux(hit, word, noise.word_select(len(words), 16)))
            words.append(word)
            return m

    m.submodules.dut = dut = Spram(OneWord)
    known, byte, reading = Signal(), Signal(8), Signal()
    with m.If(~picked):
        m.d.sync += [picked.eq(1), where.eq(pick)]
    with m.Elif(dut.w_en & (dut.addr == where)):
        m.d.sync += [known.eq(1), byte.eq(dut.w_data)]
    m.d.sync += reading.eq(known & ~dut.w_en & (dut.addr == where))

    def promise():
        m.d.comb += [implies(reading, dut.r_data == byte), Cover(reading & (byte == 0x5A))]

    promise()
    checker = Checker(m, [sync.clk, pick, noise, dut.addr, dut.w_en, dut.w_data], tmp_path)
    checker.prove(1, searched=[promise])
    write = [(pick, 0x1ABCD), (dut.addr, 0x1ABCD), (dut.w_en, 1), (dut.w_data, 0x5A)]
    checker.cover([write, [], [(dut.w_en, 0)], []])
