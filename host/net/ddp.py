"""The Distributed Display Protocol."""

import json
import struct
from importlib.metadata import version
from math import inf

from .frames import INCOMPLETE_S, SOURCE_LOSS_S, Malformed
from .mailbox import Mailbox
from .settings import Settings

_HEADER = struct.Struct(">BxxBIH")
_VERSION_MASK, _VERSION_1 = 0xC0, 0x40
_TIMECODE, _STORAGE, _REPLY, _QUERY, _PUSH = 0x10, 0x08, 0x04, 0x02, 0x01
_DISPLAY, _STATUS, _ALL = 1, 251, 255


class Ddp:
    """A push shows the frame. Until one is seen, so does its last channel, or a pause.

    Senders disagree on the type byte and on sequence numbers, so neither is looked at. The buffer
    lasts from frame to frame, because some leave out what has not changed.
    """

    def __init__(self, mailbox: Mailbox, settings: Settings) -> None:
        self.deadline = inf
        self._mailbox = mailbox
        self._offset = settings.ddp_offset
        self._buffer = bytearray(settings.channels)
        self._lowest: int | None = None  # the first channel written since the last latch
        self._pushed_at = -inf

    def receive(self, packet: bytes, sender: str, now: float) -> list[bytes] | None:
        if len(packet) < _HEADER.size or packet[0] & _VERSION_MASK != _VERSION_1:
            raise Malformed
        flags, target, offset, length = _HEADER.unpack_from(packet)
        if flags & _REPLY:
            return None
        if flags & _QUERY:
            return [_answer(target)]
        data = packet[_HEADER.size + (4 if flags & _TIMECODE else 0) :][:length]
        if len(data) < length:
            raise Malformed
        if target not in (_DISPLAY, _ALL) or flags & _STORAGE:
            self._mailbox.counters["packets ignored"] += 1
            return None

        start = offset - self._offset
        low, high = max(0, start), min(len(self._buffer), start + length)
        pushes = bool(flags & _PUSH) or now - self._pushed_at < SOURCE_LOSS_S
        if low < high:
            if not pushes and low == self._lowest:
                self._latch()
            self._buffer[low:high] = data[low - start : high - start]
            self._lowest = low if self._lowest is None else min(low, self._lowest)
            self._mailbox.heard_at = now
            self.deadline = (self._pushed_at + SOURCE_LOSS_S if pushes else now) + INCOMPLETE_S
        elif length:
            self._mailbox.counters["packets ignored"] += 1
        if flags & _PUSH:
            self._pushed_at = self._mailbox.heard_at = now
        if flags & _PUSH or (not pushes and low < high == len(self._buffer)):
            self._latch()
        return None

    def expire(self, now: float) -> None:
        if now >= self.deadline:
            self._latch()

    def _latch(self) -> None:
        if self._lowest is not None:
            self._mailbox.put(bytes(self._buffer))
        self._lowest, self.deadline = None, inf


def _answer(target: int) -> bytes:
    """Return the status for discovery. Whatever else is asked for gets an empty reply."""
    status = {"man": "icestrand", "mod": "icestrand", "ver": version("icestrand")}
    body = json.dumps({"status": status}).encode() if target == _STATUS else b""
    return _HEADER.pack(_VERSION_1 | _REPLY | _PUSH, target, 0, len(body)) + body
