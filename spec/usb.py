"""What keeps a computer from its USB devices, for both the programmer and the link."""

import importlib
from contextlib import suppress
from typing import Any

from pyftdi.usbtools import UsbTools, UsbToolsError

from .errors import BoardError

# What pyftdi and pyusb raise.
USB_FAILURES = (OSError, ValueError, NotImplementedError, UsbToolsError)

# A device that may not be opened has "no langid"; one with Windows's own driver is "not supported".
_REFUSALS = ("langid", "access denied", "permission", "not supported or unimplemented")


def load_libusb() -> Any:
    """Return pyusb's backend, on the system's libusb or else PyPI's. pyftdi then finds it too."""
    with suppress(ValueError):
        return UsbTools.find_backend()
    with suppress(ImportError):
        if backend := importlib.import_module("libusb_package").get_libusb1_backend():
            return backend
    raise BoardError(
        "libusb is missing. Install it: apt install libusb-1.0-0, or brew install libusb."
    )


def explain_usb(device: str, error: Exception) -> BoardError:
    """Say why a device that is there cannot be used."""
    if any(phrase in str(error).lower() for phrase in _REFUSALS):
        return BoardError(
            f"no permission to use {device}. On Linux add the udev rule in docs/wiring.md and plug "
            "the board in again; on Windows close other programs that use it, and give the port "
            "the libusb driver with Zadig."
        )
    return BoardError(
        f"cannot use {device}: {error}. Close other programs that use it, such as play or serve, "
        "or plug it in again."
    )
