"""An FTDI H-series chip's MPSSE, through pyftdi."""

import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from pyftdi.ftdi import Ftdi
from pyftdi.spi import SpiController
from pyftdi.usbtools import UsbTools, UsbToolsError

from ...spec.errors import BoardError, InputError
from ...spec.usb import USB_FAILURES, explain_usb, load_libusb
from ...spec.usb_claim import UsbClaim
from .base import Link

_TOP_HZ = 30e6
_FIRST_HZ = 1e6


def ftdi_hz(limit_hz: float) -> float:
    """Return the fastest clock that the chip can make without going over `limit_hz`."""
    return _TOP_HZ / min(65536, math.ceil(_TOP_HZ / limit_hz - 1e-9))


class FtdiLink(Link):
    """SPI on xDBUS0 to 3. xDBUS4 is never driven: on a programming port it selects the flash."""

    max_transfer = SpiController.PAYLOAD_MAX_LENGTH

    def __init__(self, url: str, hint: str = "") -> None:
        self._url = self.bus = url
        self.hint = hint
        self._hz = 0.0
        self._claim: UsbClaim | None = None
        self._controller = SpiController(cs_count=1)
        try:
            with self._explained(hint):
                self._open()
        except BaseException:
            self.close()
            raise

    def write(self, data: bytes, hz: float) -> None:
        with self._explained():
            self._set_clock(hz)
            self._port.write(data)

    def exchange(self, data: bytes, hz: float) -> bytes:
        with self._explained():
            self._set_clock(hz)
            reply = bytes(self._port.exchange(data, duplex=True))
            # pyftdi gives up after four empty polls, which at a slow clock is before earlier
            # writes have drained. What comes late would be taken for the next reply.
            if len(reply) < len(data):
                reply += self._controller.ftdi.read_data_bytes(len(data) - len(reply), 1000)
            if len(reply) < len(data):
                raise BoardError(f"{self._url} stopped answering. Plug the board in again.")
            return reply

    def clocks(self, limit_hz: float) -> list[float]:
        return sorted({ftdi_hz(hz) for hz in super().clocks(limit_hz)})

    def close(self) -> None:
        with suppress(*USB_FAILURES):  # it may have been unplugged
            self._controller.close()
        if self._claim:
            self._claim.release()

    def _open(self) -> None:
        load_libusb()
        UsbTools.flush_cache()  # or a board that was plugged in again is not seen
        description, channel = Ftdi.get_identifiers(self._url)
        device, channel = UsbTools.get_device(description), max(channel, 1)
        try:
            self._claim = UsbClaim(device, channel - 1, self._url)
        except BaseException:
            UsbTools.release_device(device)
            raise
        self._controller.configure(device, interface=channel, frequency=_FIRST_HZ, latency=1)
        if not self._controller.ftdi.is_H_series:
            raise BoardError(f"{self._url} is too slow. Use an FT232H, FT2232H or FT4232H.")
        self._port = self._controller.get_port(cs=0, mode=0)

    def _set_clock(self, limit_hz: float) -> None:
        # pyftdi's own way rounds to the nearest rate, which may be above the limit, and costs
        # two USB round trips each time.
        hz = ftdi_hz(limit_hz)
        if hz != self._hz:
            divisor = round(_TOP_HZ / hz) - 1
            command = struct.pack("<BBH", Ftdi.DISABLE_CLK_DIV5, Ftdi.SET_TCK_DIVISOR, divisor)
            self._controller.ftdi.write_data(command)
            self._hz = hz

    @contextmanager
    def _explained(self, hint: str = "") -> Iterator[None]:
        try:
            yield
        except USB_FAILURES as error:
            raise _explain(self._url, error, hint) from None


def _explain(url: str, error: Exception, hint: str) -> BoardError | InputError:
    cause = str(error)

    def says(*phrases: str) -> bool:
        return any(phrase in cause.lower() for phrase in phrases)

    if says("no usb device", "not found", "no such device"):
        return BoardError(
            f"no board was found at {url}. Plug it in, with a cable that carries data."
            + f" Once it is found: {hint}" * bool(hint)
        )
    if says("devices match"):
        return BoardError(f"{cause}. Name one by its serial number, as ftdi://ftdi:2232h:SERIAL/1.")
    if isinstance(error, UsbToolsError):
        return InputError(f"`link` {url} is not valid ({cause}). Write it as ftdi://ftdi:2232h/1.")
    return explain_usb(url, error)
