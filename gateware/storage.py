"""Single-ported byte memories that a `FrameRam` can be built on."""

from amaranth.hdl import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from .any_fpga import written_before_read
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

    Parameters
    ----------
    size
        Its bytes.
    bank_bytes
        It is cut into banks whose sizes are powers of two, up to this, so that no block RAM goes
        to waste. The default is the deepest that an iCE40 reads with no multiplexer.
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
            bank = Memory(shape=8, depth=1 << bits, init=[], attrs=written_before_read(platform))
            m.submodules[f"bank{start}"] = bank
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
