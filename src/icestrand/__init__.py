"""Drive WS2812 LED strands from an iCE40 FPGA: build the gateware, simulate it, and feed it.

    import icestrand

    icestrand.build("leds.toml", "out")
    with icestrand.open_display("leds.toml", "usb") as display:
        display.show("orange")

Each command of the `icestrand` program is a function here. They print nothing, install no signal
handler, and work from any thread. Warnings go to the logger named "icestrand".
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

__version__ = "0.4.0"

if TYPE_CHECKING:
    from ._build import BuildReport, build
    from ._check import CheckReport, check
    from ._decode import DecodeReport, decode
    from ._firmware import FirmwareReport, write_firmware
    from ._flash import FlashReport, flash
    from ._play import PlayReport, play
    from ._probe import ProbeReport, probe
    from ._serve import Listening, ServeReport, serve
    from ._simulate import SimulationReport, simulate
    from ._starter import starter_config
    from ._status import StatusReport, status
    from ._verilog import write_verilog
    from .host import Display, DisplayStats, Link, open_display
    from .spec import (
        BoardError,
        Config,
        IcestrandError,
        InputError,
        Progress,
        load_config,
        parse_config,
    )

__all__ = [
    "BoardError",
    "BuildReport",
    "CheckReport",
    "Config",
    "DecodeReport",
    "Display",
    "DisplayStats",
    "FirmwareReport",
    "FlashReport",
    "IcestrandError",
    "InputError",
    "Link",
    "Listening",
    "PlayReport",
    "ProbeReport",
    "Progress",
    "ServeReport",
    "SimulationReport",
    "StatusReport",
    "__version__",
    "build",
    "check",
    "decode",
    "flash",
    "load_config",
    "open_display",
    "parse_config",
    "play",
    "probe",
    "serve",
    "simulate",
    "starter_config",
    "status",
    "write_firmware",
    "write_verilog",
]

# Each module is imported when one of its names is first used, so that a program that only feeds a
# board never loads Amaranth or Pillow. The underscores keep `_build` from hiding `build`.
_NAMES_BY_MODULE = {
    "._build": ("BuildReport", "build"),
    "._check": ("CheckReport", "check"),
    "._decode": ("DecodeReport", "decode"),
    "._firmware": ("FirmwareReport", "write_firmware"),
    "._flash": ("FlashReport", "flash"),
    "._play": ("PlayReport", "play"),
    "._probe": ("ProbeReport", "probe"),
    "._serve": ("Listening", "ServeReport", "serve"),
    "._simulate": ("SimulationReport", "simulate"),
    "._starter": ("starter_config",),
    "._status": ("StatusReport", "status"),
    "._verilog": ("write_verilog",),
    ".host": ("Display", "DisplayStats", "Link", "open_display"),
    ".spec": ("Config", "Progress", "load_config", "parse_config"),
    ".spec.errors": ("BoardError", "IcestrandError", "InputError"),
}

if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> object:
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                globals()[name] = value = getattr(_import_module(module, __name__), name)
                return value
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
