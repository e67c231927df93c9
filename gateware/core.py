"""The SPI core: the whole default design, except its clock and pads."""

from amaranth.hdl import Cat, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..spec.config import Config
from ..spec.design import Design
from .arguments import WrongValue, check_switch, wrong_type
from .commands import Commands
from .frame_ram import FrameRam
from .outputs import make_transmitter, strand_ports
from .parser import Command, Parser
from .playout import Playout
from .reply import Reply
from .spi_slave import SpiSlave
from .spram import Spram
from .stock_platform import is_stock, tune_synthesis
from .storage import BlockRam, Storage, check_storage
from .timer import Timer


class Core(wiring.Component):
    """SPI in, strands out: the frame queue and the protocol that icestrand's hosts speak.

    Parameters
    ----------
    design
        A `Config`, or its `design`. The `sync` domain must run at that configuration's clock.
    storage
        The frame RAM, of the configuration's size. By default it is `Spram()` for an UltraPlus
        board, and otherwise a `BlockRam`.
    controls
        Whether to add `blank`, `busy` and `frame_start`.

    Members
    -------
    sck, cs_n, copi : In(1)
    cipo, cipo_oe : Out(1)
        The SPI bus, straight from the pins. Float CIPO while `cipo_oe` is low.
    strands : Out(strands)
        The strands' data lines. With fan-out, `fanout_clock`, `fanout_latch` and `fanout_data`
        stand in its place. The attribute `outputs` is either, as one value.
    activity : Out(1)
        High while frames arrive, if the board has a free LED.
    blank : In(1)
        Synchronous. While it is high, black follows the frame on the wire and no other starts.
        The host's frames are dropped at the pace of the wire, so the host is not left waiting.
        After it falls, the LEDs stay dark until the host's next frame.
    busy : Out(1)
        High while a frame or its reset gap is on the wire. Under `blank`, it falls once the LEDs
        are dark.
    frame_start : Out(1)
        Pulses just before the first bit of each of the host's frames that goes to the LEDs.

    Raises
    ------
    TypeError, ValueError
        If an argument is wrong. A build on a stock Amaranth platform raises `ValueError` if the
        platform clocks the core at another frequency than the configuration's.
    """

    def __init__(
        self, design: Config | Design, storage: Storage | None = None, *, controls: bool = False
    ) -> None:
        if isinstance(design, Config):
            design = design.design
        if not isinstance(design, Design):
            raise wrong_type("design", design, "a Config, from load_config or parse_config")
        if storage is not None and check_storage(storage).size != design.ram_bytes:
            raise WrongValue(
                f"`storage` must have {design.ram_bytes} bytes, not {storage.size}. "
                f"Give BlockRam({design.ram_bytes}), or leave it out."
            )
        self._design = design
        self._storage = storage
        self._controls = check_switch("controls", controls)
        outputs = strand_ports(design.waveform)
        super().__init__(
            {
                "sck": In(1),
                "cs_n": In(1, init=1),
                "copi": In(1),
                "cipo": Out(1),
                "cipo_oe": Out(1),
                **outputs,
                "activity": Out(1),
                **({"blank": In(1), "busy": Out(1), "frame_start": Out(1)} if controls else {}),
            }
        )
        self.outputs = Cat(getattr(self, name) for name in outputs)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design = self._design
        storage = self._storage or (Spram() if design.spram else BlockRam(design.ram_bytes))
        if is_stock(platform):
            tune_synthesis(platform)
        m.submodules.spi = spi = SpiSlave()
        m.submodules.parser = parser = Parser()
        m.submodules.commands = commands = Commands(strands=len(design.strands))
        m.submodules.ring = ring = FrameRam(storage)
        m.submodules.playout = playout = Playout(
            startup_rows=design.startup_rows,
            blanks=design.timeout_cycles is not None,
            controls=self._controls,
        )
        m.submodules.tx = tx = make_transmitter(
            design.waveform, pad_rows=False, can_mute=self._controls
        )
        m.submodules.reply = reply = Reply(design.identity)

        # The data path, from the SPI pins to the strands.
        m.d.comb += [spi.sck.eq(self.sck), spi.cs_n.eq(self.cs_n), spi.copi.eq(self.copi)]
        wiring.connect(m, spi.rx, parser.rx)
        wiring.connect(m, parser.tokens, commands.tokens)
        wiring.connect(m, commands.ring, ring.w)
        wiring.connect(m, ring.r, playout.ring)
        wiring.connect(m, playout.tx, tx.i)
        m.d.comb += [playout.row_end.eq(tx.row_end), playout.tx_idle.eq(tx.idle)]
        m.d.comb += self.outputs.eq(tx.outputs)

        # What joins the queue, and what is dropped.
        m.d.comb += [
            ring.commit.eq(commands.commit),
            ring.rollback.eq(commands.rollback),
            ring.clear.eq(playout.clear),
            playout.committed.eq(commands.commit),
            playout.flush.eq(commands.flush),
            commands.playout.eq(playout.status),
        ]

        # The status reply.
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
            # The timeout runs from the last BEGIN or DATA, or from the last frame's end if later.
            heard = parser.tokens.valid & parser.tokens.p.command_is(Command.BEGIN, Command.DATA)
            m.d.sync += timeout.restart.eq(heard | playout.status.busy | playout.status.blanked)
            m.d.comb += playout.silent.eq(timeout.expired & ~timeout.restart)
        if design.activity_cycles is not None:
            m.submodules.glow = glow = Timer(cycles=design.activity_cycles)
            m.d.comb += glow.restart.eq(playout.started)
            m.d.sync += self.activity.eq(playout.started | self.activity & ~glow.expired)
        if self._controls:
            m.d.comb += [
                playout.blank.eq(self.blank),
                tx.mute.eq(playout.mute),
                self.busy.eq(playout.status.busy & ~playout.mute | self.blank & playout.lit),
                self.frame_start.eq(playout.started & ~playout.mute),
            ]
        return m
