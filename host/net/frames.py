"""Gather packets into whole frames, and hand only the newest to the display."""

from collections.abc import Iterable
from math import inf

from .mailbox import Mailbox

# A sender that has been silent this long is gone. It is sACN's figure, used for all protocols.
SOURCE_LOSS_S = 2.5
# An unfinished frame is shown after this long with no more of it.
INCOMPLETE_S = 0.1
# After a sync packet, the rest of an unfinished frame gets this long.
SYNC_GRACE_S = 0.02
_PAUSE_S = 0.004


class Malformed(Exception):
    """A packet that breaks its protocol. It is counted and dropped."""


class Assembler:
    """Decide when a frame that arrives in numbered pieces, such as universes, is whole.

    It is whole when every piece that is in use has come. It is shown unfinished, with the
    missing pieces as they were, when the next frame begins or after `INCOMPLETE_S`. Pieces that
    are `held` wait for `sync` instead.
    """

    def __init__(self, mailbox: Mailbox, channels: int, pieces: Iterable[int] = ()) -> None:
        self.deadline = inf
        self._mailbox = mailbox
        self._buffer = bytearray(channels)
        self._heard: dict[int, float] = dict.fromkeys(pieces, inf)  # the pieces in use
        self._seen: set[int] = set()
        self._synced = False  # a sync has come for the frame in hand
        self._started_at = inf
        self._last_at = -inf
        self._lead_s = inf  # the silence before the frame in hand

    def put(
        self, piece: int, at: int, data: bytes | memoryview, now: float, held: bool = False
    ) -> None:
        """Store `data`, which must fit the display, from channel `at`."""
        seen, pause_s = self._seen, now - self._last_at
        if piece in seen:
            if self._synced or not held:
                self.latch(now)
        elif not piece and seen and not held and pause_s > max(_PAUSE_S, self._lead_s / 2):
            # Without this, losing one first piece would shift every later frame by a piece.
            self.latch(now)
        if not seen:
            self._lead_s = pause_s
            self._started_at = min(self._started_at, now)
        self._buffer[at : at + len(data)] = data
        seen.add(piece)
        self._heard[piece] = self._last_at = self._mailbox.heard_at = now
        if held:
            self.deadline = now + SYNC_GRACE_S if self._synced else inf
        elif len(seen) == len(self._heard):
            self.latch(now)
        else:
            self.deadline = now + INCOMPLETE_S

    def sync(self, now: float) -> None:
        """Show the frame in hand. Some senders sync after every piece, so let it finish first."""
        if len(self._seen) == len(self._heard):
            self.latch(now)
        elif self._seen:
            self._synced = True
            self.deadline = now + SYNC_GRACE_S

    def expire(self, now: float) -> None:
        if now >= self.deadline:
            self.latch(now)

    def latch(self, now: float) -> None:
        if not self._seen:
            return
        if len(self._seen) < len(self._heard):
            self._mailbox.counters["frames incomplete"] += 1
            self._heard = {
                piece: heard
                for piece, heard in self._heard.items()
                if piece in self._seen
                or now - (self._started_at if heard == inf else heard) < SOURCE_LOSS_S
            }
        self._seen.clear()
        self._synced = False
        self.deadline = inf
        self._mailbox.put(bytes(self._buffer))
