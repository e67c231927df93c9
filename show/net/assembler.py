"""Assemble packets into frames, with one rule for where a frame ends in every protocol.

A *piece* is one packet's share of a frame, such as a universe. A *sync* is a packet that asks for
the frame to be shown: an sACN sync, an ArtSync or a DDP push. Many senders send no sync, and some
send one after every piece, so a frame ends when one of these happens:

- The sender pauses. Its `SenderProfile` gives the timeout, which is zero if the frame fills the
  display, or after a sync from a sender that syncs only at the end of a frame.
- The next frame begins: a piece is repeated, or the sender steps back in its `Order`.

Once a sender has sent a sync, a frame that has ended also waits for its sync.

The profile is learnt from each `Round`, the pieces up to where the next frame begins. It is not
learnt from frames that a timeout ended, since a wrong guess would then confirm itself.
"""

from collections.abc import Callable, Hashable
from math import inf

from .mailbox import Mailbox
from .rounds import PAUSE_S, Piece, Round
from .sender_profile import SenderProfile
from .settings import Timeouts

SOURCE_LOSS_S = 2.5  # a sender that is silent this long is gone: sACN's figure, used for all
# Past these a sender is not repeating itself, and is treated as new, to bound the memory.
_MAX_PIECES = 8192
_SPARE_BYTES = 1 << 20  # beyond two whole frames, since pieces may overlap


class Assembler:
    """Gathers pieces, such as universes, and puts each frame in `mailbox` when it ends.

    Channels that a frame leaves out keep their values, until one of the `timeouts` darkens them.
    `convert` makes the display's frame of the `channels` that were gathered. Call `expire` by
    `deadline`.
    """

    def __init__(
        self,
        mailbox: Mailbox,
        channels: int,
        timeouts: Timeouts,
        convert: Callable[[memoryview], bytes] = bytes,
    ) -> None:
        self._mailbox = mailbox
        self._convert = convert
        self._timeouts = timeouts
        self._shortest_timeout_s = min((timeout_s for _, timeout_s in timeouts), default=inf)
        self._frame = memoryview(bytearray(channels))
        self._max_bytes = _SPARE_BYTES + 2 * channels
        self._round = Round(channels)
        self._profile = SenderProfile()
        self._senders: dict[int, Hashable] = {}  # of each piece
        self._repeated = False  # one of them has sent a piece twice
        self._alive_at = -inf  # when the timeouts were last restarted
        self._heard_at = self._synced_at = -inf
        self._pause_s = 0.0  # the longest since the last piece
        self._since_sync = 0  # pieces since the last sync, for the display or not
        self._sync_wait_s = 0.0

    @property
    def deadline(self) -> float:
        """When the unfinished frame will be shown if no more packets come, or `inf`."""
        current = self._round
        if current.shown == len(current.pieces):
            return inf
        silent_at = current.pieces[-1].came_at + self._profile.timeout_s(current)
        if current.pieces[-1].synced:
            return min(silent_at, self._synced_at + self._profile.timeout_after_sync_s(current))
        return (
            silent_at
            if current.synced > current.shown
            else max(silent_at, self._sync_awaited_until)
        )

    @property
    def _sync_awaited_until(self) -> float:
        return self._synced_at + self._sync_wait_s if self._synced_at > -inf else -inf

    def put(
        self,
        sender: Hashable,
        at: int,
        end: int,
        data: bytes,
        number: int,
        now: float,
        sync_wait_s: float = 0.0,
    ) -> None:
        """Add a piece for channels `at` to `end`, which must lie within the frame.

        `number` is its sequence number. For `sync_wait_s` after each sync, frames wait for one.
        """
        self.keep_alive(now)
        pause_s, self._heard_at = now - self._heard_at, now
        if self._pause_s:
            pause_s, self._pause_s = max(pause_s, self._pause_s), 0.0
        piece, current = Piece(sender, at, end, data, number, now, pause_s), self._round
        if (  # most pieces only carry on a burst
            self._senders.setdefault(at, sender) != sender
            or pause_s > PAUSE_S
            or at in current.places
            or current.size > self._max_bytes
        ):
            if self._is_duplicate(piece):
                return
            self._close_finished(piece)
            current = self._round
        current.add(piece)
        self._since_sync += 1
        self._sync_wait_s = sync_wait_s
        if current.full or at == self._profile.order.last:
            self.expire(now)

    def keep_alive(self, now: float) -> None:
        """Restart the boards' timeouts, and clear the channels of any that had already run out."""
        if now - self._alive_at > self._shortest_timeout_s:
            for channels, timeout_s in self._timeouts:
                if now - self._alive_at > timeout_s:
                    self._frame[channels] = bytes(channels.stop - channels.start)
                    for piece in self._round.pieces[self._round.shown :]:
                        piece.darken(channels)
        self._alive_at = self._mailbox.heard_at = now

    def note_outside(self, sender: Hashable, now: float) -> None:
        """Note a piece that lies outside the display, so that its time is not taken for a pause."""
        if self._round.pieces and self._round.pieces[-1].sender == sender:
            self._pause_s, self._heard_at = max(self._pause_s, now - self._heard_at), now
            self._round.outside += 1
            self._since_sync += 1

    def sync(self, now: float) -> None:
        """Handle an sACN sync, an ArtSync or a DDP push."""
        self.expire(now)
        if self._since_sync > 1 and self._profile.syncs_only_at_end is None:
            self._profile.syncs_only_at_end = True  # since it does not sync every piece
        self._since_sync, self._synced_at = 0, now
        self._round.sync()
        self.expire(now)

    def stop_awaiting_sync(self) -> None:
        """Show frames without waiting for a sync, until the next sync comes."""
        self._synced_at = -inf

    def expire(self, now: float) -> None:
        """Show the unfinished frame if its `deadline` has passed."""
        if now >= self.deadline:
            self._show(len(self._round.pieces))

    def _is_duplicate(self, piece: Piece) -> bool:
        """Whether `piece` is a copy of the last packet, as when a network has two routes."""
        return piece.pause_s < PAUSE_S and any(
            (last.sender, last.at, last.data) == (piece.sender, piece.at, piece.data)
            for last in self._round.pieces[-1:]
        )

    def _close_finished(self, piece: Piece) -> None:
        """Before `piece` is added, end any frame, round or sender that it shows to be over."""
        self.expire(piece.came_at)
        current, order = self._round, self._profile.order
        count = len(current.pieces)
        if (
            min(piece.pause_s, piece.came_at - self._synced_at) > SOURCE_LOSS_S
            or max(len(self._senders), len(order.ranks)) > _MAX_PIECES
            or current.size > self._max_bytes
        ):
            self._change_sender(count, piece, inherit=False)
        elif self._senders[piece.at] != piece.sender:
            while count > current.shown and current.pieces[count - 1].sender == piece.sender:
                count -= 1
            # A script that opens a socket for each frame is always new, and never repeats a piece.
            self._change_sender(count, piece, inherit=not self._repeated)
        elif piece.at not in current.places and order.starts_new_frame(current, piece):
            self._end_round(count, piece)
        while (place := self._round.places.get(piece.at)) is not None:
            cycle = [*self._round.pieces[place:], piece]
            boundary = place + self._profile.boundary(cycle, self._round.full and not place)
            while boundary < self._round.shown and self._round.pieces[boundary].pause_s <= PAUSE_S:
                boundary += 1  # a burst that has been shown as one frame stays one
            self._end_round(boundary, piece)
            self._repeated = True

    def _end_round(self, count: int, piece: Piece) -> None:
        """End the round, and so a frame, after `count` pieces. `piece` is yet to be added."""
        current = self._round
        waiting = current.pieces[current.shown : count]
        if piece.came_at >= self._sync_awaited_until or any(each.synced for each in waiting):
            self._show(count)
        self._profile.learn(current, count, [*current.pieces, piece][count].pause_s)
        self._next_round(count)

    def _change_sender(self, count: int, piece: Piece, inherit: bool) -> None:
        """End the round after `count` pieces, and follow the sender of `piece` from now on."""
        pause_s = [*self._round.pieces, piece][count].pause_s
        interrupted = pause_s <= PAUSE_S
        if self.deadline < inf and not interrupted:
            self._show(count)
        if count and inherit and not interrupted:
            self._profile.learn(self._round, count, pause_s)
        else:
            self._profile = (
                self._profile.of_next_sender() if self._round.pieces else SenderProfile()
            )
        self._senders, self._repeated = {piece.at: piece.sender}, False
        self._synced_at, self._since_sync = -inf, 0
        self._next_round(count)

    def _next_round(self, count: int) -> None:
        self._copy_to_frame(count)
        self._round = self._round.after(count)

    def _copy_to_frame(self, count: int) -> None:
        frame = self._frame
        for piece in self._round.pieces[self._round.shown : count]:
            frame[piece.at : piece.at + len(piece.data)] = piece.data
        self._round.shown = max(count, self._round.shown)

    def _show(self, count: int) -> None:
        """Put the frame that ends after `count` pieces of the round in the mailbox."""
        if count > self._round.shown:
            self._copy_to_frame(count)
            if count < len(self._profile.order.ranks):
                self._mailbox.counters["frames incomplete"] += 1
            self._mailbox.put(self._convert(self._frame))
