"""The SPI protocol, version 1, for both ends. `docs/protocol.md` describes it. It is frozen."""

import binascii
import struct
import zlib
from dataclasses import dataclass
from enum import IntEnum, IntFlag

MAGIC = b"ICES"
VERSION = 1

MAX_ROWS = 0xFFFF
QUEUE_LIMIT = 128
# The ring buffer keeps one byte empty, and stores each frame's length before it.
RING_SPARE_BYTES = 1
LENGTH_BYTES = 2

# SCK limits: an absolute one, and system clock cycles for each byte written and each bit read.
MAX_SCK_HZ = 50_000_000
WRITE_BYTE_CYCLES = 6
READ_BIT_CYCLES = 12


class Opcode(IntEnum):
    """Any two differ in at least four bits, as each does from a stuck line's 0x00 and 0xFF."""

    STATUS = 0x0F
    BEGIN = 0x33
    DATA = 0x3C
    SHOW = 0x55
    HOLD = 0x5A
    TRIGGER = 0x96
    FLUSH = 0xA5


class State(IntFlag):
    RESTARTED = 0x01  # no flush since reset: frames are refused
    FLUSHING = 0x02  # a flush waits for the frame on the wire: frames are refused
    OPEN = 0x04  # a frame has begun and is good so far
    HELD = 0x08  # a verified frame waits for its trigger
    BUSY = 0x10  # a frame or its reset gap is on the wire
    BLANKED = 0x20  # the last frame was the board's own black
    UNHEARD = 0x40  # this reply answers an unknown opcode


class Fault(IntFlag):
    """Why something was refused. Each stays set until a flush."""

    CRC = 0x01
    LENGTH = 0x02
    SEQUENCE = 0x04
    OVERFLOW = 0x08
    ABANDONED = 0x10
    COMMAND = 0x20


_IDENTITY = struct.Struct("<4sBB3sIH")
_COUNTERS = struct.Struct("<BBBB3sHB")
# A status transaction: the opcode, a byte's pause, the reply and its CRC-16.
_REPLY_AT = 2
STATUS_REQUEST = bytes([Opcode.STATUS]).ljust(
    _REPLY_AT + _IDENTITY.size + _COUNTERS.size + 2, b"\0"
)
KEEPALIVE = bytes([Opcode.DATA])


@dataclass(frozen=True)
class Identity:
    """The part of the status that is fixed when the bitstream is built."""

    strands: int
    ram_bytes: int
    fingerprint: int
    bit_ns: int
    version: int = VERSION

    def pack(self) -> bytes:
        ram = self.ram_bytes.to_bytes(3, "little")
        return _IDENTITY.pack(MAGIC, self.version, self.strands, ram, self.fingerprint, self.bit_ns)


@dataclass(frozen=True)
class Status:
    """A board's reply to a status request. `shown` wraps at 65536 and `rejected` at 256."""

    identity: Identity
    state: State
    faults: Fault
    next_sequence: int
    queued: int
    free_bytes: int
    shown: int
    rejected: int

    @property
    def idle(self) -> bool:
        """Whether the board has latched every frame that it has accepted."""
        return not self.queued and State.BUSY not in self.state

    def pack(self) -> bytes:
        """Return what a board with this status sends back for `STATUS_REQUEST`."""
        free = self.free_bytes.to_bytes(3, "little")
        counters = self.next_sequence, self.queued, free, self.shown, self.rejected
        reply = self.identity.pack() + _COUNTERS.pack(self.state, self.faults, *counters)
        return bytes(_REPLY_AT) + reply + binascii.crc_hqx(reply, 0).to_bytes(2, "big")


def parse_status(transaction: bytes) -> Status | None:
    """Decode what came back for `STATUS_REQUEST`, or return None if it fails its checks."""
    reply = transaction[_REPLY_AT:]
    if len(transaction) != len(STATUS_REQUEST) or binascii.crc_hqx(reply, 0):
        return None
    magic, version, strands, ram, fingerprint, bit_ns = _IDENTITY.unpack_from(reply)
    if magic != MAGIC:
        return None
    state, faults, sequence, queued, free, *counts = _COUNTERS.unpack_from(reply, _IDENTITY.size)
    identity = Identity(strands, int.from_bytes(ram, "little"), fingerprint, bit_ns, version)
    free_bytes = int.from_bytes(free, "little")
    return Status(identity, State(state), Fault(faults), sequence, queued, free_bytes, *counts)


def begin(sequence: int, rows: int) -> bytes:
    """Return the BEGIN command for a frame of `rows` bytes on each strand."""
    return struct.pack("<BBH", Opcode.BEGIN, sequence, rows)


def finish(header: bytes, payload: bytes, *, hold: bool = False) -> bytes:
    """Return the SHOW or HOLD command for the frame that `header` began."""
    return _with_crc(
        bytes([Opcode.HOLD if hold else Opcode.SHOW]), zlib.crc32(payload, zlib.crc32(header))
    )


def trigger(sequence: int) -> bytes:
    """Return the TRIGGER command, which shows the held frame of this number."""
    return _with_crc(bytes([Opcode.TRIGGER, sequence]))


def flush() -> bytes:
    """Return the FLUSH command, which drops queued frames and clears the faults."""
    return _with_crc(bytes([Opcode.FLUSH]))


def _with_crc(command: bytes, crc: int = 0) -> bytes:
    return command + zlib.crc32(command, crc).to_bytes(4, "little")
