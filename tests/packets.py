"""Lighting packets, built from the protocols' own byte tables."""

import struct

_ACN = b"\x00\x10\x00\x00ASC-E1.17\0\0\0"


def sacn(universe, data, sequence=0, *, cid=1, priority=100, sync=0, options=0, code=0):
    size = 126 + len(data)
    root = struct.pack(">HI16s", 0x7000 + size - 16, 4, bytes([cid]))
    framing = struct.pack(">HI64sBH", 0x7000 + size - 38, 2, b"test", priority, sync)
    framing += struct.pack(">BBH", sequence % 256, options, universe)
    dmp = struct.pack(">HBBHHHB", 0x7000 + size - 115, 2, 0xA1, 0, 1, len(data) + 1, code)
    return _ACN + root + framing + dmp + data


def sacn_sync(address, sequence=0, cid=1):
    return _ACN + struct.pack(
        ">HI16sHIBHH", 0x7021, 8, bytes([cid]), 0x700B, 1, sequence, address, 0
    )


def artnet(universe, data, sequence=0):
    header = b"Art-Net\0\x00\x50\x00\x0e" + struct.pack("<BBH", sequence, 0, universe)
    return header + struct.pack(">H", len(data)) + data


ART_SYNC = b"Art-Net\0\x00\x52\x00\x0e\0\0"
ART_POLL = b"Art-Net\0\x00\x20\x00\x0e\0\0"


def ddp(offset, data, flags=0x41, target=1, sequence=1):
    timecode = bytes(4) if flags & 0x10 else b""
    header = struct.pack(">BBBBIH", flags, sequence, 0x0B, target, offset, len(data))
    return header + timecode + data


def opc(channel, data, command=0):
    return struct.pack(">BBH", channel, command, len(data)) + data
