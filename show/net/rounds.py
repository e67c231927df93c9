"""Pieces of a frame, runs of them, and the signs in a run of where a frame began.

A *round* is a run of pieces in which none is repeated. A *cycle* is the run from a piece to its
repeat, both included. A frame began somewhere within a cycle, and that index is its *boundary*.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from statistics import median_low

# The shortest pause that can end a frame. Frames at 120 fps are twice this far apart.
PAUSE_S = 0.004
BURST_S = 0.001  # pieces this close together were sent without a wait
JITTER = 1.5  # a steady sender's longest gap is less than so many times its usual one
_FAR_LONGER = 8  # no jitter makes one gap so many times another
_HEADER_PAUSE_SHARE = 0.5  # of the latest pause: a header's sign after less is chance


@dataclass(slots=True)
class Piece:
    """One packet's share of a frame. It is identified by `at`, and covers channels to `end`."""

    sender: Hashable
    at: int
    end: int
    data: bytes
    number: int  # the packet's sequence number
    came_at: float
    pause_s: float  # the sender's longest pause since its previous piece
    synced: bool = False  # a push or a sync followed it

    def darken(self, channels: slice) -> None:
        start, stop = max(0, channels.start - self.at), max(0, channels.stop - self.at)
        self.data = self.data[:start] + bytes(len(self.data[start:stop])) + self.data[stop:]


class Round:
    """A run of pieces with none twice: one frame, or several that each left pieces out."""

    def __init__(self, channels: int) -> None:
        self.pieces: list[Piece] = []
        self.places: dict[int, int] = {}  # of each in `pieces`
        self.size = 0  # of their data
        self.outside = 0  # how many more were for outside the display
        self.shown = 0  # how many are in the display's frame already
        self.synced = 0  # how many came before the last sync
        self.full = False  # together they fill the display
        self._channels = channels
        self._reach = 0  # the first channel that none of them covers

    def add(self, piece: Piece) -> None:
        pieces, places = self.pieces, self.places
        places[piece.at] = len(pieces)
        pieces.append(piece)
        self.size += len(piece.data)
        while self._reach in places:
            self._reach = pieces[places[self._reach]].end
            self.full = self._reach == self._channels

    def sync(self) -> None:
        if self.pieces:
            self.pieces[-1].synced, self.synced = True, len(self.pieces)

    def after(self, count: int) -> "Round":
        """Return the round that begins with all but the first `count` pieces."""
        rest = Round(self._channels)
        for piece in self.pieces[count:]:
            rest.add(piece)
        rest.shown, rest.synced = max(0, self.shown - count), max(0, self.synced - count)
        return rest


def boundary_by_pause(cycle: Sequence[Piece]) -> int | None:
    """Return the index in a cycle that follows a pause clearly longer than all others."""
    *others, longest = sorted(range(1, len(cycle)), key=lambda n: cycle[n].pause_s)
    second_s = cycle[others[-1]].pause_s if others else 0.0
    return longest if cycle[longest].pause_s > max(PAUSE_S, JITTER * second_s) else None


def boundary_by_header(cycle: Sequence[Piece]) -> int | None:
    """Return the only index in a cycle that follows a sync, or else a new sequence number."""
    places = range(1, len(cycle))
    for boundaries in (
        [n for n in places if cycle[n - 1].synced],
        [n for n in places if cycle[n - 1].number != cycle[n].number],
    ):
        if (
            len(boundaries) == 1
            and cycle[boundaries[0]].pause_s > _HEADER_PAUSE_SHARE * cycle[-1].pause_s
        ):
            return boundaries[0]
    return None


def is_far_longer(pause_s: float, other_s: float) -> bool:
    """Whether `pause_s` is a real pause, and `other_s` is negligible beside it."""
    return pause_s > PAUSE_S and other_s < min(BURST_S, pause_s / _FAR_LONGER)


def in_several_bursts(pieces: Sequence[Piece]) -> bool:
    """Whether most of `pieces` came back to back, but with a real pause among them."""
    pause_s = longest_pause_s(pieces)
    return pause_s > PAUSE_S and is_far_longer(pause_s, median_low(p.pause_s for p in pieces[1:]))


def longest_pause_s(pieces: Sequence[Piece]) -> float:
    return max([piece.pause_s for piece in pieces[1:]], default=0.0)
