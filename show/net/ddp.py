"""The Distributed Display Protocol."""

import json
import struct
from collections.abc import Sequence
from functools import lru_cache, partial
from importlib.metadata import version

from ...spec.config.placement import Window
from .assembler import SOURCE_LOSS_S, Assembler
from .mailbox import Mailbox
from .protocol import Address, Protocol
from .settings import Settings
from .unmatched import Malformed

_HEADER = struct.Struct(">BBxBIH")
_VERSION_MASK, _VERSION_1, _TIMECODE_BYTES = 0xC0, 0x40, 4
_TIMECODE, _STORAGE, _REPLY, _QUERY, _PUSH = 0x10, 0x08, 0x04, 0x02, 0x01
_DISPLAY, _CONFIG, _STATUS, _ALL = 1, 250, 251, 255
_REMEMBERED_PACKETS = 1024  # each frame is cut alike, and this many hold half a million pixels


class Ddp(Protocol):
    """Parses DDP. Senders disagree on the type byte and sequence numbers, so neither is checked."""

    name, title = "ddp", "DDP"

    def __init__(self, mailbox: Mailbox, settings: Settings) -> None:
        super().__init__(mailbox, Assembler(mailbox, settings.channels, settings.timeouts))
        self._parts = lru_cache(_REMEMBERED_PACKETS)(partial(_parts, settings.ddp))
        ours = ", ".join(f"{first}-{first + size - 1}" for first, _, size in settings.ddp)
        self._wrong_address = (
            f"DDP from offset {{}}, but the display takes only {ours}. Change the sender, or use "
            "`ddp_offset={}`."
        )
        status = {"man": "icestrand", "mod": "icestrand", "ver": version("icestrand")}
        # xLights reads these as strings, and counts three channels for each light of a port.
        port = {"port": "0", "ts": "0", "l": str(-(-settings.channels // 3)), "ss": "0"}
        self._answers = {_STATUS: {"status": status}, _CONFIG: {"config": {"ports": [port]}}}

    def receive(self, packet: bytes, sender: Address, now: float) -> Sequence[bytes]:
        if len(packet) < _HEADER.size or packet[0] & _VERSION_MASK != _VERSION_1:
            raise Malformed("the header is not that of version 1")
        flags, sequence, target, offset, length = _HEADER.unpack_from(packet)
        if flags & _REPLY:
            return ()
        if flags & _QUERY:
            body = json.dumps(self._answers[target]).encode() if target in self._answers else b""
            return [_HEADER.pack(_VERSION_1 | _REPLY | _PUSH, 0, target, 0, len(body)) + body]
        data_at = _HEADER.size + (_TIMECODE_BYTES if flags & _TIMECODE else 0)
        if length and len(packet) - data_at < length:
            raise Malformed(f"it states {length} channels and has {len(packet[data_at:])}")
        if target not in (_DISPLAY, _ALL) or flags & _STORAGE:
            text = f"DDP to id {target} or to storage. Make it send to the display, which is id 1."
            self.unmatched.ignored(sender[0], now, text)
            return ()

        parts = self._parts(offset, length)
        for first, at, size in parts:
            self.unmatched.matched_at[sender[0]] = now
            start = data_at + first - offset
            data = packet[start : start + size]
            self.assembler.put(sender, at, at + size, data, sequence, now, SOURCE_LOSS_S)
        if length and not parts:
            self.assembler.note_outside(sender, now)
            self.unmatched.ignored(sender[0], now, self._wrong_address, offset)
        if flags & _PUSH:
            self.assembler.keep_alive(now)
            self.assembler.sync(now)
        return ()


def _parts(windows: Sequence[Window], offset: int, length: int) -> list[Window]:
    """Return the parts of a packet that are for the display."""
    return [part for window in windows if (part := window.meet(offset, length)).size]
