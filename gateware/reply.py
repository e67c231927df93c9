"""The status reply, shifted out one bit at a time."""

from amaranth.hdl import Cat, Const, Module, Mux, ResetInserter, Signal
from amaranth.lib import data, wiring
from amaranth.lib.crc.catalog import CRC16_XMODEM
from amaranth.lib.wiring import In, Out

from ..spec.protocol import Identity, State

STATUS = data.StructLayout(
    {
        "state": data.StructLayout({name.lower(): 1 for name in State.__members__} | {"_": 1}),
        "faults": 8,
        "sequence": 8,
        "queued": 8,
        "free": 24,
        "shown": 16,
        "rejected": 8,
    }
)


class Reply(wiring.Component):
    """After `restart`, put out a zero byte, the identity, `status` and a CRC-16, a bit each `step`.

    `status` is copied in one cycle, so its fields agree with one another. `cipo` stays low
    unless `enable`.
    """

    restart: In(1)
    step: In(1)
    enable: In(1)
    status: In(STATUS)
    cipo: Out(1)

    def __init__(self, identity: Identity) -> None:
        self._identity = identity
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        fixed = b"\0" + self._identity.pack()
        assert len(fixed) == 16, "the count's top bit divides the fixed part from the rest"
        count = Signal(8, reset_less=True)
        snapshot = Signal(STATUS.size, reset_less=True)
        bit = Signal(reset_less=True)
        crc = CRC16_XMODEM(data_width=1).create()
        m.submodules.crc = ResetInserter(self.restart)(crc)

        # Bytes go out lowest first, and the bits of each highest first.
        status = self.status.as_value()
        with m.If(~count[7]):
            m.d.sync += snapshot.eq(
                Cat(status[at : at + 8] for at in range(0, len(status), 8)[::-1])
            )
        with m.Elif(self.step):
            m.d.sync += snapshot.eq(snapshot << 1)
        fixed_byte = Signal(8, reset_less=True)
        table = Const(int.from_bytes(fixed, "little"), 128)
        m.d.sync += fixed_byte.eq(table.word_select(count[3:7], 8))
        rom = fixed_byte.bit_select(~count[:3], 1)
        # Fed its own top bit, a CRC register simply shifts itself out.
        checking = count[4:7] >= STATUS.size // 16
        m.d.sync += bit.eq(Mux(count[7], Mux(checking, crc.crc[-1], snapshot[-1]), rom))
        m.d.comb += [crc.data.eq(bit), crc.valid.eq(self.step)]

        with m.If(self.restart):
            m.d.sync += [count.eq(0), fixed_byte.eq(0), bit.eq(0), self.cipo.eq(0)]
        with m.Elif(self.step):
            m.d.sync += [count.eq(count + 1), self.cipo.eq(bit & self.enable)]
        return m
