"""Decide where a frame ends, by one rule for every protocol. docs/shows.md states it."""

from collections.abc import Callable, Hashable
from math import inf

from .habits import PAUSE_S, Habits, pause_after
from .mailbox import Mailbox
from .rounds import Piece, Round

# A sender that has been silent this long is gone. It is sACN's figure, used for all protocols.
SOURCE_LOSS_S = 2.5
# How long the rest of a frame is awaited, where the sender has not been known to stop.
_INCOMPLETE_S = 0.1
# The same after a mark in a sender's first frame, since it may send one with every piece.
_FIRST_MARK_S = 0.01
# And in a first frame that is no burst: over half the time between the slowest frames.
_FIRST_PACED_S = 0.6
# Past these a sender is not repeating itself, and is met anew so that memory stays bounded.
_MAX_PIECES = 8192
_SPARE_BYTES = 1 << 20


class Assembler:
    """Gather pieces, such as universes, and put each frame in `mailbox` when it ends.

    A mark is a push or a sync. Channels that a frame leaves out keep their values. `convert` makes
    the display's frame of the `channels` that were gathered. Call `expire` by `deadline`.
    """

    def __init__(
        self, mailbox: Mailbox, channels: int, convert: Callable[[memoryview], bytes] = bytes
    ) -> None:
        self._mailbox = mailbox
        self._convert = convert
        self._frame = memoryview(bytearray(channels))
        self._channels = channels
        self._round = Round()
        self._habits = Habits()
        self._senders: dict[int, Hashable] = {}  # of each piece
        self._heard_at = -inf
        self._pause_s = 0.0  # the longest since the last piece
        self._marked_at: float | None = None
        self._unmarked = 0  # pieces since then, for the display or not
        self._hold_s = 0.0
        self._lone_s = _FIRST_PACED_S  # how long a sender's first piece waits for a second

    @property
    def deadline(self) -> float:
        """When the frame in hand will have ended, if nothing more comes."""
        current = self._round
        if current.taken == len(current.pieces):
            return inf
        ends_at = current.pieces[-1].came_at + self._silence_s()
        if current.marked:
            return min(ends_at, current.due_at)
        return max(ends_at, self._held_until())

    def put(
        self,
        sender: Hashable,
        at: int,
        end: int,
        data: bytes,
        number: int,
        now: float,
        hold_s: float = 0.0,
    ) -> None:
        """Take a `Piece`, which must fit. Until `hold_s` after a mark, it waits for the next."""
        pause_s = now - self._heard_at
        self._heard_at = self._mailbox.heard_at = now
        if self._pause_s:
            pause_s, self._pause_s = max(pause_s, self._pause_s), 0.0
        piece, current = Piece(sender, at, end, data, number, now, pause_s), self._round
        if (
            self._senders.setdefault(at, sender) != sender
            or pause_s > PAUSE_S
            or at in current.places
            or current.size > _SPARE_BYTES
        ):
            if self._is_duplicate(piece):
                return
            self._make_way(piece)
            current = self._round
        current.add(piece)
        self._unmarked += 1
        self._hold_s = hold_s
        if current.reach == self._channels or at == self._habits.last:
            self.expire(now)

    def pass_over(self, sender: Hashable, now: float) -> None:
        """Note a piece that lies outside the display, lest its time be taken for silence."""
        if self._round.pieces and self._round.pieces[-1].sender == sender:
            self._pause_s, self._heard_at = max(self._pause_s, now - self._heard_at), now
            self._round.passed_over += 1
            self._unmarked += 1

    def mark(self, now: float) -> None:
        self.expire(now)
        several, self._unmarked, self._marked_at = self._unmarked > 1, 0, now
        current, habits = self._round, self._habits
        if current.pieces:
            current.pieces[-1].marked = True
        if current.taken < len(current.pieces):
            current.marked = True
            if several if habits.marks_ends is None else habits.marks_ends:
                expected = habits.skips or len(current.pieces) >= len(habits.ranks)
                current.due_at = now if expected else now + PAUSE_S  # it may have overtaken a piece
            self.expire(now)

    def release(self) -> None:
        """Wait for no mark until another has come."""
        self._marked_at = None

    def expire(self, now: float) -> None:
        if now >= self.deadline:
            self._show(len(self._round.pieces))

    def _held_until(self) -> float:
        return -inf if self._marked_at is None else self._marked_at + self._hold_s

    def _silence_s(self) -> float:
        """Return how long a silence would end the frame here."""
        pieces, habits = self._round.pieces, self._habits
        all_came, at_last = len(pieces) >= len(habits.ranks), pieces[-1].at == habits.last
        full = all_came and self._round.reach == self._channels
        none_can_follow = at_last and habits.skips and habits.sure and habits.covers
        if (full or none_can_follow) and habits.fit_one_frame(pieces):
            return 0.0
        if not habits.ranks:
            span_s = pieces[-1].came_at - pieces[0].came_at
            if self._round.marked:
                return max(_FIRST_MARK_S, pause_after(span_s))
            if len(pieces) == 1:
                return self._lone_s
            return _INCOMPLETE_S if span_s < PAUSE_S else _FIRST_PACED_S
        if all_came or at_last or habits.stops_short:
            return habits.pause_s
        return max(habits.pause_s, _INCOMPLETE_S)

    def _is_duplicate(self, piece: Piece) -> bool:
        """Whether it is the last packet again, come by a second route."""
        return piece.pause_s < PAUSE_S and any(
            (last.sender, last.at, last.data) == (piece.sender, piece.at, piece.data)
            for last in self._round.pieces[-1:]
        )

    def _make_way(self, piece: Piece) -> None:
        """End whatever frames, rounds and senders `piece` shows to be over."""
        self.expire(piece.came_at)
        silence_s = min(piece.pause_s, piece.came_at - (self._marked_at or -inf))
        if (
            silence_s > SOURCE_LOSS_S
            or len(self._senders) > _MAX_PIECES
            or self._round.size > _SPARE_BYTES + 2 * self._channels
        ):
            self._meet(piece, keep=False)
        elif self._senders[piece.at] != piece.sender:
            self._meet(piece, keep=True)
        elif piece.at not in self._round.places and self._habits.begins_again(self._round, piece):
            self._close(len(self._round.pieces), piece)
        while (place := self._round.places.get(piece.at)) is not None:
            pieces = [*self._round.pieces, piece]
            count = self._habits.boundary(pieces, place + 1)
            while count < self._round.taken and not pieces[count - 1].shown:
                count += 1
            self._close(count, piece)

    def _close(self, count: int, following: Piece) -> None:
        """End the round, and so a frame, after `count` pieces."""
        pieces = [*self._round.pieces, following]
        waiting = pieces[self._round.taken : count]
        if following.came_at >= self._held_until() or any(piece.marked for piece in waiting):
            self._show(count)
        self._habits.covers |= self._round.reach == self._channels
        self._habits.learn(pieces[:count], pieces[count], self._round.passed_over)
        self._next_round(count)

    def _meet(self, piece: Piece, keep: bool) -> None:
        """Begin anew with the sender of `piece`, and perhaps `keep` what it has just sent."""
        pieces = [*self._round.pieces, piece]
        count = len(pieces) - 1
        while keep and count > self._round.taken and pieces[count - 1].sender == piece.sender:
            count -= 1
        if self.deadline < inf and pieces[count].pause_s > PAUSE_S:  # else it was interrupted
            self._show(count)
        if self._round.pieces:  # a script that sends one packet now and then is always new
            self._lone_s = _FIRST_PACED_S if self._habits.pause_s > PAUSE_S else _INCOMPLETE_S
        self._habits, self._marked_at, self._senders = Habits(), None, {piece.at: piece.sender}
        self._unmarked = 0
        self._next_round(count)

    def _next_round(self, count: int) -> None:
        self._take(count)
        old, self._round = self._round, Round()
        for piece in old.pieces[count:]:
            self._round.add(piece)
        self._round.taken = old.taken - count
        self._round.marked = any(piece.marked for piece in old.pieces[old.taken :])

    def _take(self, count: int) -> None:
        frame = self._frame
        for piece in self._round.pieces[self._round.taken : count]:
            frame[piece.at : piece.at + len(piece.data)] = piece.data
        self._round.taken = max(count, self._round.taken)

    def _show(self, count: int) -> None:
        """Hand over the frame that ends after `count` pieces of the round."""
        if count > self._round.taken:
            self._take(count)
            self._round.pieces[count - 1].shown = True
            self._round.marked, self._round.due_at = False, inf
            if count < len(self._habits.ranks):
                self._mailbox.counters["frames incomplete"] += 1
            self._mailbox.put(self._convert(self._frame))
