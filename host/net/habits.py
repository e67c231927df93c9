"""What a sender's earlier frames say about where its next one ends."""

from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from math import inf
from statistics import median_low

from .rounds import Piece, Round

# The shortest silence that can end a frame. Frames at 120 fps are twice this far apart.
PAUSE_S = 0.004
SLOWEST_FRAME_S = 1.0
_BURST_S = 0.001  # pieces this close together were sent without a wait
_MEMORY_ROUNDS = 64
_DOUBT_ROUNDS = 8
_ROUNDS_TO_REALIGN = 3
_MAX_PASSED_OVER = 8  # or a broadcast of a whole show would pass for a slow pace


class Habits:
    """These are learnt from rounds, not from what was shown, lest a wrong guess confirm itself."""

    def __init__(self) -> None:
        self.ranks: dict[int, int] = {}  # each piece's place in the sender's order
        self.last = -1  # the piece at the end of that order
        self.sure = False  # of that order
        self.covers = False  # its pieces together fill the display
        self.marks_ends: bool | None = None  # False if it pushes or syncs within frames too
        self.skips = 0  # for so many rounds more, it is known to leave pieces out,
        self.stops_short = 0  # and to end frames before its last piece
        self.pause_s = PAUSE_S  # a silence that is longer than any within its frames
        self._spans_s: deque[float] = deque(maxlen=_MEMORY_ROUNDS)
        self._doubt = 0  # for so many rounds more, its pauses have lately belied its order
        self._misfit = (-1, 0)  # a piece that seems to be the true first, and for how many rounds

    def fit_one_frame(self, pieces: Sequence[Piece]) -> bool:
        """Whether they came in the order that is known, or else with no pause."""
        if self._is_usual(pieces):
            return True
        ranks = [self.ranks.get(piece.at, -1) for piece in pieces]
        if self.sure and -1 not in ranks:
            return ranks == sorted(ranks)
        return all(piece.pause_s <= PAUSE_S for piece in pieces[1:])

    def begins_again(self, current: Round, piece: Piece) -> bool:
        """Whether a sender that is known to skip has paused and gone back in its order."""
        known = self.skips > 0 and self.sure
        return known and piece.pause_s > PAUSE_S and self._steps_back(current.pieces[-1], piece)

    def boundary(self, pieces: Sequence[Piece], first: int) -> int:
        """Return where a frame began, given that the last piece repeats the one before `first`.

        That is at the first step back in the order, unless the order is in doubt and a pause
        belies it.
        """
        last = len(pieces) - 1
        if first == 1 and pieces[last].pause_s > PAUSE_S and self._is_usual(pieces[:-1]):
            return last
        places = range(first, last + 1)
        longest = max(places, key=lambda n: pieces[n].pause_s)
        if not self.ranks:
            return max(first, _first_boundary(pieces, longest))
        step = next((n for n in places if self._steps_back(pieces[n - 1], pieces[n])), last)
        if not _dwarfs(pieces[longest].pause_s, pieces[step].pause_s):
            return step
        if self.sure and self.skips:
            # Once, it may be a sender that was held up and is catching up.
            self.sure, self._doubt = not self._doubt, _DOUBT_ROUNDS
        return step if self.sure and all(piece.at in self.ranks for piece in pieces) else longest

    def learn(self, pieces: Sequence[Piece], following: Piece, passed_over: int) -> None:
        """Take a round, the piece after it, and how many it had for outside the display."""
        order, known = [piece.at for piece in pieces], list(self.ranks)
        if grew := order != known and not self.ranks.keys() >= set(order):
            self._rank(sorted({*known, *order}))  # for want of better: most senders ascend
        whole = len(order) == len(self.ranks)
        self._doubt = max(0, self._doubt - 1)
        self.skips = max(0, self.skips - 1) if whole else _MEMORY_ROUNDS
        self.stops_short = max(0, self.stops_short - 1)
        if not whole and order[-1] != self.last:
            self.stops_short = _MEMORY_ROUNDS
        if len(order) == 1:
            return

        longest_s = max([piece.pause_s for piece in pieces[1:]])
        span_s = pieces[-1].came_at - pieces[0].came_at
        if whole and (longest_s <= PAUSE_S or not _lumpy(pieces)):
            # A whole round shows the order if it has new pieces, or is plainly one frame.
            one_burst = longest_s < _BURST_S and following.pause_s > PAUSE_S
            if (grew or one_burst) and order != list(self.ranks):
                self._rank(order)
                self._spans_s.clear()
            if order == known or not known:
                self.sure |= longest_s <= PAUSE_S or not self.skips
            # It shows the pace unless it may be several frames. What was passed over took time too.
            if longest_s <= self.pause_s or not (self.skips or self.marks_ends):
                self._time(span_s * (1 + min(passed_over, _MAX_PASSED_OVER) / (len(order) - 1)))
        around_s = pieces[0].pause_s, following.pause_s
        if longest_s > self.pause_s and all(0.8 < s / longest_s < 1.25 for s in around_s):
            self.stops_short = _MEMORY_ROUNDS  # it paused as it does between frames
        self._judge_marks(pieces, one_frame=whole and span_s <= 0.75 * self.pause_s)
        if whole and not self.skips and longest_s > following.pause_s / 2:
            self._realign([*pieces, following])
        else:
            self._misfit = (-1, 0)

    def _is_usual(self, pieces: Sequence[Piece]) -> bool:
        return self.sure and [piece.at for piece in pieces] == list(self.ranks)

    def _steps_back(self, before: Piece, piece: Piece) -> bool:
        rank = self.ranks.get(piece.at)
        return piece.at == before.at or (rank is not None and rank < self.ranks.get(before.at, 0))

    def _rank(self, order: Sequence[int]) -> None:
        self.ranks = {at: rank for rank, at in enumerate(order)}
        self.last, self.sure = order[-1], False

    def _time(self, span_s: float) -> None:
        """Note how long a whole frame took to come. The first stands until many say otherwise."""
        self._spans_s.extend([span_s] * (1 if self._spans_s else _MEMORY_ROUNDS))
        self.pause_s = pause_after(sorted(self._spans_s)[_MEMORY_ROUNDS // 4])

    def _judge_marks(self, pieces: Sequence[Piece], one_frame: bool) -> None:
        """Disbelieve marks that follow every piece of a frame, or that fall within a burst."""
        after_s = [pieces[n].pause_s for n, before in enumerate(pieces[:-1], 1) if before.marked]
        if len(after_s) == len(pieces) - 1 or min(after_s, default=inf) < _BURST_S:
            if one_frame:
                self.marks_ends = False
        elif pieces[-1].marked and not (after_s and one_frame):
            self.marks_ends = True

    def _realign(self, pieces: Sequence[Piece]) -> None:
        """Begin the order at another piece, if round after round says that frames begin there."""
        *_, second, longest = sorted(range(1, len(pieces)), key=lambda n: pieces[n].pause_s)
        clear = _exceeds(pieces[longest].pause_s, pieces[second].pause_s)
        seam = (longest if clear else _labelled_seam(pieces)) or len(pieces) - 1
        at, rounds = self._misfit
        self._misfit = (pieces[seam].at, rounds + 1 if at == pieces[seam].at else 1)
        if seam < len(pieces) - 1 and self._misfit[1] >= _ROUNDS_TO_REALIGN:
            self._rank([piece.at for piece in (*pieces[seam:-1], *pieces[:seam])])
            self._spans_s.clear()
            self.sure, self.marks_ends = True, None


def pause_after(span_s: float) -> float:
    """Return a silence that will not occur within frames that take `span_s` to come."""
    return min(max(PAUSE_S, 2 * span_s), SLOWEST_FRAME_S)


def _first_boundary(pieces: Sequence[Piece], longest: int) -> int:
    """Return where a frame began in a first round, which may have been joined at any piece."""
    *heard, repeat = pieces
    if len(heard) > 2 and _ascending(heard) and not _lumpy(heard):
        return len(heard)
    pauses_s = pieces[longest].pause_s, repeat.pause_s
    if _dwarfs(*pauses_s) or (
        _exceeds(*pauses_s) and _ascending(heard[longest:] + heard[:longest])
    ):
        return longest
    return _labelled_seam(pieces) or len(heard)


def _exceeds(pause_s: float, other_s: float) -> bool:
    return pause_s > max(PAUSE_S, 1.5 * other_s)


def _dwarfs(pause_s: float, other_s: float) -> bool:
    """Whether one is a pause and the other, beside it, none at all."""
    return pause_s > PAUSE_S and other_s < min(_BURST_S, pause_s / 8)


def _lumpy(pieces: Sequence[Piece]) -> bool:
    """Whether they came in several bursts, which may be several frames."""
    pauses_s = [piece.pause_s for piece in pieces[1:]]
    return _dwarfs(max(pauses_s), median_low(pauses_s))


def _ascending(pieces: Sequence[Piece]) -> bool:
    return all(before.at < piece.at for before, piece in pairwise(pieces))


def _labelled_seam(pieces: Sequence[Piece]) -> int | None:
    """Return the one place that follows a mark, or else the one where the numbers change."""
    pairs = list(enumerate(pairwise(pieces), 1))
    for places in (
        [n for n, (before, _) in pairs if before.marked],
        [n for n, (before, piece) in pairs if before.number != piece.number],
    ):
        if len(places) == 1 and pieces[places[0]].pause_s > pieces[-1].pause_s / 2:
            return places[0]
    return None
