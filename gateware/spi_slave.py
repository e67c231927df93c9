"""The SPI slave: mode 0, most significant bit first. Every clock crossing is in this file."""

from collections.abc import Iterator

from amaranth.hdl import Cat, ClockDomain, Const, Module, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from ..spec.protocol import MAX_SCK_HZ, WRITE_BYTE_CYCLES
from .compat import local_domain
from .stock_platform import constrain_input_clock, is_stock

# The fewest cycles from one received byte to the next. It is one less than at the pins, since the
# synchroniser may catch one byte a cycle late and the next on time.
BYTE_SPACING = WRITE_BYTE_CYCLES - 1

# `first` marks the first byte of a transaction.
RECEIVED = stream.Signature(data.StructLayout({"data": 8, "first": 1}), always_ready=True)


class _ExportableSignature(wiring.Signature):
    """Lists no constant, such as `rx.ready`, since `amaranth.back` fails to make a port of one."""

    def flatten(self, obj: object) -> Iterator[tuple[tuple[str, ...], wiring.Member, Value]]:
        return (port for port in super().flatten(obj) if not isinstance(port[-1], Const))


class SpiSlave(wiring.Component):
    """Collect bytes on SCK itself, and hand each to the `sync` domain.

    `rx.valid` pulses for each whole byte, and the payload stays until the next. Bytes must end at
    least `WRITE_BYTE_CYCLES` apart at the pins, and then come out at least `BYTE_SPACING` apart.
    Raising `cs_n` drops a partial byte, and while it is high SCK is ignored and `cipo_oe` is low,
    so the bus can be shared.

    `sck_fell` pulses two or three cycles after each falling edge of SCK, for a reply to be shifted
    out by. It is meaningful only while SCK is slow: `READ_BIT_CYCLES` for each bit.
    """

    def __init__(self) -> None:
        bus = {"sck": In(1), "cs_n": In(1), "copi": In(1), "cipo_oe": Out(1)}
        super().__init__(_ExportableSignature(bus | {"rx": Out(RECEIVED), "sck_fell": Out(1)}))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        selected = _private_domain("selected", async_reset=True)
        sck = _private_domain("sck", reset_less=True)
        m.domains += [selected, sck]
        if is_stock(platform):
            constrain_input_clock(m, platform, self.sck, MAX_SCK_HZ)
        m.d.comb += [selected.clk.eq(self.sck), selected.rst.eq(self.cs_n), sck.clk.eq(self.sck)]
        m.d.comb += self.cipo_oe.eq(~self.cs_n)

        count = Signal(3)
        later = Signal()
        shift = Signal(7)
        # These are not reset by chip select, which may rise before the last byte has crossed.
        held = Signal(self.rx.payload.shape())
        toggle = Signal()
        m.d[selected.name] += count.eq(count + 1)
        m.d[sck.name] += shift.eq(Cat(self.copi, shift))
        with m.If(count == 7):
            m.d[selected.name] += later.eq(1)
            m.d[sck.name] += [held.data.eq(Cat(self.copi, shift)), held.first.eq(~later)]
            # If chip select has just risen, it may not have cleared `count` yet, so it stops the
            # toggle itself. `held` may then change, but nobody reads it.
            m.d[sck.name] += toggle.eq(toggle ^ ~self.cs_n)

        # `held` is steady for eight SCK periods, and is copied within four cycles of the toggle.
        toggled, level = Signal(), Signal()
        m.submodules.toggle_sync = FFSynchronizer(toggle, toggled)
        m.submodules.sck_sync = FFSynchronizer(self.sck, level)
        was_toggled, was_level = Signal(reset_less=True), Signal(reset_less=True)
        payload = Signal(self.rx.payload.shape(), reset_less=True)
        m.d.sync += [was_toggled.eq(toggled), was_level.eq(level)]
        m.d.sync += self.rx.valid.eq(toggled != was_toggled)
        with m.If(toggled != was_toggled):
            m.d.sync += payload.eq(held)
        m.d.comb += [self.rx.payload.eq(payload), self.sck_fell.eq(was_level & ~level)]
        return m


def _private_domain(name: str, **options: bool) -> ClockDomain:
    """Return a local domain that cannot be mistaken for a domain of that name in the design.

    Its signals keep the short name, since their names steer the placement of released bitstreams.
    """
    domain = local_domain(name, **options)
    domain.name = f"icestrand_spi_{name}"
    return domain
