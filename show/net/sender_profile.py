"""Learn a sender's pace and its use of syncs, to choose the timeout that ends its frames."""

from collections.abc import Sequence
from math import inf

from .order import MEMORY_ROUNDS, Order
from .rounds import BURST_S, JITTER, PAUSE_S, Piece, Round, in_several_bursts, longest_pause_s

SLOWEST_FRAME_S = 1.0  # senders repeat an unchanged frame about this often
# How long the rest of a frame is awaited:
_INCOMPLETE_S = 0.1  # where the sender has not been known to stop: it may only be delayed
_FIRST_SYNC_S = 0.01  # after a sync in a first frame, since one may follow every piece
_FIRST_PACED_S = 0.6  # in a first frame that is no burst: over half of the slowest frame
_SILENT_SPANS = 2  # times what a frame takes, so that one at half the pace is not cut short
_ONE_FRAME = 0.75  # of that timeout: a round that takes less is too quick to be two frames
_SAME_PAUSE = 1.25  # pauses within this factor of each other were set by one frame timer
_DRIFT = 0.02  # the most that a frame changes the known pace, so that one delay barely does
_MAX_OUTSIDE = 8  # or a broadcast of a whole show would pass for a slow pace


class SenderProfile:
    """What is known of one sender: the order of its pieces, its pace, and when it syncs.

    `first_wait_s` is how long its very first piece waits for a second.
    """

    def __init__(self, first_wait_s: float = _FIRST_PACED_S) -> None:
        self.order = Order()
        self.syncs_only_at_end: bool | None = None  # False if it syncs within frames too
        self._covers = False  # its pieces together fill the display
        self._stops_short = 0  # for so many rounds more, it is known to leave out its last piece
        self._span_s = 0.0  # how long a whole frame takes to come
        self._first_wait_s = first_wait_s

    def of_next_sender(self) -> "SenderProfile":
        """Return an empty profile. After a sender of bursts, it expects bursts again."""
        return SenderProfile(_FIRST_PACED_S if self._pause_s > PAUSE_S else _INCOMPLETE_S)

    def timeout_s(self, current: Round) -> float:
        """Return how long a pause after the pieces of `current` must be to end the frame."""
        pieces, order = current.pieces, self.order
        all_came, at_last = len(pieces) >= len(order.ranks), pieces[-1].at == order.last
        rest_skipped = at_last and order.confirmed and order.skips and self._covers
        if ((all_came and current.full) or rest_skipped) and order.allows(pieces):
            return 0.0
        if not order.ranks:
            return self._first_timeout_s(current)
        if at_last and order.confirmed:  # only a new piece can follow, and that would keep the pace
            return max(PAUSE_S, JITTER * self._span_s / max(1, len(order.ranks) - 1))
        if all_came or at_last or self._stops_short:
            return self._pause_s
        return max(self._pause_s, _INCOMPLETE_S)

    def timeout_after_sync_s(self, current: Round) -> float:
        """Return how long a pause after a sync must be to end the frame."""
        if not self.syncs_only_at_end:
            return inf
        expected = self.order.skips or len(current.pieces) >= len(self.order.ranks)
        return 0.0 if expected else PAUSE_S  # the sync may have overtaken a piece

    def boundary(self, cycle: Sequence[Piece], fills_display: bool) -> int:
        """Return the index in `cycle` at which a frame began, and revise the order if need be."""
        if self.order.is_confirmed_by(cycle):
            return len(cycle) - 1
        if frame := self.order.revise(cycle):
            # The pace and the syncs were learnt with the wrong order.
            self._span_s, self.syncs_only_at_end = sum(piece.pause_s for piece in frame[1:]), None
        return self.order.boundary(cycle, fills_display)

    def learn(self, current: Round, count: int, pause_after_s: float) -> None:
        """Update the profile from a round that ended after `count` pieces."""
        pieces, order = current.pieces[:count], self.order
        order.learn(pieces)
        self._covers |= current.full
        whole, longest_s = count == len(order.ranks), longest_pause_s(pieces)
        span_s = pieces[-1].came_at - pieces[0].came_at
        paused_as_between_frames = longest_s > self._pause_s and all(
            1 / _SAME_PAUSE < pause_s / longest_s < _SAME_PAUSE
            for pause_s in (pieces[0].pause_s, pause_after_s)
        )
        if count > 1:
            if whole and self._is_one_frame(pieces, longest_s):
                self._learn_span(span_s * (1 + min(current.outside, _MAX_OUTSIDE) / (count - 1)))
            self._learn_syncs(pieces, one_frame=whole and span_s <= _ONE_FRAME * self._pause_s)
        self._stops_short = max(0, self._stops_short - 1)
        if paused_as_between_frames or (order.skips and pieces[-1].at != order.last):
            self._stops_short = MEMORY_ROUNDS

    @property
    def _pause_s(self) -> float:
        """A pause that is longer than any within this sender's frames."""
        return _pause_after(self._span_s)

    def _first_timeout_s(self, current: Round) -> float:
        span_s = current.pieces[-1].came_at - current.pieces[0].came_at
        if current.synced > current.shown:
            return max(_FIRST_SYNC_S, _pause_after(span_s))
        if len(current.pieces) == 1:
            return self._first_wait_s
        return _INCOMPLETE_S if span_s < PAUSE_S else _FIRST_PACED_S

    def _is_one_frame(self, pieces: Sequence[Piece], longest_s: float) -> bool:
        """Whether a whole round is one frame, and not several that each skipped."""
        if in_several_bursts(pieces):
            return False
        if longest_s <= self._pause_s:
            return True
        # It has slowed down, unless there is a better reason for the pause.
        sends_bursts = self._span_s > 0 and self._pause_s <= PAUSE_S
        return not (self.order.skips or sends_bursts)

    def _learn_span(self, span_s: float) -> None:
        """Note how long a whole frame took. After the first, each counts only a little."""
        old_s = self._span_s or span_s
        self._span_s = max(BURST_S, (1 - _DRIFT) * old_s, min(span_s, (1 + _DRIFT) * old_s))

    def _learn_syncs(self, pieces: Sequence[Piece], one_frame: bool) -> None:
        """Decide whether a sync ends a frame: not if it follows every piece, or is mid-burst."""
        after_s = [pieces[n].pause_s for n, before in enumerate(pieces[:-1], 1) if before.synced]
        if pieces[-1].synced and not after_s:
            self.syncs_only_at_end = True
        elif one_frame and after_s and (len(after_s) == len(pieces) - 1 or min(after_s) < BURST_S):
            self.syncs_only_at_end = False


def _pause_after(span_s: float) -> float:
    """Return a pause that will not occur within frames that take `span_s` to come."""
    return min(max(PAUSE_S, _SILENT_SPANS * span_s), SLOWEST_FRAME_S)
