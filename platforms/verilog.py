"""The core as plain Verilog, for other flows."""

from pathlib import Path

from amaranth.back import rtlil

from ..gateware.core import Core
from ..gateware.storage import BlockRam
from ..spec.config import Config
from ..spec.files import staged
from .tools import find_tool

NAME = "icestrand_core"

_HEADER = """\
// {name}: an SPI slave, a frame RAM and a transmitter for {count} LED strands.
// Written by `icestrand verilog` for the fingerprint {fingerprint:08x}. MIT licence.
//
// clk       in   {mhz:g} MHz; every pulse width is counted in its cycles
// rst       in   synchronous, active high; on an iCE40, hold it {settle} us after configuration
// sck       in   SPI mode 0, a clock of its own: constrain it to {write_mhz:g} MHz
// cs_n      in   SPI select, active low; it resets the bit counter asynchronously
// copi      in   SPI data from the host
// cipo      out  SPI data to the host, valid with SCK up to {read_mhz:.3g} MHz
// cipo_oe   out  drive the cipo pad while this is high, and let it float otherwise
{outputs}
// activity  out  high while frames arrive, if the board has a free LED; else low
//
// Registers rely on their initial values. The frame RAM of {ram} bytes is inferred and
// single-ported: Yosys puts it in the UP5K's SPRAM with `synth_ice40 -spram`.

// Generated code leaves widths implicit and lists only the cases that matter.
/* verilator lint_off WIDTH */
/* verilator lint_off CASEINCOMPLETE */
/* verilator lint_off CASEOVERLAP */

"""

_STRANDS = "// strands   out  one registered bit for each strand, in the configuration's order"
_FANOUT = """\
// fanout_clock  out  to SRCLK of every 74AHCT595, in bursts at half the rate of clk
// fanout_latch  out  to every RCLK
// fanout_data   out  bit n to SER of register n, whose QA to QH are strands 8n to 8n + 7.
//                    Pass all three through one more register each, in the I/O cells"""


def write_verilog(config: Config, folder: Path) -> Path:
    """Write the core to `folder` as one file with no vendor primitives, and return its path."""
    yosys = find_tool("yosys")
    design = config.design
    bank_bytes = design.ram_bytes if design.spram else 2048
    core = Core(design, BlockRam(design.ram_bytes, bank_bytes=bank_bytes))
    with staged(folder) as scratch:
        (scratch / "core.il").write_text(rtlil.convert(core, name=NAME, emit_src=False))
        # Nothing reads RAM before writing it, and an initialised RAM cannot become SPRAM.
        script = (
            "read_rtlil core.il; delete t:$meminit_v2; proc -norom; flatten; opt_clean -purge; "
            "memory_collect; write_verilog core.v"
        )
        yosys.run("-q", "-p", script, folder=scratch)
        header = _HEADER.format(
            name=NAME,
            outputs=_FANOUT if design.fanout else _STRANDS,
            count=len(design.strands),
            fingerprint=design.fingerprint,
            mhz=config.clock.hz / 1e6,
            settle=config.clock.settle_us,
            write_mhz=config.max_write_hz / 1e6,
            read_mhz=config.max_read_hz / 1e6,
            ram=design.ram_bytes,
        )
        (scratch / f"{NAME}.v").write_text(header + (scratch / "core.v").read_text())
        for name in ("core.il", "core.v"):
            (scratch / name).unlink()
    return folder / f"{NAME}.v"
