"""An iCE40's configuration port, on channel A of an FTDI, wired as iceprog expects."""

import struct
from contextlib import suppress

import usb.util
from pyftdi.ftdi import Ftdi

from ..spec.usb import USB_FAILURES, explain_usb
from ..spec.usb_claim import UsbClaim
from .ftdi_devices import FtdiDevice

_HZ = 6e6  # as iceprog, which every board's series resistors were chosen for
# ADBUS0, 1, 4, 6 and 7.
SCK, COPI, SELECT, _CDONE, CRESET = 0x01, 0x02, 0x10, 0x40, 0x80
BUS = SCK | COPI
# Empty polls, of a millisecond each, before a reply is given up.
_POLLS = 500


class ConfigurationPort:
    """A line is either driven low or left alone: only shifting takes SCK or COPI high.

    The constructor raises `BoardError`, and the methods raise `USB_FAILURES`.
    """

    def __init__(self, device: FtdiDevice) -> None:
        self._device = device
        self._claim: UsbClaim | None = None
        self._ftdi = Ftdi()
        name = f"the board's FT{device.product.upper()}"
        try:
            self._claim = UsbClaim(device.usb, 0, name)
            self._ftdi.open_mpsse_from_device(device.usb, direction=0, frequency=_HZ, latency=1)
        except BaseException as error:
            self.close()
            if isinstance(error, USB_FAILURES):
                raise explain_usb(name, error) from None
            raise

    def pull_low(self, lines: int) -> None:
        """Drive these lines, let go of all others, and return when that has happened."""
        self._request(_pull_low(lines) + bytes([Ftdi.GET_BITS_LOW]), 1)

    def cdone(self) -> bool:
        return bool(self._request(bytes([Ftdi.GET_BITS_LOW]), 1)[0] & _CDONE)

    def exchange(self, data: bytes) -> bytes:
        """Run a transaction with the flash, with the FPGA in reset. It must fit the FTDI's FIFO."""
        return self._transact(_shift(Ftdi.RW_BYTES_PVE_NVE_MSB, data), len(data))

    def send_ones(self, bits: int) -> None:
        """Run a transaction with the flash of less than a byte."""
        self._transact(bytes([Ftdi.RW_BITS_PVE_NVE_MSB, bits - 1, 0xFF]), 1)

    def send(self, data: bytes) -> None:
        """Shift bytes out, with the other lines as they are."""
        self._ftdi.write_data(_shift(Ftdi.WRITE_BYTES_NVE_MSB, data))

    def clock(self, cycles: int) -> None:
        """Run SCK with no data."""
        self._ftdi.write_data(bytes([Ftdi.CLK_BITS_NO_DATA, 0]) * cycles)

    def close(self) -> None:
        """Let go of every line. The board may have been unplugged."""
        with suppress(*USB_FAILURES):
            if self._ftdi.is_connected:
                self._ftdi.write_data(_pull_low(0))
        with suppress(*USB_FAILURES):
            self._ftdi.close()
        with suppress(*USB_FAILURES):
            usb.util.dispose_resources(self._device.usb)
        if self._claim:
            self._claim.release()

    def _transact(self, shift: bytes, reply_bytes: int) -> bytes:
        # Only a pull-up raises chip select. Waiting for a reply gives it time to rise.
        return self._request(
            _pull_low(BUS | CRESET | SELECT) + shift + _pull_low(BUS | CRESET), reply_bytes
        )

    def _request(self, commands: bytes, reply_bytes: int) -> bytes:
        """Send MPSSE commands, and wait for their reply."""
        self._ftdi.write_data(commands + bytes([Ftdi.SEND_IMMEDIATE]))
        reply = bytes(self._ftdi.read_data_bytes(reply_bytes, _POLLS))
        if len(reply) < reply_bytes:
            raise TimeoutError("it stopped answering")
        return reply


def _pull_low(lines: int) -> bytes:
    return bytes([Ftdi.SET_BITS_LOW, 0, lines])


def _shift(opcode: int, data: bytes) -> bytes:
    return struct.pack("<BH", opcode, len(data) - 1) + data
