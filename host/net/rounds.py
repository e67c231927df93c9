"""The parts that a frame comes in."""

from collections.abc import Hashable
from dataclasses import dataclass
from math import inf


@dataclass(slots=True)
class Piece:
    """One packet's share of a frame. It is known by `at`, and stands for the channels to `end`."""

    sender: Hashable
    at: int
    end: int
    data: bytes
    number: int  # the packet's sequence number
    came_at: float
    pause_s: float  # the sender's longest silence since its piece before
    marked: bool = False  # a push or a sync followed it
    shown: bool = False  # a frame that ended with it was shown


class Round:
    """A run of pieces with none twice: one frame, or several that each left pieces out."""

    def __init__(self) -> None:
        self.pieces: list[Piece] = []
        self.places: dict[int, int] = {}  # of each in `pieces`
        self.size = 0  # of their data
        self.reach = 0  # the first channel that none of them stands for
        self.passed_over = 0  # how many more were for outside the display
        self.taken = 0  # how many are in the display's frame already
        self.marked = False  # a push or a sync has followed one of the others
        self.due_at = inf  # when a mark that is believed to end their frame does so

    def add(self, piece: Piece) -> None:
        pieces, places = self.pieces, self.places
        places[piece.at] = len(pieces)
        pieces.append(piece)
        self.due_at = inf
        self.size += len(piece.data)
        if piece.at == self.reach:
            self.reach = piece.end
            while self.reach in places:
                self.reach = pieces[places[self.reach]].end
