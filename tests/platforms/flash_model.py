"""A serial flash and an iCE40's configuration logic, as seen from their pins.

They are strict where real parts are: a command at the wrong time is ignored, and nothing says so.
"""

import random
from typing import NamedTuple


class Part(NamedTuple):
    id: bytes
    size: int
    block: int  # what 0xD8 erases
    erase_s: float = 0.15
    page_s: float = 0.0007


# Ids and sizes are those of Linux's table of SPI NOR parts. The times are typical of the kind.
W25Q32 = Part(b"\xef\x40\x16", 4 << 20, 1 << 16)
N25Q032 = Part(b"\x20\xba\x16", 4 << 20, 1 << 16, erase_s=0.7)
M25P10 = Part(b"\x20\x20\x11", 1 << 17, 1 << 15, erase_s=0.65, page_s=0.0014)
AT25SF081 = Part(b"\x1f\x85\x01", 1 << 20, 1 << 16)

WAKE_S = 30e-6
BOOT_S = 0.15
SRAM_CLEAR_S = 0.0012


def another_design(size):
    return (random.Random(7).randbytes(1 << 16 | 1) * 65)[:size]


class Flash:
    """It starts asleep, and full of another design."""

    def __init__(self, part, clock):
        self.part, self.clock = part, clock
        self.memory = bytearray(another_design(part.size))
        self.asleep = True
        self.continuous_read = False  # the next bytes are taken for an address
        self.qpi = False
        self.locked = range(0)
        self.worn = None  # an address whose lowest bit cannot be cleared
        self.busy_until = self.awake_at = 0.0
        self.erased = []
        self._enabled = False
        self._heard = bytearray()
        self._odd_bits = 0

    def shift(self, data):
        start = len(self._heard)
        self._heard += data
        return self._output(len(self._heard))[start:]

    def shift_bits(self, count):
        self._odd_bits += count

    def deselect(self):
        heard, odd_bits = bytes(self._heard), self._odd_bits
        self._heard, self._odd_bits = bytearray(), 0
        if self.continuous_read:
            self.continuous_read = not heard.startswith(b"\xff\xff")
        elif self.qpi:
            self.qpi = (heard, odd_bits) != (b"", 2)  # two clocks of four lines are 0xFF
        elif heard and not odd_bits and self._takes(heard[0]):
            self._carry_out(heard[0], heard[1:])

    def _takes(self, opcode):
        now = self.clock.now()
        if self.continuous_read or self.qpi or now < self.awake_at:
            return False
        if self.asleep:
            return opcode == 0xAB
        return opcode == 0x05 or now >= self.busy_until

    def _output(self, count):
        opcode, output = self._heard[0], b""
        if not self._takes(opcode):
            pass
        elif opcode == 0x9F:
            output = b"\xff" + self.part.id + b"\0"
        elif opcode == 0x05:
            busy = self.clock.now() < self.busy_until
            status = busy | (busy or self._enabled) << 1 | 0x0C * bool(self.locked)
            output = b"\xff" + bytes([status]) * count
        elif opcode == 0x03 and count > 4:
            address = int.from_bytes(self._heard[1:4]) % self.part.size
            output = b"\xff" * 4 + self.memory[address : address + count]
        return bytes(output[:count]).ljust(count, b"\xff")

    def _carry_out(self, opcode, operands):
        now, address = self.clock.now(), int.from_bytes(operands[:3]) % self.part.size
        if opcode == 0xAB and self.asleep:
            self.asleep, self.awake_at = False, now + WAKE_S
        elif opcode == 0xB9:
            self.asleep = True
        elif opcode == 0x06:
            self._enabled = True
        elif opcode == 0x01 and self._enabled:
            self._enabled, self.locked = False, self.locked if operands[0] & 0x1C else range(0)
        elif opcode in (0xD8, 0x02) and self._enabled and address not in self.locked:
            self._enabled = False
            if opcode == 0xD8:
                self._erase(address - address % self.part.block)
            else:
                self._program(address, operands[3:])

    def _erase(self, start):
        self.erased.append(start)
        self.memory[start : start + self.part.block] = b"\xff" * self.part.block
        self.busy_until = self.clock.now() + self.part.erase_s

    def _program(self, address, data):
        for offset, byte in enumerate(data):
            at = address & ~0xFF | address + offset & 0xFF  # it wraps within the page
            self.memory[at] &= byte | (at == self.worn)
        self.busy_until = self.clock.now() + self.part.page_s


class Fpga:
    """Leaves reset to boot from the flash, or with its select low to be sent a bitstream.

    `designs` gives what runs for each bitstream that it would accept.
    """

    def __init__(self, flash, clock):
        self.flash, self.clock = flash, clock
        self.designs = {}
        self.boot_s = BOOT_S
        self.sram = None  # what it has been sent, while it waits for a bitstream
        self._design = None
        self._ready_at = 0.0
        self._spare_clocks = 0

    @property
    def booting(self):
        return self.sram is None and self.clock.now() < self._ready_at

    @property
    def running(self):
        if self.sram is not None:
            return self.designs.get(bytes(self.sram)) if self._spare_clocks >= 49 else None
        return None if self.booting else self._design

    def reset(self):
        self.sram = self._design = None
        self._ready_at = self._spare_clocks = 0

    def start(self, selected):
        self._ready_at = self.clock.now() + (SRAM_CLEAR_S if selected else self.boot_s)
        if selected:
            self.sram = bytearray()
        elif self.flash and self.clock.now() >= self.flash.busy_until:
            for bitstream, design in self.designs.items():
                if self.flash.memory.startswith(bitstream):
                    self._design, self.flash.asleep = design, True

    def shift(self, data):
        if self.clock.now() >= self._ready_at:
            self.sram += data

    def shift_bits(self, count):
        self._spare_clocks += count
