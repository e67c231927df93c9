"""Single-ported byte memories that a `FrameRam` can be built on."""

from amaranth.hdl import Array, Cat, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from ..spec.chips import SPRAM_BYTES
from .arguments import check_count, wrong_type, wrong_value

# The status gives the RAM's size in three bytes.
MAX_BYTES = (1 << 24) - 1


class Storage(wiring.Component):
    """`size` bytes behind one port. Each cycle writes at `addr` if `w_en`, and else reads there.

    `r_data` holds that byte for the next cycle only. After a write, and at an address that was
    never written, it is undefined.
    """

    def __init__(self, size: int) -> None:
        self.size = size = check_count("size", size, 2, MAX_BYTES)
        super().__init__(
            {"addr": In(range(size)), "w_en": In(1), "w_data": In(8), "r_data": Out(8)}
        )


def check_storage(value: object) -> Storage:
    if not isinstance(value, Storage):
        raise wrong_type("storage", value, "a BlockRam or an Spram, such as BlockRam(4096)")
    return value


class BlockRam(Storage):
    """Storage of any size in inferred RAM.

    It is cut into banks whose sizes are powers of two, up to `bank_bytes`, so that no block RAM
    goes to waste. The default is the deepest that an iCE40 reads with no multiplexer.
    """

    def __init__(self, size: int, *, bank_bytes: int = 2048) -> None:
        if check_count("bank_bytes", bank_bytes, 1).bit_count() != 1:
            raise wrong_value("bank_bytes", bank_bytes, "a power of two")
        self._bank_bytes = bank_bytes
        super().__init__(size)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        read_at = Signal.like(self.addr, reset_less=True)
        m.d.sync += read_at.eq(self.addr)
        start = 0
        while start < self.size:
            bits = min(self._bank_bytes, self.size - start).bit_length() - 1
            m.submodules[f"bank{start}"] = bank = Memory(shape=8, depth=1 << bits, init=[])
            write, read = bank.write_port(), bank.read_port()
            m.d.comb += [
                write.addr.eq(self.addr),
                write.data.eq(self.w_data),
                write.en.eq(self.w_en & (self.addr[bits:] == start >> bits)),
                read.addr.eq(self.addr),
                read.en.eq(~self.w_en),
            ]
            with m.If(read_at[bits:] == start >> bits):
                m.d.comb += self.r_data.eq(read.data)
            start += 1 << bits
        return m


class SpramBlock(wiring.Component):
    """The ports of one SB_SPRAM256KA that is always selected. `mask` has a bit for each nibble."""

    addr: In(14)
    w_en: In(1)
    mask: In(4)
    w_data: In(16)
    r_data: Out(16)


class SpramTwin(SpramBlock):
    """An SB_SPRAM256KA for simulation. It starts full of junk, and a write reads junk."""

    def elaborate(self, platform: object) -> Module:
        m = Module()

        def junk(addr: Value) -> Value:
            return (addr + (addr << 7) + 0xA7D9)[:16]

        # Words are stored XORed with their junk, so that an all-zero memory reads as junk.
        m.submodules.words = words = Memory(shape=16, depth=1 << 14, init=[])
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
    """The UP5K's 128 KiB, from four of `block`: the real primitive's wrapper, or `SpramTwin`."""

    def __init__(self, block: type[SpramBlock] = SpramTwin) -> None:
        self._block = block
        super().__init__(SPRAM_BYTES)

    def elaborate(self, platform: object) -> Module:
        m = Module()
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
