"""Open Pixel Control, over TCP or UDP."""

import numpy as np

from ..pixels.canvas import Canvas
from ..pixels.channels import spans
from .frames import Assembler, Malformed
from .mailbox import Mailbox

_HEADER_BYTES = 4
_SET_PIXELS = 0


class Opc:
    """Channels 0 and 1 start at the first pixel, channel n at the nth strand; data runs on."""

    def __init__(self, mailbox: Mailbox, canvas: Canvas) -> None:
        self.assembler = Assembler(mailbox, canvas.channels)
        self._counters = mailbox.counters
        self._canvas = canvas
        self._starts = [at.start for at in spans([s.input_pixels for s in canvas.strands])]

    def receive(self, packet: bytes, sender: str, now: float) -> list[bytes] | None:
        """Take a datagram, which must hold whole messages."""
        end = 0
        while end + _HEADER_BYTES <= len(packet):
            end += _message_bytes(packet[end : end + _HEADER_BYTES])
        if not packet or end != len(packet):
            raise Malformed
        self.consume(bytearray(packet), now)
        return None

    def consume(self, stream: bytearray, now: float) -> int:
        """Act on the whole messages at the head of `stream`, remove them, and count them."""
        count = 0
        while len(stream) >= _HEADER_BYTES and len(stream) >= (size := _message_bytes(stream)):
            piece = max(0, stream[0] - 1)
            if stream[1] == _SET_PIXELS and piece < len(self._starts) and size >= _HEADER_BYTES + 3:
                self._set_pixels(piece, bytes(stream[_HEADER_BYTES:size]), now)
            else:
                self._counters["packets ignored"] += 1
            del stream[:size]
            count += 1
        return count

    def _set_pixels(self, piece: int, data: bytes, now: float) -> None:
        # Messages hold RGB triples even where a strand also takes W, which is then left dark.
        table = self._canvas.table[self._starts[piece] :][: len(data) // 3]
        first = int(table[0, 0])
        channels = np.zeros(table[-1].max() + 1 - first, np.uint8)
        channels[table[:, :3] - first] = np.frombuffer(data, np.uint8, 3 * len(table)).reshape(
            -1, 3
        )
        self.assembler.put(piece, first, channels.tobytes(), now)


def _message_bytes(header: bytes | bytearray) -> int:
    return _HEADER_BYTES + (header[2] << 8 | header[3])
