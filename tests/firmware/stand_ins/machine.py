"""MicroPython's `machine`, as far as it is used. It tells `controller.py` of all that it does."""

import sys
from binascii import hexlify, unhexlify


class Pin:
    IN, OUT = 0, 1

    def __init__(self, number, mode=None, *, value=None):
        self.number, self._mode = number, mode
        if mode is not None:
            print("pin", number, "z" if mode == Pin.IN else value or 0)

    def value(self, level=None):
        if level is None:
            print("level", self.number)
            return int(sys.stdin.readline())
        assert self._mode == Pin.OUT
        print("pin", self.number, level)


class SPI:
    inits = 0
    nearest = staticmethod(lambda hz: hz)  # the clock that it makes when asked for one

    def __init__(self, unit, baudrate=1_000_000, *, polarity=0, phase=0, sck, mosi, miso):
        assert (polarity, phase) == (0, 0)
        print("spi", unit, sck.number, mosi.number, miso.number)
        self.init(baudrate=baudrate)

    def init(self, *, baudrate):
        assert isinstance(baudrate, int)
        self._baudrate, self.inits = self.nearest(baudrate), self.inits + 1
        print("clock", self._baudrate)

    def __repr__(self):
        return f"SPI(0, baudrate={self._baudrate}, polarity=0, phase=0)"

    def deinit(self):
        print("spi")

    def write(self, data):
        print("write", hexlify(data).decode())

    def write_readinto(self, data, reply):
        print("exchange", hexlify(data).decode())
        reply[:] = unhexlify(sys.stdin.readline().strip())
