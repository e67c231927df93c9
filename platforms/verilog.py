# amaranth: UnusedElaboratable=no
"""Export the SPI core, a user's logic, a pixel buffer or a transmitter as one Verilog file."""

from collections.abc import Iterator
from pathlib import Path

from amaranth.hdl import Module
from amaranth.lib import wiring

from ..gateware.pixel_buffer import PixelBuffer
from ..gateware.ws2812_tx import Transmitter
from ..spec.config import Config
from ..spec.files import write_output
from ..spec.generic_board import GENERIC, generic_toml
from .logic import CORE, Logic
from .logic_ports import LogicInstance
from .verilog_module import Port, VerilogModule

NAME = "icestrand_core"

# The order of the SPI core's ports. Users' designs may connect them by position.
_SPI_CORE_PORTS = (
    *("cs_n", "copi", "clk", "rst", "cipo", "cipo_oe"),
    *("strands", "fanout_clock", "fanout_latch", "fanout_data", "activity", "sck"),
)

_STRANDS = "one registered bit for each strand"
_SHIFT_CLOCK = "to SRCLK of every 74AHCT595, in bursts at half the rate of clk"
_SHIFT_LATCH = "to every RCLK"
_SHIFT_DATA = "bit n to SER of register n, whose QA to QH are strands 8n to 8n + 7"

# What each output towards the LEDs means, under both of the names that the cores give it.
_OUTPUTS = {
    "strands": _STRANDS,
    "pins": _STRANDS,
    "fanout_clock": _SHIFT_CLOCK,
    "clock": _SHIFT_CLOCK,
    "fanout_latch": _SHIFT_LATCH,
    "latch": _SHIFT_LATCH,
    "fanout_data": _SHIFT_DATA,
    "data": _SHIFT_DATA,
}
_FANOUT_NOTE = "Pass the shift registers' signals through one more register each, in the I/O cells."


def write_verilog(config: Config, folder: Path, *, logic: Logic = CORE, name: str = NAME) -> Path:
    """Write `logic` for `config` to `folder`/`name`.v, and return that path."""
    with logic.instantiate(config) as instance:
        m = Module()
        instance.add_to(m)
        module = VerilogModule(name, m, _logic_ports(instance, config), clk_hz=config.clock.hz)
    what = "an SPI slave, a frame RAM and a transmitter" if logic is CORE else "your own logic"
    notes = [f"On an iCE40, hold rst for {config.clock.settle_us} us after configuration."]
    if config.fanout:
        notes.append(_FANOUT_NOTE)
    if instance.has_spi:
        notes += _host_notes(config)
    summary = f"{what}, for {_strands(len(config.strands))}."
    return _write(folder, name, module.text(summary, notes, _SPI_CORE_PORTS))


def write_pixel_buffer(buffer: PixelBuffer, folder: Path, *, name: str) -> Path:
    """Write `buffer` to `folder`/`name`.v, and return that path."""
    fields = {"strand": "from 0", "index": "from 0, at the pin; a write past the end is ignored"}
    ports = [
        Port("w_valid", True, buffer.w.valid, "high to write a pixel"),
        Port("w_ready", False, buffer.w.ready, "the pixel is taken when both are high"),
        *(
            Port(f"w_{field}", True, buffer.w.p[field], fields.get(field, "a colour channel"))
            for field, _ in buffer.w.p.shape()
        ),
        Port("show_valid", True, buffer.show.valid, "high to send every pixel to the strands"),
        Port("show_ready", False, buffer.show.ready, "the frame starts when both are high"),
        *_output_ports(buffer),
        Port("busy", False, buffer.busy, "high until the LEDs have latched, and after reset"),
    ]
    notes = ["Pixels are black after reset, and keep their colour from frame to frame."]
    return _write_core(buffer, ports, folder, name, "a pixel buffer", notes)


def write_transmitter(tx: Transmitter, folder: Path, *, name: str) -> Path:
    """Write `tx` to `folder`/`name`.v, and return that path."""
    ports = [
        Port("i_valid", True, tx.i.valid, "high to offer a byte"),
        Port("i_ready", False, tx.i.ready, "the byte is taken when both are high"),
        Port("i_data", True, tx.i.p.data, "byte 0 of every strand, then byte 1, and so on"),
        Port("i_last", True, tx.i.p.last, "high with a frame's final byte"),
        Port("row_end", False, tx.row_end, "high while the byte asked for is the last strand's"),
        *_output_ports(tx),
        Port("idle", False, tx.idle, "high when the LEDs have latched, and no row waits"),
        Port("starved", False, tx.starved, "pulses if a row is late; the frame's rest is dropped"),
    ]
    notes = ["A row is one byte for each strand. Each must be in while the one before is sent."]
    return _write_core(tx, ports, folder, name, "a transmitter", notes)


def _write_core(
    core: PixelBuffer | Transmitter,
    ports: list[Port],
    folder: Path,
    name: str,
    what: str,
    notes: list[str],
) -> Path:
    m, waveform = Module(), core.waveform
    m.submodules.core = core
    assert waveform.clk_hz, "every core that is exported was made for a clock"
    module = VerilogModule(name, m, ports, clk_hz=waveform.clk_hz)
    summary = f"{what} for {_strands(len(waveform.strands))}."
    return _write(folder, name, module.text(summary, notes + [_FANOUT_NOTE] * waveform.fanout))


def _write(folder: Path, name: str, text: str) -> Path:
    file = f"{name}.v"
    with write_output(folder) as scratch:
        (scratch / file).write_text(text, "utf-8")
    return folder / file


def _strands(count: int) -> str:
    return "1 LED strand" if count == 1 else f"{count} LED strands"


def _output_ports(core: wiring.Component) -> list[Port]:
    names = [name for name in core.signature.members if name in _OUTPUTS]
    return [Port(name, False, getattr(core, name), _OUTPUTS[name]) for name in names]


def _logic_ports(logic: LogicInstance, config: Config) -> Iterator[Port]:
    write_mhz, read_mhz = config.max_write_hz / 1e6, config.max_read_hz / 1e6
    spi = {
        "sck": (True, f"SPI mode 0, a clock of its own: constrain it to {write_mhz:.3g} MHz"),
        "cs_n": (True, "SPI chip select, active low; it resets the bit counter asynchronously"),
        "copi": (True, "SPI data from the host"),
        "cipo": (False, f"SPI data to the host, valid with SCK up to {read_mhz:.3g} MHz"),
        "cipo_oe": (False, "drive the cipo pad while this is high, and let it float otherwise"),
    }
    for name, value in logic.spi.items():
        is_input, meaning = spi[name]
        yield Port(name, is_input, value, meaning)
    for name, value in logic.output_ports.items():
        yield Port(name, False, value, _OUTPUTS[name])
    if logic.activity is not None:
        yield Port("activity", False, logic.activity, "for the board's LED, if it has a free one")
    for port in logic.pin_ports:
        meaning = "the level at its pin" + "; it is synchronised inside" * port.is_input
        yield Port(port.name, port.is_input, port.level, meaning)


def _host_notes(config: Config) -> list[str]:
    design = config.design
    notes = [
        f"The fingerprint is {design.fingerprint:08x}. The frame RAM of {design.ram_bytes} bytes "
        "is inferred and single-ported."
    ]
    if design.spram:
        notes.append("Yosys puts it in the UP5K's SPRAM with `synth_ice40 -spram`.")
    if config.board.name == GENERIC:
        notes += [
            "",
            "A host's configuration needs these lines beside its strands, and must name no pins:",
            *(
                f"    {line}"
                for line in generic_toml(design.ram_bytes, config.clock.hz).splitlines()
            ),
        ]
    return notes
