"""Art-Net 4: ArtDmx, ArtSync, and replies to ArtPoll."""

import socket
import struct
from collections.abc import Callable
from math import inf

from .frames import SOURCE_LOSS_S, Assembler, Malformed
from .mailbox import Mailbox
from .settings import Settings

_MAGIC = b"Art-Net\0"
_PORT = 6454  # a reply always states this one
_POLL, _POLL_REPLY, _DMX, _SYNC = 0x2000, 0x2100, 0x5000, 0x5200
_DMX_HEADER = struct.Struct("<8sH2xBxHBB")
_DATA_AT = _DMX_HEADER.size
_SYNC_LOSS_S = 4.0
_TARGETED = 0x20
_MAX_REPLIES = 255  # the bind index is one byte
# A poll brings many replies, so a flood of polls must not become a larger one.
_POLLS_PER_S = 10


class Artnet:
    """Each universe follows one sender until that falls silent; senders are not merged."""

    def __init__(
        self, mailbox: Mailbox, settings: Settings, own_address: Callable[[str], str]
    ) -> None:
        self.assembler = Assembler(mailbox, settings.channels, range(settings.universes))
        self._counters = mailbox.counters
        self._own_address = own_address
        self._places = settings.places(settings.artnet_universe)
        self._latest = [("", 0, -inf)] * settings.universes  # sender, sequence, time
        self._sender = ""
        self._synced_at = -inf
        self._polls = (0, 0)  # the second, and how many came in it

    def receive(self, packet: bytes, sender: str, now: float) -> list[bytes] | None:
        if len(packet) < _DATA_AT or packet[8:10] != b"\x00\x50":
            return self._other(packet, sender, now)
        magic, _, sequence, number, high, low = _DMX_HEADER.unpack_from(packet)
        length = high << 8 | low
        if magic != _MAGIC or not 0 < length <= 512 or len(packet) < _DATA_AT + length:
            raise Malformed
        place = self._places.get(number)
        if place is None:
            self._counters["packets ignored"] += 1
            return None
        index, at, size = place
        owner, previous, heard_at = self._latest[index]
        if now - heard_at < SOURCE_LOSS_S:
            if sender != owner:
                self._counters["packets ignored"] += 1
                return None
            # Some senders share one counter among all universes, so that with many of them it
            # seems to step back in every frame.
            behind = (previous - sequence) & 0xFF
            if sequence and previous and 0 < behind < 20 and not self._shared_step(behind):
                self._counters["packets out of order"] += 1
                return None
        self._latest[index] = (sender, sequence, now)
        self._sender = sender
        data = packet[_DATA_AT : _DATA_AT + min(length, size)]
        self.assembler.put(index, at, data, now, now - self._synced_at < _SYNC_LOSS_S)
        return None

    def _shared_step(self, behind: int) -> bool:
        """Whether one frame on a shared counter, of 255 or 256 values, looks this far behind."""
        count = len(self._places)
        return count > 200 and behind in (-count % 256, -count % 255, -count % 255 + 1)

    def _other(self, packet: bytes, sender: str, now: float) -> list[bytes] | None:
        opcode = int.from_bytes(packet[8:10], "little")
        if len(packet) < 12 or packet[:8] != _MAGIC or opcode == _DMX:
            raise Malformed
        if opcode == _SYNC and sender == self._sender:
            self._synced_at = now
            self.assembler.sync(now)
        elif opcode == _POLL:
            second, count = self._polls
            self._polls = (int(now), count + 1 if second == int(now) else 1)
            if self._polls[1] <= _POLLS_PER_S:
                return self._poll_replies(packet.ljust(18, b"\0"), sender)
        return None

    def _poll_replies(self, poll: bytes, sender: str) -> list[bytes]:
        """Describe one universe in each reply: xLights looks only at a reply's first port."""
        ends = struct.unpack_from(">HH", poll, 14) if poll[12] & _TARGETED else (0, 32767)
        address = socket.inet_aton(self._own_address(sender))
        replies = []
        for number, (index, _, _) in list(self._places.items())[:_MAX_REPLIES]:
            if min(ends) <= number <= max(ends):
                reply = bytearray(239)
                struct.pack_into("<8sH4sH", reply, 0, _MAGIC, _POLL_REPLY, address, _PORT)
                reply[18:22] = number >> 8, number >> 4 & 15, 0x00, 0xFF  # 0x00FF: no OEM code
                struct.pack_into(
                    "18s64s64s", reply, 26, b"icestrand", b"icestrand", b"#0001 [0000] OK"
                )
                reply[173], reply[174], reply[182], reply[190] = 1, 0x80, 0x80, number & 15
                reply[207:213] = address + bytes((index + 1, 0x08))
                replies.append(bytes(reply))
        return replies
