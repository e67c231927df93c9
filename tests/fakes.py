"""The lowest layer under each hardware link, with the simulated gateware behind it."""

import ctypes
import errno
import os
import struct
from array import array
from types import SimpleNamespace

import usb.backend
import usb.core

from icestrand.sim.link import half_ps


def simulated_time(link):
    """A stand-in for the `time` module, so that a hardware link waits in simulated time."""
    return SimpleNamespace(perf_counter=link.now, sleep=link.sleep)


class FakeSpidev:
    """The system calls of Linux's spidev.c. With `joins`, a `writev` is one transaction.

    The mode, the word size and the default clock belong to the device, and not to an open file.
    They start as some other program has left them.
    """

    joins = False
    alignment = 8  # a transfer's length is rounded up to this before it is held to `bufsiz`

    def __init__(self, link, bufsiz=4096):
        self.link, self.bufsiz = link, bufsiz
        self.hz, self.mode, self.bits = 125_000_000, 3, 16
        self.rates, self.duplex_sizes = [], set()
        self.line = lambda reply: reply

    def ioctl(self, fd, request, argument, *_):
        if request == 0x40016B01:  # SPI_IOC_WR_MODE
            self.mode = argument[0]
        elif request == 0x40016B03:  # SPI_IOC_WR_BITS_PER_WORD
            self.bits = argument[0]
        elif request == 0x40046B04:  # SPI_IOC_WR_MAX_SPEED_HZ
            [self.hz] = struct.unpack("=I", argument)
        else:
            assert request == 0x40206B00  # SPI_IOC_MESSAGE(1)
            sent, received, length, hz, *rest = struct.unpack("=QQIIH6B", argument)
            assert not any(rest), "no delay, the device's word size, and chip select is released"
            if length + -length % self.alignment > self.bufsiz:
                raise OSError(errno.EMSGSIZE, "Message too long")
            self.duplex_sizes.add(length)
            reply = self._transfer(ctypes.string_at(sent, length), hz)
            ctypes.memmove(received, self.line(reply), length)

    def write(self, fd, data):
        self._transfer(data)
        return len(data)

    def writev(self, fd, pieces):
        """As `do_loop_readv_writev` in Linux's fs/read_write.c."""
        if len(pieces) > 1024:
            raise OSError(errno.EINVAL, "Invalid argument")
        done = 0
        try:
            for piece in [b"".join(pieces)] if self.joins else pieces:
                done += self.write(fd, piece)
        except OSError:
            if not done:
                raise
        return done

    def _transfer(self, data, hz=0):
        if len(data) > self.bufsiz:
            raise OSError(errno.EMSGSIZE, "Message too long")
        assert (self.mode, self.bits) == (0, 8)
        self.rates.append(hz or self.hz)
        return self.link.transfer(data, self.rates[-1])


class _Descriptor(SimpleNamespace):
    def __getattr__(self, name):
        return 0


class UsbHandle:
    """One opening of a USB device."""

    def __init__(self, device):
        self.device = device


class FakeFt2232h(usb.backend.IBackend):
    """A pyusb backend with one FT2232H, which carries out MPSSE commands at the pins.

    Sharing is as in Linux's usbfs. One handle or driver at a time may claim an interface, but a
    vendor's control request needs no claim, so anyone can reset a channel that is in use.
    """

    def __init__(self, link):
        self.link = link
        self.present = self.permitted = True
        self.latency_ms = 16
        self.reads = self.handles = 0
        self.channels, self.driven, self.rates = set(), 0, []
        self.slow_polls = 0
        self.owners = dict.fromkeys((0, 1), "ftdi_sio")  # of each interface: a handle or a driver
        self.busy_errno = errno.EBUSY
        self.vendor_requests = 0
        self.in_mpsse = set()  # the interfaces that take commands; the others are serial ports
        self._commands, self._replies = bytearray(), bytearray()
        self._base_hz, self._divisor, self._polls = 6e6, 0, 0

    @property
    def mid_command(self):
        return bool(self._commands)

    def enumerate_devices(self):
        return ["chip"] if self.present else []

    def get_device_descriptor(self, dev):
        return _Descriptor(
            idVendor=0x0403, idProduct=0x6010, bcdDevice=0x0700, iProduct=2, iSerialNumber=3,
            bNumConfigurations=1, bus=1, address=2, port_number=1, port_numbers=(1,), speed=3,
        )  # fmt: skip

    def get_configuration_descriptor(self, dev, config):
        return _Descriptor(bNumInterfaces=2, bConfigurationValue=1)

    def get_interface_descriptor(self, dev, interface, alternate, config):
        if alternate or interface > 1:
            raise IndexError
        return _Descriptor(bInterfaceNumber=interface, bNumEndpoints=2)

    def get_endpoint_descriptor(self, dev, endpoint, interface, alternate, config):
        address = (0x81, 0x02)[endpoint] + 2 * interface
        return _Descriptor(bEndpointAddress=address, bmAttributes=2, wMaxPacketSize=512)

    def open_device(self, dev):
        if not self.permitted:
            raise usb.core.USBError("Access denied (insufficient permissions)", errno=errno.EACCES)
        self.handles += 1
        return UsbHandle(self)

    def close_device(self, handle):
        self.handles -= 1
        self.owners = {n: owner for n, owner in self.owners.items() if owner is not handle}

    def get_configuration(self, handle):
        return 1

    def set_configuration(self, handle, value):
        self._refuse_if(self.owners)

    def claim_interface(self, handle, interface):
        self._refuse_if(self.owners.setdefault(interface, handle) is not handle)

    def release_interface(self, handle, interface):
        assert self.owners.pop(interface) is handle

    def is_kernel_driver_active(self, handle, interface):
        return self.owners.get(interface) == "ftdi_sio"  # libusb does not count another program

    def detach_kernel_driver(self, handle, interface):
        assert self.owners.pop(interface) == "ftdi_sio"

    def attach_kernel_driver(self, handle, interface):
        self._refuse_if(interface in self.owners)
        self.owners[interface] = "ftdi_sio"

    def _refuse_if(self, is_busy):
        if is_busy:
            raise usb.core.USBError(os.strerror(self.busy_errno), errno=self.busy_errno)

    def ctrl_transfer(self, handle, kind, request, value, index, data, timeout):
        self._check_present()
        if kind == 0x80:  # a string descriptor, or the list of languages
            text = "fake".encode("utf-16-le") if value & 0xFF else b"\x09\x04"
            data[: len(text) + 2] = array("B", bytes([len(text) + 2, 3]) + text)
            return len(text) + 2
        self.vendor_requests += 1
        if request == 9:
            self.latency_ms = value
        elif request == 11:
            self.set_mode(value >> 8, index - 1)
        return 0

    def set_mode(self, mode, interface=0):
        (self.in_mpsse.add if mode == 2 else self.in_mpsse.discard)(interface)

    def bulk_write(self, handle, endpoint, interface, data, timeout):
        self._check_present()
        self.channels.add("AB"[interface])
        if interface in self.in_mpsse:
            self._commands += bytes(data)
        while self._commands and (used := self._execute(self._commands)):
            del self._commands[:used]
        return len(data)

    def bulk_read(self, handle, endpoint, interface, buffer, timeout):
        self._check_present()
        self.reads += 1
        self._polls += 1
        data = b"\x32\x60"  # the modem status leads every packet
        if self._polls > self.slow_polls:
            data, self._replies = data + self._replies, bytearray()
        self.link.sleep(0.001 if data[2:] else self.latency_ms / 1000)
        buffer[: len(data)] = array("B", data)
        return len(data)

    def _check_present(self):
        if not self.present:
            raise usb.core.USBError("No such device (it may have been disconnected)")

    def _execute(self, stream):
        """Run the first command and return its length, or 0 if it has not all come."""
        opcode, engine = stream[0], self.link.engine
        if opcode in (0x8A, 0x8B):
            self._base_hz = 30e6 if opcode == 0x8A else 6e6
        if opcode in (0x85, 0x87, 0x8A, 0x8B, 0x97):
            return 1
        if len(stream) < 3:
            return 0
        number = struct.unpack_from("<H", stream, 1)[0]
        if opcode == 0x80:
            self.driven |= stream[2]
            assert not stream[1] & 1, "SCK idles low"
            engine.select(not stream[1] & 8)
            engine.advance(100_000)
        elif opcode == 0x82:
            self.driven |= stream[2] << 8
        elif opcode == 0x86:
            self._divisor = number
        else:
            assert opcode in (0x11, 0x31), f"{opcode:#x} does not clock mode 0"
            if len(stream) < 4 + number:
                return 0
            self.rates.append(self._base_hz / (self._divisor + 1))
            reply = engine.shift(
                bytes(stream[3 : 4 + number]), 8 * number + 8, half_ps(self.rates[-1])
            )
            if opcode == 0x31:
                self._replies += reply
                self._polls = 0
            self.link.sleep(0)
            return 4 + number
        return 3
