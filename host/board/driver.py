"""The driver: it gets frames to one board exactly once and in order, as fast as they can go."""

import logging
from collections import deque

from ...spec import protocol
from ...spec.config import Config, frame_capacity
from ...spec.errors import BoardError
from ...spec.protocol import LENGTH_BYTES, RING_SPARE_BYTES, Opcode, State, Status
from .contact import FIRST_CONTACT_HZ, check_identity, choose_spi_hz, read_status
from .links.base import Link

_log = logging.getLogger(__name__)

MAX_TRIES = 16
# The most frames that may be on their way or queued; well inside the sequence numbers' range.
MAX_DEPTH = 64
# Kept in hand against a late wake-up when timing a read.
_SLACK_S = 0.002
_LEAST_PIECE_BYTES = 64
# How long a board that has answered before may be silent, as it is while it loads its bitstream.
_REBOOT_S = 1.0


class Driver:
    """Send frames of `config.frame_bytes` bytes, in wire order, over `link`.

    Reads are dear, so the driver spends the free bytes of one status over as many frames as they
    cover, and keeps each frame until a later status confirms it. After a refusal it goes back
    and sends again from the first frame that is missing. `depth` is how many frames may wait on
    the board behind the one being shown.
    """

    def __init__(
        self, config: Config, link: Link, *, spi_hz: float | None = None, depth: int = 1
    ) -> None:
        self.config = config
        self.link = link
        self.depth = max(1, min(depth, MAX_DEPTH))
        self.spi_hz = choose_spi_hz(config, spi_hz)
        self.retries = 0
        self.restarts = 0

        self._read_hz = min(self.spi_hz, config.max_read_hz)
        self._byte_s = 8 * config.bit_s / len(config.strands)
        # A frame on the wire may be longer than ours, if another configuration sent it.
        self._longest_s = 1.2 * config.design.ram_bytes * self._byte_s + 0.1
        self._frames: deque[bytes] = deque()  # not yet confirmed, the oldest first
        self._newest: bytes | None = None
        self._sent = 0  # how many of them are wholly sent
        self._sequence = 0  # the number of the oldest
        self._hold = False
        self._credit = 0
        self._tries = 0
        self._polled_at = self._read_s = 0.0
        self._drained_at = 0.0
        self.spoke_at = link.now()

        self.status = read_status(link, min(FIRST_CONTACT_HZ, self._read_hz))
        check_identity(config, self.status)
        self._flush()

    @property
    def drained_at(self) -> float:
        """When the board is expected to have shown all that it has been sent."""
        return max(self._drained_at, self.link.now())

    @property
    def surely_idle_at(self) -> float:
        """When the board will be idle even if its last status was as fresh as it can have been."""
        if not self.status.queued and State.BUSY not in self.status.state:
            return self._polled_at
        slow_s = (self._drained_at - self._polled_at) * 2 * self.config.clock.tolerance
        return self._drained_at + self._read_s + slow_s + 24 * self.config.bit_s

    def send(self, frame: bytes) -> None:
        """Send a frame when its turn comes. It is sure to be shown only after `confirm`."""
        if len(frame) != self.config.frame_bytes:
            raise ValueError(f"a frame has {self.config.frame_bytes} bytes, not {len(frame)}")
        self._frames.append(frame)
        self._newest = frame
        self._pump()

    def confirm(self) -> None:
        """Return when the board has accepted every frame sent so far."""
        while self._frames and not (self._hold and self._sent and State.HELD in self.status.state):
            self._poll()
            self._pump()

    def load(self, frame: bytes) -> None:
        """Send a frame to be held, and return when the board has verified it."""
        self.release()
        self._hold = True
        self.send(frame)
        self.confirm()

    def trigger(self) -> None:
        """Tell the board to show the held frame, without waiting for an answer."""
        self.link.write(protocol.trigger(self._sequence), self.spi_hz)
        self._drained_at = self.drained_at + self.config.frame_s

    def release(self) -> None:
        """Return when every frame is accepted, triggering a held one again if need be."""
        while self._hold:
            self._poll()
            if not self._frames:
                self._hold = False
                break
            if State.HELD in self.status.state:
                self._count_try()
            self.confirm()
            self.trigger()
        self.confirm()

    def wait_for_turn(self) -> None:
        """Sleep until another frame would not wait behind more than `depth` - 1 others."""
        self._sleep_until(self._drained_at - self.depth * self.config.frame_s)

    def drain(self) -> None:
        """Return when the board has latched every frame."""
        self.release()
        deadline = self.drained_at + 2 * self._longest_s
        while self.link.now() < deadline:
            self._sleep_until(self._drained_at)
            self._poll()
            if self._frames:  # the board has restarted, which takes its time
                self.release()
                deadline = self.drained_at + 2 * self._longest_s
            elif not self.status.queued and State.BUSY not in self.status.state:
                return
        raise BoardError("the board does not finish its frames. Is another program sending to it?")

    def keep_alive(self) -> None:
        """Put off the board's timeout, and bring the scene back if it has been lost."""
        self.link.write(protocol.KEEPALIVE, self.spi_hz)
        self.spoke_at = self.link.now()
        self.refresh()
        if State.BLANKED in self.status.state and not self.status.queued and self._newest:
            self.send(self._newest)
            self.confirm()

    def refresh(self, *, restore: bool = True) -> None:
        """Read the status. With `restore`, a board that has restarted gets the last frame again."""
        if not restore and not self._frames:
            self._newest = None
        self._poll()
        self.release()

    def _pump(self) -> None:
        while self._sent < len(self._frames):
            if self._sent >= self.depth:
                self._poll()
            else:
                self.wait_for_turn()
                self._upload(self._frames[self._sent])

    def _upload(self, frame: bytes) -> None:
        """Send the next frame, or stop short if a status shows that an earlier step failed."""
        header = protocol.begin((self._sequence + self._sent) % 256, self.config.rows)
        # With frames to confirm, a read is better spent before this frame than in it.
        if self._credit < LENGTH_BYTES + (len(frame) if self._has_time(len(frame)) else 0):
            self._wait_for_room(LENGTH_BYTES + len(frame))
            if not self._poll() or self._credit < LENGTH_BYTES:
                return
        self._credit -= LENGTH_BYTES
        prefix, done = header, 0
        while done < len(frame):
            count = min(len(frame) - done, self._credit, self.link.max_transfer - len(prefix))
            if count or prefix is header:
                self.link.write(prefix + frame[done : done + count], self.spi_hz)
                prefix = bytes([Opcode.DATA])
                done += count
                self._credit -= count
            else:
                self._wait_for_room(len(frame) - done)
                if not self._poll(left=len(frame) - done):
                    return
        self.link.write(protocol.finish(header, frame, hold=self._hold), self.spi_hz)
        self.spoke_at = self.link.now()
        self._sent += 1
        if self._hold:
            self._poll()
        else:
            self._drained_at = self.drained_at + self.config.frame_s

    def _latest_read(self, count: int) -> float:
        """Return the last moment at which a read, then `count` bytes, beat the queue's end."""
        return self._drained_at - 8 * count / self.spi_hz - self._read_s - _SLACK_S

    def _room_at(self, count: int) -> float:
        """Return when `count` bytes will be free, counting the rest of the frame as among them."""
        config = self.config
        may_remain = frame_capacity(config.board) - config.frame_bytes
        may_remain -= max(0, count - LENGTH_BYTES - config.frame_bytes)
        frames, rest = divmod(may_remain, config.frame_bytes + LENGTH_BYTES)
        # Bytes leave the ring a row at a time, and a read that comes a row early is wasted.
        gap_s = (config.timing.gap_bits - 16) * config.bit_s
        return self._drained_at - gap_s - frames * config.frame_s - rest * self._byte_s

    def _has_time(self, count: int) -> bool:
        return max(self.link.now(), self._room_at(count)) <= self._latest_read(count)

    def _wait_for_room(self, count: int) -> None:
        """Sleep until a read will find room for `count` bytes, unless that would be too late."""
        spare = self.config.design.ram_bytes - self.config.frame_bytes
        # Small frames: wait for half the ring, so that one read pays for many of them.
        until = self._room_at(max(count, min(spare // 2, (self.depth // 2) * count)))
        soonest = self._polled_at + _LEAST_PIECE_BYTES * self._byte_s
        room_at = self._room_at(count)
        until = max(min(until, self._latest_read(count)), min(soonest, until))
        # A read that would still be under way when there is room for the rest only delays that.
        if until < room_at < max(until, self.link.now()) + self._read_s:
            until = room_at
        self._sleep_until(max(until, soonest))

    def _sleep_until(self, moment: float) -> None:
        if (seconds := moment - self.link.now()) > 0:
            self.link.sleep(seconds)

    def _read(self) -> Status:
        self._polled_at = self.link.now()
        self.status = status = read_status(self.link, self._read_hz, _REBOOT_S)
        self._read_s = self.link.now() - self._polled_at
        check_identity(self.config, status)
        self._credit = status.free_bytes
        return status

    def _poll(self, left: int | None = None) -> bool:
        """Read the status and return whether all went well. `left` is what an open frame lacks."""
        status = self._read()
        accepted = (status.next_sequence - self._sequence) % 256
        if State.RESTARTED in status.state or accepted > self._sent:
            self._start_again()
            return False
        for _ in range(accepted):
            self._frames.popleft()
            self._tries = 0
        self._sent -= accepted
        self._sequence = status.next_sequence

        held = self._hold and self._sent == 1 and State.HELD in status.state
        uncommitted = LENGTH_BYTES + self.config.frame_bytes - (left or 0)
        self._estimate_drain(uncommitted if held or left else 0)
        if left:
            idle = not status.queued and State.BUSY not in status.state
            well = not self._sent and State.OPEN in status.state
            well = well and not (idle and status.free_bytes < left)
        else:
            well = held or not self._sent
        if not well:
            self._count_try()
            self._sent = 0
        if not (well and (left or held)) and status.state & (State.OPEN | State.HELD):
            # The remains of a frame fill the ring until the next BEGIN rolls them back.
            self._credit = max(self._credit, LENGTH_BYTES)
        return well

    def _estimate_drain(self, uncommitted: int) -> None:
        status, config = self.status, self.config
        busy = State.BUSY in status.state
        waiting = status.queued * (config.frame_bytes + LENGTH_BYTES)
        unsent = (
            config.design.ram_bytes - RING_SPARE_BYTES - status.free_bytes - uncommitted - waiting
        )
        if State.BLANKED in status.state:  # the board's own black does not come from the ring
            unsent = config.frame_bytes
        present_s = min(config.frame_s, max(0, unsent) * self._byte_s + config.gap_s) if busy else 0
        self._drained_at = self._polled_at + present_s + status.queued * config.frame_s

    def _count_try(self) -> None:
        self._tries += 1
        self.retries += 1
        if self._tries >= MAX_TRIES:
            self._tries = 0
            reasons = ", ".join(str(fault.name).lower() for fault in self.status.faults)
            raise BoardError(
                f"the board refused a frame {MAX_TRIES} times ({reasons or 'it never arrived'}). "
                f"Lower --spi-hz from {self.spi_hz:.0f}, shorten the wires, and check the ground."
            )

    def _start_again(self) -> None:
        """Carry on after a reset, with the newest frame: older ones may have been shown."""
        _log.warning("the board has restarted, or another program has used it; carrying on")
        self.restarts += 1
        self._count_try()
        self._frames = deque([self._newest] if self._newest else [])
        self._flush()

    def _flush(self) -> None:
        """Empty the board and restart the numbering, whatever came before."""
        self._sent = self._sequence = 0
        for _ in range(MAX_TRIES):
            self.link.write(protocol.flush(), self._read_hz)
            deadline = self.link.now() + self._longest_s
            while State.FLUSHING in (status := self._read()).state and self.link.now() < deadline:
                self.link.sleep(min(self.config.frame_s / 4, 0.01))
            unclean = State.RESTARTED | State.FLUSHING | State.OPEN | State.HELD
            if not (status.state & unclean or status.next_sequence or status.queued):
                self._estimate_drain(0)
                return
        raise BoardError(
            "the board does not take commands. Check the COPI wire and the ground, and that no "
            "other program is sending to it."
        )
