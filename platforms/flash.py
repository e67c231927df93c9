"""Program a board with an external program, such as iceprog, or through a serial port."""

import logging
import os
import re
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import serial

from ..spec.boards import Board
from ..spec.config import Config
from ..spec.progress import Progress, ProgressCallback
from .tools import ToolError, killing

_log = logging.getLogger(__name__)

_PORT_VARIABLE = "BLACKICE_PORT"
_PORT_TIMEOUT_S = 30
_ICEPROG_VERIFY_FAILED = 3  # its exit status


class Outcome(NamedTuple):
    """What a programmer that reported no error can say."""

    verified: bool  # whether it would have noticed a failed write
    cdone: bool | None = None


class _Advice(NamedTuple):
    missing: str
    failed: str


def _udev(usb_ids: str) -> str:
    return f"On Linux, add the udev rule for {usb_ids} from docs/wiring.md."


_ADVICE = {
    "iceprog": _Advice(
        'Correct or unset $ICEPROG, or use `programmer="builtin"`.',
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
        "Install it: pipx install iCEburn.",
        f"Plug the board in, and check that iCEburn's Python has pyusb. {_udev('1443:0007')}",
    ),
}


def loads_sram(board: Board) -> bool:
    """Whether the bitstream goes straight into the FPGA, and so is lost at power-off."""
    return board.programmer == "iceprog" and "-S" in board.programmer_options


def flash(config: Config, folder: Path, progress: ProgressCallback = lambda _: None) -> Outcome:
    """Program the board with `folder/top.bin`, by the program or port that the board names."""
    board, bitstream = config.board, (folder / "top.bin").absolute()
    if board.programmer is None:
        raise ToolError(
            f"the {board.name} board has no programmer that icestrand knows. Write top.bin to its "
            "flash with your own, such as iceprog and an FTDI adapter."
        )
    progress(Progress("programming"))
    if board.programmer not in _ADVICE:
        _send(os.environ.get(_PORT_VARIABLE) or board.programmer, bitstream.read_bytes())
        return Outcome(verified=False)
    output = _run(board.programmer, [*board.programmer_options, str(bitstream)], progress)
    if board.programmer == "iCEburn":  # which exits with 0 whatever it reads back
        if "verification failure" in output:
            raise ToolError(
                "iCEburn read back something other than it wrote, so the flash is incomplete. "
                "Take other wires off the flash's pins, and flash again."
            )
        return Outcome(verified="Verifying" in output)
    cdone = re.findall(r"cdone: (high|low)", output)
    return Outcome(verified=not loads_sram(board), cdone=cdone[-1] == "high" if cdone else None)


def _run(programmer: str, arguments: list[str], progress: ProgressCallback) -> str:
    """Run a programmer, and return what it printed."""
    advice, variable = _ADVICE[programmer], programmer.upper().replace("-", "_")
    program = shutil.which(os.environ.get(variable) or programmer)
    if not program:
        raise ToolError(
            f"the programmer {programmer} was not found on PATH or in ${variable}. {advice.missing}"
        )
    try:
        process = subprocess.Popen(
            [program, *arguments],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | {"PYTHONUNBUFFERED": "1"},  # some are Python, and show progress
        )
    except OSError as error:
        raise ToolError(f"cannot run {program}: {error.strerror}. {advice.missing}") from None
    with killing(process):
        assert process.stdout
        output = _relay(process.stdout.fileno(), progress)
    if (programmer, process.returncode) == ("iceprog", _ICEPROG_VERIFY_FAILED):
        raise ToolError(
            "iceprog read back something other than it wrote (exit status 3), so the flash is "
            "incomplete. Take other wires off the flash's pins, use a short cable and no hub, and "
            'flash again. `programmer="builtin"` says whether the flash is write-protected.'
        )
    if process.returncode:
        raise ToolError(f"{programmer} failed (exit status {process.returncode}). {advice.failed}")
    return output


def _relay(pipe: int, progress: ProgressCallback) -> str:
    """Log each line from `pipe` as it comes, and return them all.

    A line that is redrawn in place, such as a percentage, is progress until it ends.
    """
    output = unfinished = ""
    while piece := os.read(pipe, 4096).decode(errors="replace"):
        output += piece
        *lines, unfinished = (unfinished + piece).split("\n")
        for line in filter(None, map(_as_drawn, lines)):
            _log.info("%s", line)
        if stage := _as_drawn(unfinished):
            progress(Progress(stage))
    if line := _as_drawn(unfinished):
        _log.info("%s", line)
    return output


def _as_drawn(line: str) -> str:
    """Return what follows the last carriage return that has any text after it."""
    return line.rstrip().rpartition("\r")[2].strip()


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
