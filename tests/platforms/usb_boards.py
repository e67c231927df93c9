"""Boards on a fake USB bus, each with an FTDI that is wired as iceprog expects."""

from array import array

import usb.backend

from icestrand.feeder.model import ModelBoard
from tests.fakes import FakeFt2232h, UsbHandle
from tests.platforms.flash_model import W25Q32, Flash, Fpga

SCK, COPI, LINK_SELECT, SELECT, CDONE, CRESET = 0x01, 0x02, 0x08, 0x10, 0x40, 0x80
FT2232H, FT232H = 0x6010, 0x6014
MICROFRAME_S = 125e-6
# The MPSSE commands that carry no run of bytes.
LENGTHS = {0x8E: 2}
LENGTHS |= dict.fromkeys((0x81, 0x85, 0x87, 0x8A, 0x8B, 0x97), 1)
LENGTHS |= dict.fromkeys((0x33, 0x80, 0x82, 0x86, 0x8F), 3)


class Clock:
    """Stands in for the `time` module."""

    def __init__(self):
        self.seconds = 0.0

    def now(self):
        return self.seconds

    def sleep(self, seconds):
        self.seconds += seconds

    monotonic = now


class UsbBoard(FakeFt2232h):
    """Channel A reaches the flash or, by a jumper, the FPGA. ADBUS3 and channel B are the link.

    `breaches` lists whatever would be unsafe on a real board.
    """

    def __init__(self, clock, part=W25Q32, *, product=FT2232H, serial=None, address=2):
        super().__init__(clock)
        self.clock, self.product, self.serial, self.address = clock, product, serial, address
        self.flash = part and Flash(part, clock)
        self.fpga = Fpga(self.flash, clock)
        self.jumpers = "flash"
        self.cdone_is_wired = self.link_is_wired = True
        self.breaches = []
        self.drove_during_boot = False  # iceprog does, so this is not among the breaches
        self.held = 0  # the lines of channel A that are driven now
        self.lines = 0  # and those that ever were
        self.transfers = 0
        self.on_transfer = lambda: None
        self._low = self._channel = 0
        self._deselected_in = None
        self._linked = False

    def accepts(self, bitstream, config):
        self.fpga.designs[bitstream] = ModelBoard(config)

    @property
    def is_mid_command(self):
        return bool(self._commands)

    def get_device_descriptor(self, dev):
        found = super().get_device_descriptor(dev)
        found.idProduct, found.address = self.product, self.address
        found.bcdDevice = 0x0700 if self.product == FT2232H else 0x0900
        found.iSerialNumber = 3 if self.serial else 0
        return found

    def ctrl_transfer(self, handle, kind, request, value, index, data, timeout):
        if kind == 0x80 and value & 0xFF == 3:
            text = self.serial.encode("utf-16-le")
            data[: len(text) + 2] = array("B", bytes([len(text) + 2, 3]) + text)
            return len(text) + 2
        return super().ctrl_transfer(handle, kind, request, value, index, data, timeout)

    def set_mode(self, mode, interface=0):
        super().set_mode(mode, interface)
        if mode != 2 and interface == 0:  # any but MPSSE
            self._set_pins(0, 0)
            # It is a serial port again, with outputs on the flash's SCK, data and chip select.
            self.drove_during_boot |= self.fpga.booting

    def bulk_write(self, handle, endpoint, interface, data, timeout):
        self.transfers += 1
        self.on_transfer()
        self.clock.sleep(MICROFRAME_S)
        self._channel = interface
        return super().bulk_write(handle, endpoint, interface, data, timeout)

    def take_replies(self):
        replies, self._replies = bytes(self._replies), bytearray()
        return replies

    def _execute(self, stream):
        opcode = stream[0]
        number = int.from_bytes(stream[1:3], "little")
        length = 4 + number if opcode in (0x11, 0x31) else LENGTHS[opcode]
        if len(stream) < length:
            return 0
        if opcode in (0x8A, 0x8B):
            self._base_hz = 30e6 if opcode == 0x8A else 6e6
        elif opcode == 0x86:
            self._divisor = number
        elif opcode == 0x82:
            self.lines |= stream[2] << 8
        elif opcode == 0x80:
            self._linked = bool(stream[2] & ~stream[1] & LINK_SELECT)
            if self._channel == 0:
                self._set_pins(stream[1], stream[2])
        elif opcode == 0x81:
            self._replies.append(CDONE * bool(self.cdone_is_wired and self.fpga.running))
        elif opcode in (0x11, 0x31):
            reply = self._shift(bytes(stream[3:length]))
            self._replies += reply * (opcode == 0x31)
        elif opcode in (0x33, 0x8E, 0x8F):
            if target := self._target():
                target.shift_bits((stream[1] + 1) * (8 if opcode == 0x8F else 1))
            self._replies += b"\xff" * (opcode == 0x33)
        return length

    def _set_pins(self, levels, driven):
        if levels & driven & (SELECT | CRESET):
            self.breaches.append("the select or CRESET was driven high")
        low = driven & ~levels
        fell, rose = low & ~self._low, self._low & ~low
        if fell & SELECT and self._deselected_in == self.transfers:
            self.breaches.append("the select's resistor was given no time to raise it")
        if rose & SELECT:
            self._deselected_in = self.transfers
            if self.flash:
                self.flash.deselect()
        if fell & CRESET:
            self.fpga.reset()
        if rose & CRESET:
            self.fpga.start(selected=bool(low & SELECT))
        self.drove_during_boot |= self.fpga.booting and bool(driven & (SCK | COPI))
        self._low, self.held, self.lines = low, driven, self.lines | driven

    def _target(self):
        if not self._low & SELECT or self.held & (SCK | COPI) != SCK | COPI:
            return None
        if self.jumpers == "sram":
            return self.fpga if self.fpga.sram is not None else None
        return self.flash

    def _shift(self, data):
        self.rates.append(self._base_hz / (self._divisor + 1))
        self.clock.sleep(8 * len(data) / self.rates[-1])
        if self.fpga.booting and self._channel == 0:
            self.breaches.append("the bus was clocked while the FPGA read its flash")
        reply = None
        if self._linked and self.link_is_wired and self.fpga.running:
            reply = self.fpga.running.transact(data, 8 / self.rates[-1])
        elif target := self._target():
            reply = target.shift(data)
        return reply or b"\xff" * len(data)


class UsbBus(usb.backend.IBackend):
    """A pyusb backend that hands each call to one of `boards`."""

    def __init__(self):
        self.clock = Clock()
        self.boards = []

    def plug(self, *arguments, **keys):
        keys.setdefault("address", 10 + len(self.boards))
        self.boards.append(UsbBoard(self.clock, *arguments, **keys))
        return self.boards[-1]

    def enumerate_devices(self):
        return [board for board in self.boards if board.present]

    def open_device(self, board):
        return board.open_device(board)

    def __getattribute__(self, name):
        if name in vars(UsbBus) or name not in vars(usb.backend.IBackend) or name[0] == "_":
            return super().__getattribute__(name)

        def call(first, *arguments):
            board = first.device if isinstance(first, UsbHandle) else first
            return getattr(board, name)(first, *arguments)

        return call
