"""Choose what programs a board: the built-in programmer or another program, and on which FTDI."""

import os
import shutil
from contextlib import suppress
from dataclasses import dataclass

from ..spec.arguments import refuse
from ..spec.boards import Board
from ..spec.config import Config
from ..spec.config.link import usb_reaches, usb_url
from ..spec.errors import BoardError, InputError
from .ftdi_devices import FtdiName, attached

_FT232H_BOARDS = ("upduino_v2", "upduino_v3")


@dataclass(frozen=True)
class ProgrammerChoice:
    """What the user has said about how a board is to be programmed."""

    board: Board
    wants_builtin: bool
    device: FtdiName  # the FTDI that programs the board, as far as it was named

    def uses_builtin(self) -> bool:
        """Whether it was asked for, or must replace an iceprog that is missing or would guess."""
        if self.wants_builtin:
            return True
        if self.board.programmer != "iceprog" or os.environ.get("ICEPROG"):
            return False
        return not shutil.which("iceprog") or self._iceprog_would_guess()

    def _iceprog_would_guess(self) -> bool:
        """iceprog takes the first FT2232H or, if it cannot open one, the first FT232H."""
        try:
            devices = attached()
        except BoardError:
            return False  # iceprog has its own libusb
        if self.device.which:
            return not all(device.has_name(self.device) for device in devices)
        if len(devices) < 2:
            return False
        dual = [device for device in devices if device.product == "2232h"]
        return len(dual) != 1 or self.board.name in _FT232H_BOARDS or not dual[0].is_free()


def choose_programmer(config: Config, programmer: object, link: object) -> ProgrammerChoice:
    """Check the argument `programmer`. An address in `link` may say which FTDI is the board's."""
    word = programmer.lower() if isinstance(programmer, str) else ""
    if word not in ("auto", "builtin") and not word.startswith("ftdi://"):
        wanted = "auto, builtin or an address such as ftdi://ftdi:2232h:SERIAL/1"
        refuse("programmer", programmer, wanted)
    board = config.board
    if board.programmer == "microcontroller":
        raise InputError(
            f"the {board.name} board's own microcontroller loads its FPGA, so there is nothing to "
            f"flash. Run `icestrand firmware {config.path or 'CONFIG'} --for micropython`, and "
            "copy the one folder that it writes to the board."
        )
    if word != "auto" and board.programmer != "iceprog":
        raise InputError(
            f"the built-in programmer replaces iceprog, which the {board.name} board does not "
            "use. Leave out `programmer`."
        )
    is_address = word.startswith("ftdi://")
    device = FtdiName.parse(str(programmer)) if is_address else _device_of_link(config, link)
    return ProgrammerChoice(board, word != "auto", device)


def _device_of_link(config: Config, link: object) -> FtdiName:
    """A link on the pins of the board's own FTDI, and of the same type of chip, is that FTDI."""
    if isinstance(link, str) and usb_reaches(config):
        with suppress(InputError):
            name = FtdiName.parse(link)
            if name.which and name.product == FtdiName.parse(usb_url(config)).product:
                return name
    return FtdiName()


def own_usb_link(config: Config, device: FtdiName) -> str:
    """Return the address of the board's USB link, on the FTDI that programs it."""
    url = usb_url(config)
    return FtdiName(FtdiName.parse(url).product, device.which).address(channel=url[-1])
