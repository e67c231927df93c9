"""The whole gateware, short of its clock and pads."""

from amaranth.hdl import Cat, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..spec.design import Design, count_registers
from .commands import Commands
from .fanout import Ws2812Fanout
from .frame_ram import FrameRam
from .parser import Command, Parser
from .playout import Playout
from .reply import Reply
from .spi_slave import SpiSlave
from .storage import BlockRam, Spram, Storage
from .timer import Timer
from .ws2812_tx import Ws2812Tx


class Core(wiring.Component):
    """SPI in, strands out, for a configuration's `design`. `docs/cores.md` describes the ports.

    `storage` defaults to one that can be simulated. `outputs` is all that goes towards the LEDs:
    `strands`, or with fan-out the three ports that stand in its place.
    """

    def __init__(self, design: Design, storage: Storage | None = None) -> None:
        if storage is None:
            storage = Spram() if design.spram else BlockRam(design.ram_bytes)
        if storage.size != design.ram_bytes:
            raise ValueError(f"storage must have {design.ram_bytes} bytes, not {storage.size}")
        self._design = design
        self._storage = storage
        if design.fanout:
            data = Out(count_registers(len(design.strands)))
            outputs = {"fanout_clock": Out(1), "fanout_latch": Out(1), "fanout_data": data}
        else:
            outputs = {"strands": Out(len(design.strands))}
        super().__init__(
            {
                "sck": In(1),
                "cs_n": In(1, init=1),
                "copi": In(1),
                "cipo": Out(1),
                "cipo_oe": Out(1),
                **outputs,
                "activity": Out(1),
            }
        )
        self.outputs = Cat(getattr(self, name) for name in outputs)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design = self._design
        m.submodules.spi = spi = SpiSlave()
        m.submodules.parser = parser = Parser()
        m.submodules.commands = commands = Commands(strands=len(design.strands))
        m.submodules.ring = ring = FrameRam(self._storage)
        m.submodules.playout = playout = Playout(
            startup_rows=design.startup_rows, blanks=design.timeout_cycles is not None
        )
        m.submodules.tx = tx = (Ws2812Fanout if design.fanout else Ws2812Tx)(
            strands=design.strands, period_cycles=design.period_cycles, gap_bits=design.gap_bits
        )
        m.submodules.reply = reply = Reply(design.identity)

        # A frame's way from the SPI pins to the strands.
        m.d.comb += [spi.sck.eq(self.sck), spi.cs_n.eq(self.cs_n), spi.copi.eq(self.copi)]
        wiring.connect(m, spi.rx, parser.rx)
        wiring.connect(m, parser.tokens, commands.tokens)
        wiring.connect(m, commands.ring, ring.w)
        wiring.connect(m, ring.r, playout.ring)
        wiring.connect(m, playout.tx, tx.i)
        m.d.comb += [playout.row_end.eq(tx.row_end), playout.tx_idle.eq(tx.idle)]
        m.d.comb += self.outputs.eq(Cat(tx.clock, tx.latch, tx.data) if design.fanout else tx.pins)

        # What joins the queue, and what is dropped.
        m.d.comb += [
            ring.commit.eq(commands.commit),
            ring.rollback.eq(commands.rollback),
            ring.clear.eq(playout.clear),
            playout.committed.eq(commands.commit),
            playout.flush.eq(commands.flush),
            commands.playout.eq(playout.status),
        ]

        # The way back to the host.
        wiring.connect(m, parser.tokens, reply.tokens)
        m.d.comb += [
            reply.commands.eq(commands.status),
            reply.playout.eq(playout.status),
            reply.free.eq(ring.free),
            reply.sck_fell.eq(spi.sck_fell),
            self.cipo.eq(reply.cipo),
            self.cipo_oe.eq(spi.cipo_oe),
        ]

        if design.timeout_cycles is not None:
            m.submodules.timeout = timeout = Timer(cycles=design.timeout_cycles)
            # Silence counts from the later of the host's last word and the last frame's end.
            heard = parser.tokens.valid & parser.tokens.p.command_is(Command.BEGIN, Command.DATA)
            m.d.sync += timeout.restart.eq(heard | playout.status.busy | playout.status.blanked)
            m.d.comb += playout.silent.eq(timeout.expired & ~timeout.restart)
        if design.activity_cycles is not None:
            m.submodules.glow = glow = Timer(cycles=design.activity_cycles)
            m.d.comb += glow.restart.eq(playout.started)
            m.d.sync += self.activity.eq(playout.started | self.activity & ~glow.expired)
        return m
