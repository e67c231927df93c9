"""Load a bitstream with the board's own programmer."""

import os
import shutil
import subprocess
from pathlib import Path

from amaranth.build.run import LocalBuildProducts

from ..spec.config import Config
from .tools import ToolError
from .top import make_platform

_HOW_TO_GET = {
    "iceprog": "Install IceStorm: apt install fpga-icestorm, or the OSS CAD Suite.",
    "dfu-util": "Install it: apt install dfu-util, or brew install dfu-util.",
    "tinyprog": "Install it: pipx install tinyprog.",
    "icesprog": "Build it from the tools folder of the iCESugar repository, or copy top.bin to "
    "the board's iCELink drive.",
    "iCEburn": "Install iCEburn from its repository.",
}


def _check_programmer(config: Config) -> None:
    """Raise `ToolError` unless the board's programmer is there to be run."""
    programmer = config.board.programmer
    if programmer is None:
        raise ToolError(
            f"the {config.board.name} board has no programmer that icestrand knows. Write "
            "top.bin to its flash with your own, such as iceprog and an FTDI adapter."
        )
    if programmer.startswith("/dev/"):
        if not Path(programmer).is_char_device():
            raise ToolError(f"{programmer} is not there. Plug in the board's programming port.")
        return
    # amaranth-boards lets a variable override each programmer.
    variable = programmer.upper().replace("-", "_")
    if not shutil.which(os.environ.get(variable, programmer)):
        raise ToolError(
            f"the programmer {programmer} was not found on PATH or in ${variable}. "
            + _HOW_TO_GET[programmer]
        )


def flash(config: Config, folder: Path) -> None:
    """Program the board with `folder/top.bin`."""
    _check_programmer(config)
    try:
        make_platform(config).toolchain_program(LocalBuildProducts(str(folder)), "top")
    except (subprocess.CalledProcessError, OSError) as error:
        cause = error.strerror if isinstance(error, OSError) else f"exit status {error.returncode}"
        raise ToolError(
            f"{config.board.programmer} failed ({cause}). Check that the board is plugged in, "
            "that no other program has it open, and that you may use it (docs/wiring.md has a "
            "udev rule)."
        ) from None
