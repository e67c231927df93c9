"""Art-Net 4: ArtDmx, ArtSync, and replies to ArtPoll."""

import socket
import struct
from collections.abc import Callable, Sequence
from math import inf

from ...spec.config.strands import Strand
from .assembler import SOURCE_LOSS_S, Assembler
from .mailbox import Mailbox
from .protocol import MAX_SLOTS, Address, Protocol, is_late
from .settings import Settings
from .universe_sizes import UniverseSizes
from .unmatched import Malformed

_MAGIC = b"Art-Net\0"
_PORT = 6454  # a reply always states this one
_DMX, _SYNC = _MAGIC + b"\x00\x50", _MAGIC + b"\x00\x52"  # the signature and an opcode
_POLL, _POLL_REPLY = _MAGIC + b"\x00\x20", _MAGIC + b"\x00\x21"
_HEADER_BYTES = 12  # those, and the version
_DMX_HEADER = struct.Struct("<12xBxHBB")  # sequence, universe, and the length's two bytes
_DATA_AT = _DMX_HEADER.size
_POLL_FIELDS, _TARGETED = struct.Struct(">12xBxHH"), 0x20  # flags, and the universes asked for
_SYNC_LOSS_S = 4.0  # Art-Net's own figure
_MAX_REPLIES = 255  # the bind index is one byte
_POLLS_PER_S = 10  # each brings many replies, so a flood of polls must not become a larger one


class Artnet(Protocol):
    """Parses Art-Net. A universe follows one sender until that stops; senders are not merged."""

    name, title = "artnet", "Art-Net"

    def __init__(
        self,
        mailbox: Mailbox,
        settings: Settings,
        own_address: Callable[[str], str],
        strands: Sequence[Strand] = (),
    ) -> None:
        super().__init__(mailbox, Assembler(mailbox, settings.channels, settings.timeouts))
        self._own_address = own_address
        self._places = {
            number: (index, at, used)
            for index, (number, (at, used, _)) in enumerate(settings.artnet.items())
        }
        self._wrong_address = self._other_universes(settings.artnet)
        self._sizes = UniverseSizes(self.name, self.title, settings.artnet, strands)
        self._packets = 0
        # Of each universe's last packet: the host, the sequence number, the time and `_packets`.
        self._previous = [("", 0, -inf, 0)] * len(self._places)
        self._host = ""
        self._polls = (0, 0)  # the second, and how many came in it

    def receive(self, packet: bytes, sender: Address, now: float) -> Sequence[bytes]:
        host = sender[0]
        if len(packet) < _DATA_AT or not packet.startswith(_DMX):
            return self._other(packet, host, now)
        sequence, number, high, low = _DMX_HEADER.unpack_from(packet)
        length = high << 8 | low
        # Hyperion and HyperHDR round the length up to even, but send the odd count.
        if not 0 < length <= MAX_SLOTS or len(packet) - _DATA_AT < length - 1 + length % 2:
            raise Malformed(f"ArtDmx states {length} channels and has {len(packet) - _DATA_AT}")
        self._packets += 1
        if now >= self._sizes.due_at.get(number, inf):
            self._sizes.note(host, number, packet[_DATA_AT : _DATA_AT + length], now)
        place = self._places.get(number)
        if place is None:
            self.assembler.note_outside(sender, now)
            self.unmatched.ignored(host, now, self._wrong_address, number)
            return ()
        self.unmatched.matched_at[host] = now
        index, at, size = place
        owner, previous, heard_at, packets = self._previous[index]
        if host != owner and now - heard_at < SOURCE_LOSS_S:
            self._counters["packets ignored"] += 1
            return ()
        # 0 is no number, and some senders never count.
        numbered = sequence and previous and sequence != previous
        if numbered and is_late(sequence, previous, now - heard_at, self._packets - packets):
            self._counters["packets out of order"] += 1
            return ()
        self._previous[index] = (host, sequence, now, self._packets)
        self._host = host
        data = packet[_DATA_AT : _DATA_AT + min(length, size)]
        self.assembler.put(sender, at, at + size, data, sequence, now, _SYNC_LOSS_S)
        return ()

    def warn(self, now: float) -> None:
        super().warn(now)
        self._sizes.expire(now)

    def _other(self, packet: bytes, host: str, now: float) -> Sequence[bytes]:
        if not packet.startswith(_MAGIC):
            raise Malformed("the signature is missing")
        if len(packet) < _HEADER_BYTES or packet.startswith(_DMX):
            raise Malformed("the header is cut short")
        if packet.startswith(_SYNC) and host == self._host:
            self.assembler.sync(now)
        elif packet.startswith(_POLL):
            second, count = self._polls
            self._polls = (int(now), count + 1 if second == int(now) else 1)
            if self._polls[1] <= _POLLS_PER_S:
                return self._poll_replies(packet.ljust(_POLL_FIELDS.size, b"\0"), host)
        return ()

    def _poll_replies(self, poll: bytes, host: str) -> list[bytes]:
        """Describe one universe in each reply: xLights looks only at a reply's first port."""
        flags, *ends = _POLL_FIELDS.unpack_from(poll)
        address = socket.inet_aton(self._own_address(host))
        return [
            _poll_reply(address, number, index)
            for index, number in enumerate(list(self._places)[:_MAX_REPLIES], 1)
            if not flags & _TARGETED or min(ends) <= number <= max(ends)
        ]


def _poll_reply(address: bytes, universe: int, bind_index: int) -> bytes:
    reply = bytearray(239)  # the offsets are those of ArtPollReply's table
    struct.pack_into("<10s4sH", reply, 0, _POLL_REPLY, address, _PORT)
    reply[18:22] = universe >> 8, universe >> 4 & 15, 0x00, 0xFF  # net, sub-net, and no OEM code
    struct.pack_into("18s64s64s", reply, 26, b"icestrand", b"icestrand", b"#0001 [0000] OK")
    reply[173], reply[174], reply[182] = 1, 0x80, 0x80  # one port, an output, and active
    reply[190] = universe & 255  # SwOut, with the sub-net again, as OLA compares the whole byte
    reply[207:213] = address + bytes((bind_index, 0x08))  # 0x08: universes have 15 bits
    return bytes(reply)
