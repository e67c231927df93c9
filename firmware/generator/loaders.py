"""How a board's own microcontroller, under MicroPython, starts the FPGA's clock and loads it."""

from collections.abc import Mapping
from typing import NamedTuple

from ...spec.config import Config
from ...spec.errors import InputError
from .program import fill

BITSTREAM = "icestrand.bin"

# The `ice` module divides 48 MHz by a whole number, and is asked in whole megahertz.
_ICE_CLOCKS_MHZ = (48, 24, 16, 12, 8)


class _Loader(NamedTuple):
    template: str
    spi_unit: int  # the controller that the link's GPIOs belong to
    gpios: Mapping[str, int]


# The README of tinyvision-ai-inc/pico-ice-micropython, with src/ice_fpga_data.c of pico-ice-sdk;
# and Firmware/main/ice.c of ICE-V-Wireless/ICE-V-Wireless.
_LOADERS = {
    "pico_ice": _Loader(
        "ice_loader.py", 0, {"cdone": 26, "clock": 24, "creset": 27, "cs": 9, "mosi": 8, "sck": 10}
    ),
    "pico2_ice": _Loader(
        "ice_loader.py", 1, {"cdone": 40, "clock": 21, "creset": 31, "cs": 5, "mosi": 4, "sck": 6}
    ),
    "ice_v_wireless": _Loader(
        "spi_loader.py", 1, {"cdone": 0, "creset": 1, "cs": 6, "mosi": 7, "miso": 4, "sck": 5}
    ),
}


def spi_unit(config: Config) -> int:
    """Return the number of the microcontroller's SPI controller that reaches the FPGA."""
    if [config.board.gpios[pin] for pin in config.spi] != list(config.board.gpios.values()):
        raise InputError(
            f"[spi] puts the link's signals in another order than the "
            f"{config.board.microcontroller}'s SPI has them. Remove [spi]."
        )
    return _LOADERS[config.board.name].spi_unit


def loader(config: Config) -> bytes:
    """Return the board's icestrand_loader.py."""
    template, unit, gpios = _LOADERS[config.board.name]
    clock = {"mhz": _clock_mhz(config)} if "clock" in gpios else {}
    return fill(template, bitstream=BITSTREAM, unit=unit, **gpios, **clock)


def _clock_mhz(config: Config) -> int:
    if config.clock.pin != config.board.clock_pin:  # the module starts its clock all the same
        return _ICE_CLOCKS_MHZ[-1]
    mhz, rest = divmod(config.clock.oscillator_hz, 1_000_000)
    if rest or mhz not in _ICE_CLOCKS_MHZ:
        raise InputError(
            f"[clock]: hz = {config.clock.oscillator_hz} is not a clock that the board's "
            f"MicroPython can make. Remove it, or take {', '.join(map(str, _ICE_CLOCKS_MHZ))} MHz."
        )
    return mhz
