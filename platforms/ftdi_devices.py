"""Find the FTDI that programs a board, and never guess between several.

pyftdi's own search will not do here. It takes an index into an unordered set for a name, may ignore
the bus and address that it is given, and fails if any serial adapter on the computer is not ours
to open.
"""

import re
from dataclasses import dataclass
from typing import Any

import usb.core
import usb.util

from ..spec.errors import BoardError, InputError
from ..spec.usb import USB_FAILURES, explain_usb, load_libusb
from ..spec.usb_claim import UsbClaim

_VENDOR = 0x0403
_PRODUCTS = {0x6010: "2232h", 0x6014: "232h"}  # the two that iceprog takes
_ADDRESS = re.compile(
    r"ftdi://(?:ftdi|0x0?403)?(?::(?:ft)?(2232h?|232h|0x6010|0x6014)?(?::([^/]*))?)?(?:/[0-9]?)?",
    re.IGNORECASE,
)
_SPELLINGS = {"2232": "2232h", "0x6010": "2232h", "0x6014": "232h"}


@dataclass(frozen=True)
class FtdiName:
    """What a pyftdi address says of a device. An empty part fits any."""

    product: str = ""
    which: str = ""  # a serial number, or BUS:ADDRESS

    @classmethod
    def parse(cls, address: str) -> "FtdiName":
        match = _ADDRESS.fullmatch(address)
        if not match:
            raise InputError(
                f'"{address}" is not the address of an FT2232H or FT232H. Write it as '
                "ftdi://ftdi:2232h:SERIAL/1."
            )
        product = (match[1] or "").lower()
        return cls(_SPELLINGS.get(product, product), match[2] or "")

    def address(self, channel: str = "1") -> str:
        return f"ftdi://ftdi:{self.product}{':' * bool(self.which)}{self.which}/{channel}"


@dataclass(frozen=True)
class FtdiDevice:
    usb: Any  # pyusb's

    @property
    def product(self) -> str:
        return _PRODUCTS[self.usb.idProduct]

    @property
    def place(self) -> str:
        """Its bus and address, which change when it is plugged in again."""
        return f"{self.usb.bus or 0:x}:{self.usb.address or 0:x}"

    @property
    def serial(self) -> str:
        return self._text("serial_number")

    @property
    def description(self) -> str:
        return self._text("product")

    def has_name(self, name: FtdiName) -> bool:
        return name.product in ("", self.product) and (
            name.which.lower() in ("", self.place) or name.which == self.serial
        )

    def is_free(self) -> bool:
        """Whether a programmer could open its first channel now."""
        try:
            UsbClaim(self.usb, 0, "it").release()
        except (BoardError, *USB_FAILURES):
            return False
        finally:
            usb.util.dispose_resources(self.usb)
        return True

    def _text(self, field: str) -> str:
        try:
            text = getattr(self.usb, field) or ""
        except USB_FAILURES:  # not ours to open, or its EEPROM is damaged
            return ""
        finally:
            usb.util.dispose_resources(self.usb)  # Windows lets only one user have it open
        return "".join(filter(str.isprintable, text))


def attached() -> list[FtdiDevice]:
    """Return every FTDI that could be a programmer."""
    try:
        found = usb.core.find(find_all=True, backend=load_libusb(), idVendor=_VENDOR)
        devices = [FtdiDevice(device) for device in found if device.idProduct in _PRODUCTS]
        # Windows may list each channel as a device too. The whole one comes last, and stays.
        devices.sort(key=lambda device: (device.place, device.usb[0].bNumInterfaces))
    except USB_FAILURES as error:
        raise explain_usb("USB", error) from None
    return list({device.place: device for device in devices}.values())


def find_device(name: FtdiName) -> FtdiDevice:
    """Return the only device with that name."""
    devices = attached()
    named = [device for device in devices if device.has_name(name)]
    if len(named) == 1:
        return named[0]
    if not devices:
        raise BoardError(
            "no board was found: no FT2232H or FT232H is attached. Plug the board in, with a "
            "cable that carries data."
        )
    cause = "several FTDI devices are attached" if named else f"no device is at {name.address()}"
    choices = "".join(
        f'\n  `programmer="{_best_name(each, devices).address()}"`  {each.description}'.rstrip()
        for each in devices
    )
    raise BoardError(f"{cause}, so nothing was erased. Unplug the others, or name one:{choices}")


def _best_name(device: FtdiDevice, devices: list[FtdiDevice]) -> FtdiName:
    """Prefer the serial number, which lasts. Many boards have none, or all the same."""
    serial = device.serial
    is_unique = [other.serial for other in devices].count(serial) == 1
    # In a link's address, pyftdi would take a short number for an index.
    is_usable = re.fullmatch(r"[A-Za-z][\w.-]*|[1-9][\w.-]{3,}", serial, re.ASCII)
    return FtdiName(device.product, serial if is_unique and is_usable else device.place)
