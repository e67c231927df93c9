"""Linux's spidev, as on a Raspberry Pi."""

import errno
import fcntl
import math
import os
import struct
import sys
from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ...spec.errors import BoardError
from ...spec.protocol import STATUS_REQUEST
from .base import Link

assert sys.platform != "win32"  # for mypy

from fcntl import LOCK_EX, LOCK_NB, LOCK_UN, flock  # noqa: E402

_BUFSIZ = Path("/sys/module/spidev/parameters/bufsiz")
# Past this a Pi's DMA cannot take a transfer whole.
_LARGEST_TRANSFER = 65532
# From linux/spi/spidev.h.
_SPI_IOC_WR_MODE = 0x40016B01
_SPI_IOC_WR_BITS_PER_WORD = 0x40016B03
_SPI_IOC_WR_MAX_SPEED_HZ = 0x40046B04
_SPI_IOC_MESSAGE = 0x40206B00
_TRANSFER = struct.Struct("=QQII8x")  # what to send, where to receive, the length and the clock
_IOV_MAX = 1024  # the most pieces that Linux takes in one `writev`
# Programs that know nothing of our lock may change the device's clock, so it is set this often.
_SET_CLOCK_EVERY_S = 1.0

_REMEDIES = {
    errno.ENOENT: "Turn SPI on (dtparam=spi=on in config.txt, then reboot), or correct the path.",
    errno.EACCES: "Add yourself to the device's group (usually spi), and log in again.",
    errno.ENOTTY: "It is not an SPI device: name one such as /dev/spidev0.0.",
    errno.EMSGSIZE: "Set spidev.bufsiz=4096 on the kernel's command line.",
    errno.ETIMEDOUT: (
        "Raspberry Pi 5 kernels from before April 2024 have this fault: run `sudo apt update` and "
        "`sudo apt full-upgrade`, then reboot. On other systems, reboot and look in `dmesg`."
    ),
}


class SpidevLink(Link):
    """One program at a time may feed a device, and others may read its status meanwhile.

    A plain write goes at the device's default clock, which all programs share. So a status request
    names its own clock, and any other transaction first takes a lock that lasts until `close`.
    """

    def __init__(self, path: str) -> None:
        self._path = path
        self._is_locked = False
        self._hz, self._clock_set_at = 0.0, -math.inf
        try:
            self._file = open(path, "r+b", buffering=0)  # noqa: SIM115
        except OSError as error:
            raise self._failure(error.errno, error.strerror) from None
        try:
            self._set_up()
        except BaseException:
            self.close()
            raise

    def exchange(self, data: bytes, hz: float) -> bytes:
        buffer = array("B", data)
        address, length = buffer.buffer_info()
        with self._transferring(length):
            if data != STATUS_REQUEST:
                self._lock()
            transfer = _TRANSFER.pack(address, address, length, int(hz))
            fcntl.ioctl(self._file, _SPI_IOC_MESSAGE, transfer)
        return buffer.tobytes()

    def write(self, data: bytes, hz: float) -> None:
        with self._transferring(len(data)):
            self._set_clock(hz)
            os.write(self._file.fileno(), data)

    def write_all(self, transactions: Sequence[bytes], hz: float) -> None:
        """spidev makes a transaction of each piece of a `writev`, and the GIL is free throughout.

        It stops at a piece that fails, and the board then refuses the frame.
        """
        for at in range(0, len(transactions), _IOV_MAX):
            pieces = transactions[at : at + _IOV_MAX]
            with self._transferring(max(map(len, pieces))):
                self._set_clock(hz)
                os.writev(self._file.fileno(), pieces)

    def close(self) -> None:
        if self._is_locked:
            self._is_locked = False
            with suppress(OSError):
                flock(self._file, LOCK_UN)  # or a forked child's copy of the file would keep it
        self._file.close()

    def _set_up(self) -> None:
        """Choose mode 0 and 8-bit words, as any running show has, and find the size limit."""
        try:
            fcntl.ioctl(self._file, _SPI_IOC_WR_MODE, bytes([0]))
            fcntl.ioctl(self._file, _SPI_IOC_WR_BITS_PER_WORD, bytes([8]))
        except OSError as error:
            raise self._failure(error.errno, error.strerror) from None
        with suppress(OSError, ValueError):
            self.max_transfer = min(int(_BUFSIZ.read_text()), _LARGEST_TRANSFER)
        if self.max_transfer < len(STATUS_REQUEST):
            cause = f"its limit of {self.max_transfer} bytes is too low"
            raise self._failure(errno.EMSGSIZE, cause)

    def _lock(self) -> None:
        if self._is_locked:
            return
        try:
            flock(self._file, LOCK_EX | LOCK_NB)
        except BlockingIOError:
            raise BoardError(
                f"{self._path} is in use, so it was left alone. Another program is sending frames "
                "to the board: stop it first. `icestrand status` can run beside it. If this "
                "program has it open, share that display."
            ) from None
        self._is_locked = True

    def _set_clock(self, hz: float) -> None:
        now = self.now()
        if hz != self._hz or now > self._clock_set_at + _SET_CLOCK_EVERY_S:
            self._lock()
            fcntl.ioctl(self._file, _SPI_IOC_WR_MAX_SPEED_HZ, struct.pack("=I", int(hz)))
            self._hz, self._clock_set_at = hz, now

    @contextmanager
    def _transferring(self, length: int) -> Iterator[None]:
        """Turn a failure of a transfer of `length` bytes into a `BoardError`, or a lower limit."""
        try:
            yield
        except OSError as error:
            if error.errno != errno.EMSGSIZE or length <= 2 * len(STATUS_REQUEST):
                raise self._failure(error.errno, error.strerror) from None
            # The limit is lower than sysfs let us see. The board refuses the frame that lacks
            # this piece, and the host sends it again in smaller ones.
            self.max_transfer = 1 << (length - 1).bit_length() - 1

    def _failure(self, number: int | None, cause: str | None) -> BoardError:
        remedy = _REMEDIES.get(number or 0, "Check the device.")
        return BoardError(f"cannot use {self._path}: {cause}. {remedy}")
