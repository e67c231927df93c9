"""Flow control: how much one board can be sent, and when it is worth reading its status."""

from collections.abc import Sequence

from ..spec.config import Config, frame_capacity
from ..spec.protocol import LENGTH_BYTES, RING_SPARE_BYTES, State, Status

# The most frames that may be on their way or queued; well inside the sequence numbers' range.
MAX_DEPTH = 64
# How far ahead a file is queued: enough to ride out a late host, and soon over after Ctrl-C.
FILE_AHEAD_S = 0.25
# The same for a scene that dithers or fades. A live frame must wait behind it, so it is less.
_SMOOTH_AHEAD_S = 0.025
# Kept in hand against a late wake-up when timing a read.
_SLACK_S = 0.002
# A read that could find fewer new bytes than this free is not worth making.
_LEAST_PIECE_BYTES = 64
# The transmitter holds two rows that have left the ring and are not yet on the wire.
_STAGED_BITS = 16
_CRYSTAL_TOLERANCE = 100e-6
# Writes to the ring can hold up a frame's first row by a few clock cycles.
_START_JITTER_S = 0.5e-6


def queue_depth(configs: Sequence[Config], *, live: bool) -> int:
    """Return how many frames may wait behind the one being shown."""
    smooth = any(config.dither or config.interpolate for config in configs)
    ahead_s, least = (_SMOOTH_AHEAD_S * smooth, 1) if live else (FILE_AHEAD_S, 2)
    return min(max(round(ahead_s / max(config.frame_s for config in configs)), least), MAX_DEPTH)


class FlowControl:
    """Estimates a board's free RAM and queue between status reads. It has no link or clock.

    A read can cost a USB round trip, so the free bytes of one status are `credit` for as many
    frames as they cover. `depth` is from `queue_depth`.
    """

    def __init__(self, config: Config, spi_hz: float, depth: int) -> None:
        self.depth = depth
        self.credit = 0
        self.drained_at = 0.0  # when the board is expected to have shown all that it has
        self.idle_by = 0.0  # when it surely has, however slow its clock
        self._tolerance = config.clock.tolerance or _CRYSTAL_TOLERANCE
        self.shortest_frame_s = config.frame_s / (1 + self._tolerance) - _START_JITTER_S
        self.longest_frame_s = config.frame_s / (1 - self._tolerance) + _START_JITTER_S
        self._config = config
        self._spi_hz = spi_hz
        self._stored_bytes = LENGTH_BYTES + config.frame_bytes
        self._byte_s = 8 * config.bit_s / len(config.strands)
        self._read_at = self._read_s = 0.0

    @property
    def turn_at(self) -> float:
        """When another frame would wait behind no more than `depth` - 1 others."""
        return self.drained_at - self.depth * self._config.frame_s

    @property
    def has_room(self) -> bool:
        """Whether a whole frame can be sent with no read."""
        return self.credit >= self._stored_bytes

    def count_frame(self, now: float) -> None:
        """Note that a frame has joined the board's queue."""
        if self.idle_by <= now:  # it is alone in the ring, which needs no read to tell
            self.credit = self._config.design.ram_bytes - RING_SPARE_BYTES - self._stored_bytes
        self.drained_at = max(self.drained_at, now) + self._config.frame_s
        self.idle_by = max(self.idle_by, now) + self.longest_frame_s

    def update(self, status: Status, began: float, ended: float, uncommitted: int) -> None:
        """Replace the estimates with a status that was read between `began` and `ended`.

        `uncommitted` bytes of the board's RAM belong to a frame that is still open or held.
        """
        config = self._config
        self.credit = status.free_bytes
        self._read_at, self._read_s = began, ended - began
        left_s = status.queued * config.frame_s
        if State.BUSY in status.state:
            unsent = config.design.ram_bytes - RING_SPARE_BYTES - status.free_bytes - uncommitted
            unsent -= status.queued * self._stored_bytes
            if State.BLANKED in status.state:  # the board's own black does not come from the ring
                unsent = config.frame_bytes
            left_s += min(config.frame_s, max(0, unsent) * self._byte_s + config.gap_s)
        self.drained_at = began + left_s

        # A status may date from any moment of its read, so our own count of frames is the closer
        # bound, unless it is wrong or leaves out the board's own black.
        black_to_come = left_s and not status.shown and State.BLANKED not in status.state
        left_s += config.frame_s if black_to_come else 0
        bound = began
        if left_s:
            bound = ended + (left_s + (_STAGED_BITS + 8) * config.bit_s) / (1 - self._tolerance)
        counted = status.shown and State.BLANKED not in status.state
        if counted and self.drained_at - config.gap_s <= self.idle_by:
            bound = min(bound, self.idle_by)
        self.idle_by = bound

    def room_at(self, extra_bytes: int = 0) -> float:
        """Return when a read will find room for the frame in hand, and for `extra_bytes` more."""
        config = self._config
        may_remain = frame_capacity(config.board) - config.frame_bytes - extra_bytes
        frames, rest = divmod(may_remain, self._stored_bytes)
        # Bytes leave the ring a row at a time, and a read that comes a row early is wasted.
        gap_s = config.gap_s - _STAGED_BITS * config.bit_s
        return max(
            self.drained_at - gap_s - frames * config.frame_s - rest * self._byte_s,
            self._read_at + _LEAST_PIECE_BYTES * self._byte_s,
        )

    def next_read_at(self, unsent_bytes: int, now: float) -> float:
        """Return when to read, with the credit spent and `unsent_bytes` of a frame still to go."""
        config = self._config
        # Ideally late enough to pay for many small frames: half the queue, or half the ring.
        spare_bytes = config.design.ram_bytes - config.frame_bytes
        batch_bytes = min(spare_bytes // 2, self.depth // 2 * self._stored_bytes)
        ideal = self.room_at(max(0, batch_bytes - self._stored_bytes))
        # But not so late that the wire runs dry before the frame is in.
        latest = self.drained_at - 8 * unsent_bytes / self._spi_hz - self._read_s - _SLACK_S
        moment = max(min(ideal, latest), self._read_at + _LEAST_PIECE_BYTES * self._byte_s, now)
        # A read that would still be under way when all the rest fits would only delay that.
        return self.room_at() if moment < self.room_at() < moment + self._read_s else moment
