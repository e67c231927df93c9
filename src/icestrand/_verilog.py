# amaranth: UnusedElaboratable=no
"""`icestrand.write_verilog`."""

import logging
from dataclasses import dataclass
from pathlib import Path

from .gateware.outputs import make_transmitter
from .gateware.pixel_buffer import PixelBuffer
from .gateware.ws2812_tx import Transmitter, Ws2812Tx
from .platforms import verilog
from .platforms.logic import LogicLike, load_logic
from .platforms.verilog_module import check_module_name
from .spec.arguments import (
    ConfigLike,
    PathLike,
    check_choice,
    check_config,
    check_text,
    check_whole,
    output_folder,
)
from .spec.config import Config
from .spec.config.generic import generic_config, on_generic_board
from .spec.errors import InputError
from .spec.generic_board import GENERIC, MAX_RAM_BYTES, MIN_RAM_BYTES
from .spec.parts import Part
from .spec.protocol import MAX_ROWS
from .spec.timing import check_clk_hz, check_part

_log = logging.getLogger(__name__)

# Each core, and the module's name unless the caller gives one.
_MODULE_NAMES = {
    "spi": verilog.NAME,
    "pixel-buffer": "icestrand_pixel_buffer",
    "transmitter": "icestrand_transmitter",
}
_MAX_STRANDS = 1000  # more than any core feeds at a clock that an FPGA reaches


def write_verilog(
    config: ConfigLike | None = None,
    out: PathLike | None = None,
    *,
    core: str = "spi",
    logic: LogicLike = None,
    part: str | None = None,
    strands: int | None = None,
    pixels: int | None = None,
    clock_hz: float | None = None,
    ram_bytes: int | None = None,
    module_name: str | None = None,
) -> Path:
    """Write a core as one Verilog module with no vendor primitives, for any FPGA.

    Describe the LEDs either with `config`, or with `part`, `strands`, `pixels` and `clock_hz`.
    The file's header lists the ports.

    Parameters
    ----------
    config : path or Config, optional
        The strands, and by default the clock and the RAM size of its board.
    out : path, optional
        The folder. By default it is build/NAME-verilog, where `config` is NAME.toml.
    core : {"spi", "pixel-buffer", "transmitter"}
        The core that a host feeds over SPI, a `PixelBuffer`, or a bare `Ws2812Tx`.
    logic : str or callable, optional
        Your own logic in place of the SPI core, as for `build`.
    part : str, optional
        The LEDs' part, such as "ws2812b".
    strands, pixels : int, optional
        How many strands there are (by default one), and how many pixels each has. A transmitter
        takes frames of any length, and needs no `pixels`.
    clock_hz : float, optional
        The frequency of the module's clock.
    ram_bytes : int, optional
        The size of the SPI core's frame RAM. With no `config`, the default holds two frames.
    module_name : str, optional
        The name of the module and its file. By default it is icestrand_core,
        icestrand_pixel_buffer or icestrand_transmitter.

    Returns
    -------
    Path
        The Verilog file.

    Raises
    ------
    InputError
        If an argument, the configuration or the logic is wrong, if the clock cannot make the
        part's pulses, or if a file that icestrand did not write is in the way.
    IcestrandError
        If Yosys is missing or fails.
    """
    folder = output_folder(out, config, "-verilog")
    core = check_choice("core", check_text("core", core).replace("_", "-"), _MODULE_NAMES)
    name = _MODULE_NAMES[core] if module_name is None else check_module_name(module_name)
    if clock_hz is not None:
        clock_hz = round(check_clk_hz(clock_hz, "clock_hz"))
    if ram_bytes is not None:
        ram_bytes = check_whole("ram_bytes", ram_bytes, MIN_RAM_BYTES, MAX_RAM_BYTES)
    if core != "spi":
        _refuse_any(f'`core="{core}"`', logic=logic, ram_bytes=ram_bytes)

    leds: _Leds | _ConfiguredLeds
    if config is None:
        leds = _check_leds(part, strands, pixels, clock_hz, needs_pixels=core != "transmitter")
    else:
        _refuse_any("a configuration", part=part, strands=strands, pixels=pixels)
        leds = _ConfiguredLeds(check_config(config), clock_hz)

    if core == "pixel-buffer":
        return verilog.write_pixel_buffer(leds.pixel_buffer(), folder, name=name)
    if core == "transmitter":
        return verilog.write_transmitter(leds.transmitter(), folder, name=name)
    exported = leds.config(ram_bytes)
    path = verilog.write_verilog(exported, folder, logic=load_logic(logic), name=name)
    if logic is None and exported.board.name == GENERIC and (clock_hz or ram_bytes):
        _log.info(
            "note: a host must know this core's clock and RAM size. Copy the [board] and [clock] "
            "lines in the file's header into its configuration."
        )
    return path


@dataclass(frozen=True)
class _Leds:
    """Equal strands, as the arguments describe them."""

    part: Part
    strands: int
    pixels: int
    clock_hz: int

    def config(self, ram_bytes: int | None) -> Config:
        return generic_config(
            self.part, self.strands, self.pixels, clock_hz=self.clock_hz, ram_bytes=ram_bytes
        )

    def pixel_buffer(self) -> PixelBuffer:
        return PixelBuffer(
            self.part, strands=self.strands, pixels=self.pixels, clk_hz=self.clock_hz
        )

    def transmitter(self) -> Transmitter:
        return Ws2812Tx.for_part(self.part, strands=self.strands, clk_hz=self.clock_hz)


@dataclass(frozen=True)
class _ConfiguredLeds:
    """A configuration's strands, on another clock if `clock_hz` is given."""

    given: Config
    clock_hz: int | None

    def config(self, ram_bytes: int | None = None) -> Config:
        clock, own_ram_bytes = self.given.clock, self.given.design.ram_bytes
        clock_hz, ram_bytes = self.clock_hz or clock.hz, ram_bytes or own_ram_bytes
        if (clock_hz, ram_bytes) == (clock.hz, own_ram_bytes):
            return self.given
        if clock.tolerance and not self.clock_hz:
            raise InputError(
                "with `ram_bytes` the pulses are timed for an exact clock, but the configuration "
                "uses the internal oscillator, which drifts. Give a crystal's `clock_hz` too."
            )
        return on_generic_board(self.given, clock_hz=clock_hz, ram_bytes=ram_bytes)

    def pixel_buffer(self) -> PixelBuffer:
        return PixelBuffer.for_config(self.config())

    def transmitter(self) -> Transmitter:
        return make_transmitter(self.config().design.waveform)


def _check_leds(
    part: object, strands: object, pixels: object, clock_hz: int | None, *, needs_pixels: bool
) -> _Leds:
    needed = {"part": part, "clock_hz": clock_hz} | ({"pixels": pixels} if needs_pixels else {})
    if clock_hz is None or any(value is None for value in needed.values()):
        missing = ", ".join(f"`{name}`" for name, value in needed.items() if value is None)
        raise InputError(
            f"the LEDs are not fully described. Give a configuration, or add {missing}."
        )
    checked = check_part("part", check_text("part", part))
    most_pixels = MAX_ROWS // (len(checked.order) * checked.bits // 8)
    return _Leds(
        checked,
        1 if strands is None else check_whole("strands", strands, 1, _MAX_STRANDS),
        1 if pixels is None else check_whole("pixels", pixels, 1, most_pixels),
        clock_hz,
    )


def _refuse_any(reason: str, **arguments: object) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise InputError(f"`{name}` cannot be used with {reason}. Leave out one of them.")
