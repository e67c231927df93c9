"""Learn the order in which a sender sends its pieces, to see where each new frame begins."""

from collections.abc import Sequence

from .rounds import (
    PAUSE_S,
    Piece,
    Round,
    boundary_by_header,
    boundary_by_pause,
    in_several_bursts,
    is_far_longer,
    longest_pause_s,
)

MEMORY_ROUNDS = 64  # how long skipping is remembered: some send a whole frame only once a second
_DOUBT_ROUNDS = 8  # two delays seldom come this close together, but a wrong order shows again
_CYCLES_TO_REORDER = 3  # one delay can mislead two in a row
_STEADY_ASCENT = 3  # fewer pieces than this ascend by chance half the time


class Order:
    """The order of one sender's pieces, each of which is known by its first channel.

    It is taken from the first round, and replaced when several cycles in a row show another.
    """

    def __init__(self) -> None:
        self.ranks: dict[int, int] = {}  # each piece's index in the order
        self.last = -1  # the piece at its end
        self.confirmed = False  # a whole round has matched it
        self.skips = 0  # for so many rounds more, the sender is known to leave pieces out
        self._doubt = 0  # for so many rounds more, one more misplaced pause unconfirms it
        self._candidate: list[int] = []  # the order that the last cycles showed,
        self._candidate_cycles = 0  # and how many they were

    def allows(self, pieces: Sequence[Piece]) -> bool:
        """Whether `pieces` may be one frame: in order or, if the order is unknown, in a burst."""
        ranks = [self.ranks.get(piece.at, -1) for piece in pieces]
        if self.confirmed and -1 not in ranks:
            return ranks == sorted(ranks)
        return longest_pause_s(pieces) <= PAUSE_S

    def is_confirmed_by(self, cycle: Sequence[Piece]) -> bool:
        """Whether `cycle` is a whole frame in this order, followed by its longest pause."""
        frame = cycle[:-1]
        usual = [piece.at for piece in frame] == list(self.ranks)
        if matches := usual and cycle[-1].pause_s > max(PAUSE_S, longest_pause_s(frame)):
            self._candidate = []
        return matches

    def starts_new_frame(self, current: Round, piece: Piece) -> bool:
        """Whether a sender that is known to skip has paused and gone back."""
        known = self.skips > 0 and self.confirmed
        return known and piece.pause_s > PAUSE_S and self._steps_back(current.pieces[-1], piece)

    def boundary(self, cycle: Sequence[Piece], fills_display: bool) -> int:
        """Return where a frame began: at the first step back, unless a pause points elsewhere."""
        if not self.ranks:
            return _first_boundary(cycle, fills_display)
        places = range(1, len(cycle))
        step = next((n for n in places if self._steps_back(cycle[n - 1], cycle[n])), places[-1])
        pause = max(places, key=lambda n: cycle[n].pause_s)
        if not is_far_longer(cycle[pause].pause_s, cycle[step].pause_s):
            return step
        if self.confirmed and self.skips:
            # Once, it may be a sender that was delayed and is catching up.
            self.confirmed, self._doubt = not self._doubt, _DOUBT_ROUNDS
        return step if self.confirmed and all(piece.at in self.ranks for piece in cycle) else pause

    def revise(self, cycle: Sequence[Piece]) -> Sequence[Piece]:
        """Adopt the order of the frame in `cycle` if enough cycles agree, and return that frame."""
        frame: Sequence[Piece] = ()
        if len(cycle) > len(self.ranks):
            boundary = boundary_by_pause(cycle) or (
                None if self.skips else boundary_by_header(cycle)
            )
            frame = [*cycle[boundary:], *cycle[1:boundary]] if boundary else ()
        order = [piece.at for piece in frame]
        self._candidate_cycles = self._candidate_cycles + 1 if order == self._candidate else 1
        self._candidate = order
        if order in ([], list(self.ranks)) or self._candidate_cycles < _CYCLES_TO_REORDER:
            return ()
        self._adopt(order, confirmed=True)
        return frame

    def learn(self, pieces: Sequence[Piece]) -> None:
        """Update the order from the pieces of one round."""
        order, known = [piece.at for piece in pieces], list(self.ranks)
        everything = {*known, *order}
        whole = len(order) == len(everything)
        plain = whole and not in_several_bursts(pieces)
        if len(everything) > len(known):  # if in doubt, assume that it ascends, as most do
            self._adopt(order if plain else sorted(everything), confirmed=False)
        self.skips = max(0, self.skips - 1) if whole else MEMORY_ROUNDS
        self._doubt = max(0, self._doubt - 1)
        if plain and len(order) > 1 and known in (order, []):
            self.confirmed = True

    def _steps_back(self, before: Piece, piece: Piece) -> bool:
        rank = self.ranks.get(piece.at)
        return rank is not None and rank <= self.ranks.get(before.at, -1)

    def _adopt(self, order: Sequence[int], confirmed: bool) -> None:
        self.ranks = {at: rank for rank, at in enumerate(order)}
        self.last, self.confirmed = order[-1], confirmed


def _first_boundary(cycle: Sequence[Piece], fills_display: bool) -> int:
    """Return where a frame began, for a sender that may have been joined at any piece."""
    frame = cycle[:-1]
    order = [piece.at for piece in frame]
    # In a whole frame with one sequence number, a pause means only that the sender was delayed.
    numbered_alike = all(piece.number == frame[0].number != cycle[-1].number for piece in frame)
    ascends = len(order) >= _STEADY_ASCENT and order == sorted(order)
    if ascends and ((fills_display and numbered_alike) or not in_several_bursts(frame)):
        return len(order)
    return boundary_by_pause(cycle) or boundary_by_header(cycle) or len(order)
