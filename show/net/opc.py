"""Open Pixel Control, over TCP or UDP."""

from collections.abc import Sequence

import numpy as np

from ...host.pixels.canvas import Canvas
from ...host.pixels.channels import spans
from .assembler import Assembler
from .mailbox import Mailbox
from .protocol import Address, Protocol
from .settings import Settings
from .unmatched import Malformed

MAX_PIXELS = 0xFFFF // 3  # in one message
MAX_CHANNEL = 255  # it is one byte

_HEADER_BYTES = 4
_SET_PIXELS = 0


class Opc(Protocol):
    """Parses OPC.

    Channels 0 and 1 start at the first pixel, and channel n at the nth strand. A long message
    continues into the next strands.
    """

    name, title = "opc", "OPC"

    def __init__(self, mailbox: Mailbox, settings: Settings, canvas: Canvas) -> None:
        # Messages hold RGB triples even where a strand also takes W, which is then left dark.
        def convert(triples: memoryview) -> bytes:
            return canvas.from_pixels(np.frombuffer(triples, np.uint8).reshape(-1, 3)).tobytes()

        sizes = [3 * strand.input_pixels for strand in canvas.strands]
        self._starts, self._size = [at.start for at in spans(sizes)], sum(sizes)
        timeouts = settings.timeouts_among([sum(sizes[at]) for at in spans(canvas.strand_counts)])
        plain = np.array_equal(canvas.table[:, :3].ravel(), np.arange(canvas.channels))
        super().__init__(
            mailbox, Assembler(mailbox, self._size, timeouts, bytes if plain else convert)
        )
        self._wrong_address = (
            f"OPC on channel {{}}, but the display takes only 0-{len(sizes)}. Set the sender to "
            "channel 0 or 1."
        )

    def receive(self, packet: bytes, sender: Address, now: float) -> Sequence[bytes]:
        """Take a datagram, which must hold whole messages."""
        end = 0
        while end + _HEADER_BYTES <= len(packet):
            end += _message_bytes(packet[end : end + _HEADER_BYTES])
        if not packet or end != len(packet):
            raise Malformed("the length in a header is not that of its message")
        self.consume(bytearray(packet), sender, now)
        return ()

    def consume(self, stream: bytearray, sender: Address, now: float) -> int:
        """Act on the whole messages at the head of `stream`, remove them, and count them."""
        count = 0
        while len(stream) >= _HEADER_BYTES and len(stream) >= (size := _message_bytes(stream)):
            channel, command, length = stream[0], stream[1], (size - _HEADER_BYTES) // 3 * 3
            if command != _SET_PIXELS or not length:
                text = "OPC messages that set no pixels. Make it send colours, with command 0."
                self.unmatched.ignored(sender[0], now, text)
            elif channel > len(self._starts):
                self.assembler.note_outside(sender, now)
                self.unmatched.ignored(sender[0], now, self._wrong_address, channel)
            else:
                at = self._starts[max(0, channel - 1)]
                data = bytes(stream[_HEADER_BYTES : _HEADER_BYTES + min(length, self._size - at)])
                self.unmatched.matched_at[sender[0]] = now
                self.assembler.put(sender, at, at + len(data), data, 0, now)
                if not channel:  # it is for all strands, so no other channel is likely to follow
                    self.assembler.sync(now)
            del stream[:size]
            count += 1
        return count


def _message_bytes(header: bytes | bytearray) -> int:
    return _HEADER_BYTES + (header[2] << 8 | header[3])
