"""Load a bitstream with the board's own programmer."""

import os
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import serial

from ..spec.config import Config
from .tools import ToolError

_PORT_VARIABLE = "BLACKICE_PORT"
_PORT_TIMEOUT_S = 30


class _Advice(NamedTuple):
    missing: str
    failed: str


def _udev(usb_ids: str) -> str:
    return f"On Linux, add the udev rule for {usb_ids} from docs/wiring.md."


_ADVICE = {
    "iceprog": _Advice(
        "Install IceStorm: apt install fpga-icestorm, or the OSS CAD Suite.",
        "Plug the board in with a cable that carries data, and stop any play or serve that has it "
        f"open. {_udev('0403:6010 or 0403:6014')}",
    ),
    "dfu-util": _Advice(
        "Install it: apt install dfu-util, or brew install dfu-util.",
        "Once flashed, a Bitsy starts its bootloader only if you hold its button while you plug "
        f"it in. {_udev('1d50:6146')}",
    ),
    "tinyprog": _Advice(
        "Install it: pipx install tinyprog.",
        "Press the board's reset button to start its bootloader, and stop ModemManager if it "
        f"takes the port. {_udev('1d50:6130')}",
    ),
    "icesprog": _Advice(
        "Build it from the tools folder of the iCESugar repository, or copy top.bin to the "
        "board's iCELink drive.",
        "Plug in the board's iCELink port, or copy top.bin to its iCELink drive instead. "
        + _udev("1d50:602b, as usb and as hidraw,"),
    ),
    "iCEburn": _Advice(
        "Install iCEburn from its repository.",
        f"Plug the board in, and check that iCEburn's Python has pyusb. {_udev('1443:0007')}",
    ),
}


def flash(config: Config, folder: Path) -> None:
    """Program the board with `folder/top.bin`."""
    board, bitstream = config.board, (folder / "top.bin").absolute()
    if board.programmer is None:
        raise ToolError(
            f"the {board.name} board has no programmer that icestrand knows. Write top.bin to its "
            "flash with your own, such as iceprog and an FTDI adapter."
        )
    if board.programmer in _ADVICE:
        _run(board.programmer, *board.programmer_options, str(bitstream))
    else:
        _send(os.environ.get(_PORT_VARIABLE) or board.programmer, bitstream.read_bytes())


def _run(programmer: str, *arguments: str) -> None:
    advice, variable = _ADVICE[programmer], programmer.upper().replace("-", "_")
    program = shutil.which(os.environ.get(variable) or programmer)
    if not program:
        raise ToolError(
            f"the programmer {programmer} was not found on PATH or in ${variable}. {advice.missing}"
        )
    try:
        status = subprocess.call([program, *arguments])
    except OSError as error:
        raise ToolError(f"cannot run {program}: {error.strerror}. {advice.missing}") from None
    if status:
        raise ToolError(f"{programmer} failed (exit status {status}). {advice.failed}")


def _send(port: str, bitstream: bytes) -> None:
    """Write to a serial port in raw mode: a plain copy would turn each 0x0A into 0x0D 0x0A."""
    try:
        with serial.Serial(port, 115200, write_timeout=_PORT_TIMEOUT_S) as line:
            line.write(bitstream)
            line.flush()
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise ToolError(
            f"cannot write to {port} ({cause}). Plug in the board's programming port and reset "
            f"the board, or name another port in ${_PORT_VARIABLE}. {_udev('0483:5740')}"
        ) from None
