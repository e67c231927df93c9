"""A sender with any of the habits that real ones have."""

from dataclasses import dataclass

from tests import packets

PIECE = 3  # channels in a universe, a DDP packet or an OPC channel
SYNC_UNIVERSE = 7000


@dataclass(frozen=True)
class Sender:
    """It sends pieces in `order`. `changes` holds, for each frame, those that it does not skip.

    `marks` says where it pushes or syncs: after "each" packet, at the "end", or "never". A frame's
    packets come in a burst, or over `duty` of its time: evenly, or each in its own `slots`.
    """

    protocol: str
    order: tuple
    changes: tuple
    fps: float = 40
    marks: str = "never"
    duty: float = 0
    slots: bool = False
    one_counter: bool = False  # for all pieces; for DDP, one number for a whole frame

    def frames(self, pieces):
        """Return each frame as a display of so many pieces should show it."""
        state, frames = [bytes(PIECE)] * pieces, []
        for number, changed in enumerate(self.changes):
            state = [_data(number, n) if n in changed else old for n, old in enumerate(state)]
            frames.append(b"".join(state))
        return frames

    def schedule(self):
        """Return each frame's packets, with their times."""
        counts, frames = {}, []
        for number, changed in enumerate(self.changes):
            sent, timed = [piece for piece in self.order if piece in changed], []
            for place, piece in enumerate(sent):
                turn = (
                    self.order.index(piece) / len(self.order) if self.slots else place / len(sent)
                )
                moment = (number + self.duty * turn) / self.fps + 2e-5 * place
                key = None if self.one_counter else piece
                counts[key] = counts.get(key, 0) + 1
                marked = self.marks == "each" or (self.marks == "end" and piece == sent[-1])
                built = self._packets(number, piece, counts[key], marked, sum(counts.values()))
                timed += [(moment + 1e-5 * n, packet) for n, packet in enumerate(built)]
            frames.append(timed)
        return frames

    def _packets(self, frame, piece, count, marked, total):
        data = _data(frame, piece)
        if self.protocol == "ddp":
            number = (frame if self.one_counter else total) % 15 + 1
            return [packets.ddp(PIECE * piece, data, 0x40 + marked, sequence=number)]
        if self.protocol == "sacn":
            sync = SYNC_UNIVERSE * (self.marks != "never")
            mark = [packets.sacn_sync(sync, total % 256)] * marked
            return [packets.sacn(1 + piece, data, count, sync=sync), *mark]
        if self.protocol == "artnet":
            return [packets.artnet(piece, data, count % 255 + 1), *[packets.ART_SYNC] * marked]
        return [packets.opc(1 + piece, data)]


def _data(frame, piece):
    return bytes((1 + frame % 255, 1 + frame // 255, piece))
