"""Take a USB interface for ourselves before anything is sent to it.

pyftdi resets a channel and sets its mode before it claims the interface. The system lets those
requests through from anyone, so they would end the show of a program that is using the channel.
"""

import errno
import threading
from typing import Any, ClassVar
from weakref import WeakValueDictionary

import usb.core
import usb.util

from .errors import BoardError, InputError

_BUSY = (errno.EBUSY, errno.EACCES)  # Linux's answer to a second claim, and that of macOS


class UsbClaim:
    """The sole use of one interface of a pyusb device, until `release`. Interfaces count from 0.

    Raises `BoardError`, which calls the device `name`, if the interface is in use. Other failures
    are pyusb's own.
    """

    # pyftdi gives a program one handle for each device, so the system cannot tell our links apart.
    _held: ClassVar[WeakValueDictionary[object, "UsbClaim"]] = WeakValueDictionary()
    _lock: ClassVar = threading.Lock()

    def __init__(self, device: Any, interface: int, name: str) -> None:
        self._key = (device, interface)
        # This opens the device, so that a lack of permission is not taken for a refused claim.
        channels = device.get_active_configuration().bNumInterfaces
        if interface >= channels:
            raise InputError(f"{name} has no channel {interface + 1}. Its last is /{channels}.")
        with self._lock:
            if self._key in self._held or not _claim(device, interface):
                raise BoardError(
                    f"{name} is in use, so it was left alone. Only one program at a time can use "
                    "a USB link: stop the show that has it open, such as play or serve. If this "
                    "program has it open, share that display."
                )
            self._held[self._key] = self

    def release(self) -> None:
        """Let this program claim the interface again. Closing the device frees it for others."""
        with self._lock:
            if self._held.get(self._key) is self:
                del self._held[self._key]


def _claim(device: Any, interface: int) -> bool:
    """Return whether the interface was free. Linux's serial driver is asked to give it up."""
    try:
        usb.util.claim_interface(device, interface)
    except usb.core.USBError as error:
        if error.errno not in _BUSY:
            raise
        if error.errno != errno.EBUSY or not device.is_kernel_driver_active(interface):
            return False
        device.detach_kernel_driver(interface)
        usb.util.claim_interface(device, interface)
    return True
