"""A serial NOR flash, by the commands that every maker's parts share."""

import time
from collections.abc import Callable
from enum import IntEnum

from .ftdi_port import ConfigurationPort
from .tools import ToolError

PAGE_BYTES = 256
_BLOCK_BYTES = 64 * 1024
# The M25P05 and M25P10, which the Go Board has, erase half as much with the same command.
_HALF_BLOCK_IDS = (b"\x20\x20\x10", b"\x20\x20\x11")
# Where an id's last byte is in this range, it is the base-2 logarithm of the size.
_SIZE_CODES = range(0x10, 0x20)

_BUSY = 0x01
_PROTECTION = 0x1C  # the status bits that lock blocks; which blocks depends on the part
_WAKE_S = 0.001  # parts need some tens of microseconds
_POLL_S = 0.0005
_BUSY_LIMIT_S = 10  # erasing a block is the slowest step, and takes a few seconds at worst


class _Command(IntEnum):
    PROGRAM_PAGE = 0x02
    READ = 0x03
    READ_STATUS = 0x05
    ENABLE_WRITE = 0x06
    READ_ID = 0x9F
    WAKE = 0xAB
    SLEEP = 0xB9
    ERASE_BLOCK = 0xD8


class SpiFlash:
    """Wakes and identifies the flash. `check_stop` runs before each command, and may raise."""

    def __init__(self, port: ConfigurationPort, check_stop: Callable[[], None]) -> None:
        self._port = port
        self._check_stop = check_stop
        # The last design may have left it in continuous read, or in QPI. These ones end both.
        port.exchange(b"\xff" * 8)
        port.send_ones(2)
        self._run(_Command.WAKE)
        time.sleep(_WAKE_S)
        if self._status() != 0xFF:  # an erase that was interrupted goes on, and hides the id
            self._wait()
        self.id = self._run(_Command.READ_ID, bytes(3))
        if self.id[0] in (0x00, 0xFF):
            raise ToolError(
                f"no flash answers (its id reads {self.id.hex(' ')}), so nothing was erased. Check "
                "that this FTDI is the board's, that its jumpers are set for the flash and not "
                "the SRAM, and that no other host is wired to the flash's pins."
            )

    @property
    def size(self) -> int | None:
        return 1 << self.id[2] if self.id[2] in _SIZE_CODES else None

    @property
    def block_bytes(self) -> int:
        return _BLOCK_BYTES // 2 if self.id in _HALF_BLOCK_IDS else _BLOCK_BYTES

    def is_protected(self) -> bool:
        """Whether any block is locked, which need not be one that a bitstream takes."""
        return bool(self._status() & _PROTECTION)

    def erase_block(self, address: int) -> None:
        self._change(_Command.ERASE_BLOCK, address.to_bytes(3))

    def program_page(self, address: int, data: bytes) -> None:
        self._change(_Command.PROGRAM_PAGE, address.to_bytes(3) + data)

    def read(self, address: int, count: int) -> bytes:
        return self._run(_Command.READ, address.to_bytes(3) + bytes(count))[3:]

    def sleep(self) -> None:
        self._run(_Command.SLEEP)

    def _change(self, command: _Command, operands: bytes) -> None:
        self._run(_Command.ENABLE_WRITE)
        self._run(command, operands)
        self._wait()

    def _wait(self) -> None:
        deadline = time.monotonic() + _BUSY_LIMIT_S
        while self._status() & _BUSY:
            if time.monotonic() > deadline:
                raise ToolError(
                    f"the flash was still busy after {_BUSY_LIMIT_S} s. Plug the board in again, "
                    "with no LEDs drawing on its supply."
                )
            time.sleep(_POLL_S)

    def _status(self) -> int:
        return self._run(_Command.READ_STATUS, bytes(1))[0]

    def _run(self, command: _Command, operands: bytes = b"") -> bytes:
        self._check_stop()
        return self._port.exchange(bytes([command]) + operands)[1:]
