# amaranth: UnusedElaboratable=no
"""The iCE40 UltraPlus's 128 KiB of single-ported RAM, as storage for a `FrameRam`."""

from amaranth.build import Platform
from amaranth.hdl import Array, Cat, ClockSignal, Const, Instance, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from ..spec.chips import SPRAM_BYTES
from .any_fpga import AnyFpga
from .arguments import WrongValue, wrong_type
from .storage import BlockRam, Storage

_WORDS = 1 << 14


class SpramBlock(wiring.Component):
    """The ports of one SB_SPRAM256KA that is always selected. `mask` has a bit for each nibble."""

    addr: In(14)
    w_en: In(1)
    mask: In(4)
    w_data: In(16)
    r_data: Out(16)


class SbSpram(SpramBlock):
    """An SB_SPRAM256KA: the primitive in a build, and a model of it in a simulation.

    The model starts full of junk, and reads junk after a write.
    """

    def elaborate(self, platform: object) -> Module:
        if not isinstance(platform, Platform):
            return self._model()
        if not (device := _device(platform)).startswith("iCE40UP"):
            raise WrongValue(
                f"the {device} has no SPRAM. Use a BlockRam, or give Core a configuration for "
                "this board."
            )
        return self._primitive()

    def _primitive(self) -> Module:
        m = Module()
        m.submodules.spram = Instance(
            "SB_SPRAM256KA",
            i_CLOCK=ClockSignal(),
            i_ADDRESS=self.addr,
            i_DATAIN=self.w_data,
            i_MASKWREN=self.mask,
            i_WREN=self.w_en,
            i_CHIPSELECT=Const(1),
            i_STANDBY=Const(0),
            i_SLEEP=Const(0),
            i_POWEROFF=Const(1),  # active low
            o_DATAOUT=self.r_data,
        )
        return m

    def _model(self) -> Module:
        m = Module()

        def junk(addr: Value) -> Value:
            return (addr + (addr << 7) + 0xA7D9)[:16]

        # Words are stored XORed with their junk, so that an all-zero memory reads as junk.
        m.submodules.words = words = Memory(shape=16, depth=_WORDS, init=[])
        write, read = words.write_port(granularity=4), words.read_port()
        read_at = Signal(14, reset_less=True)
        wrote = Signal(reset_less=True)
        m.d.sync += [read_at.eq(self.addr), wrote.eq(self.w_en)]
        m.d.comb += [
            write.addr.eq(self.addr),
            write.data.eq(self.w_data ^ junk(self.addr)),
            write.en.eq(self.mask & self.w_en.replicate(4)),
            read.addr.eq(self.addr),
            self.r_data.eq(read.data ^ junk(read_at) ^ wrote.replicate(16)),
        ]
        return m


class Spram(Storage):
    """128 KiB of storage, in the form that suits the platform.

    On an iCE40 UltraPlus it is the four SPRAM blocks, and in a simulation a model of them. On
    another vendor's FPGA, and in exported Verilog, it is inferred RAM.

    Parameters
    ----------
    block
        The class of each SPRAM block. Only tests need another than the default.
    """

    def __init__(self, block: type[SpramBlock] = SbSpram) -> None:
        if not (isinstance(block, type) and issubclass(block, SpramBlock)):
            raise wrong_type("block", block, "the class SbSpram", "Leave it out.")
        self._block = block
        super().__init__(SPRAM_BYTES)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        if _is_other_vendors(platform):
            m.submodules.inferred = inferred = BlockRam(self.size, bank_bytes=self.size)
            wiring.connect(m, wiring.flipped(self), inferred)
            return m

        high_byte, word, bank = self.addr[0], self.addr[1:15], self.addr[15:]
        read_bytes = []
        for index in range(4):
            m.submodules[f"block{index}"] = block = self._block()
            m.d.comb += [
                block.addr.eq(word),
                block.w_en.eq(self.w_en & (bank == index)),
                block.mask.eq(Cat(~high_byte, ~high_byte, high_byte, high_byte)),
                block.w_data.eq(self.w_data.replicate(2)),
            ]
            read_bytes += [block.r_data[:8], block.r_data[8:]]
        read_from = Signal(3, reset_less=True)
        m.d.sync += read_from.eq(Cat(high_byte, bank))
        m.d.comb += self.r_data.eq(Array(read_bytes)[read_from])
        return m


def _device(platform: Platform) -> str:
    return str(getattr(platform, "device", type(platform).__name__))


def _is_other_vendors(platform: object) -> bool:
    if isinstance(platform, Platform):
        return not _device(platform).startswith("iCE")
    return isinstance(platform, AnyFpga)
