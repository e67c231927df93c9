"""Get frames to one board exactly once and in order, retrying those that it refuses."""

import logging
from collections import deque

from ..spec import protocol
from ..spec.config import Config
from ..spec.errors import BoardError
from ..spec.protocol import LENGTH_BYTES, Opcode, State, Status
from .contact import FIRST_CONTACT_HZ, check_identity, read_status
from .flow import FlowControl
from .links.base import Link

_log = logging.getLogger(__name__)

MAX_TRIES = 16
# More than a passing disturbance causes, or the search for a hidden limit on a transfer's size.
_MANY_RETRIES = 10
# How long a board that has answered before may be silent, as it is while it loads its bitstream.
REBOOT_S = 1.0
_UNCOMMITTED = State.OPEN | State.HELD


class Delivery:
    """Send frames of `config.frame_bytes` bytes, in wire order, over `link`.

    Each frame is kept until a status confirms it. After a refusal, sending starts again from the
    first frame that is missing. How much to send, and when to read, is up to `flow`.

    Making one checks the board's bitstream and empties its queue. `depth` is how many frames may
    wait on the board, and `patience_s` how long it may be silent before that is an error.
    """

    def __init__(
        self,
        config: Config,
        link: Link,
        *,
        spi_hz: float,
        depth: int = 1,
        patience_s: float = REBOOT_S,
    ) -> None:
        self.config = config
        self.link = link
        self.spi_hz = spi_hz
        self.flow = FlowControl(config, self.spi_hz, depth)
        self.newest: bytes | None = None  # the last frame given, unless a restart has lost it
        self.unconfirmed: deque[bytes] = deque()  # the oldest first
        self.retries = self.restarts = 0

        self._sent = 0  # how many of the unconfirmed frames are wholly sent
        self._sequence = 0  # the number of the oldest
        self._holding = False  # the newest is to wait for `trigger`
        self._tries = 0
        self._batched = True  # a frame's transactions go to the link in one call
        self._has_accepted = False  # the board has accepted a frame
        self._patience_s = patience_s
        self._read_hz = min(self.spi_hz, config.max_read_hz)
        # A frame on the wire may be longer than ours, if another configuration sent it.
        most_rows = config.design.ram_bytes / len(config.strands)
        self._longest_s = 1.2 * most_rows * 8 * config.bit_s + 0.1

        self.status = read_status(link, min(FIRST_CONTACT_HZ, self._read_hz))
        check_identity(config, self.status)
        self._flush()

    def send(self, frame: bytes, *, hold: bool = False) -> None:
        """Send a frame when its turn comes. It is sure to be shown only after `confirm`.

        With `hold` it waits for `trigger`, and this returns when the board has verified it.
        """
        self.unconfirmed.append(frame)
        self.newest, self._holding = frame, hold
        self._send_pending()

    def trigger(self) -> None:
        """Queue the held frame. From here on it is like any other that has been sent."""
        self._holding = False
        self.link.write(protocol.trigger(self._sequence), self.spi_hz)
        self.flow.count_frame(self.link.now())

    def confirm(self) -> None:
        """Return when the board has accepted every frame sent so far."""
        while self.unconfirmed:
            self.refresh()

    def refresh(self) -> None:
        """Read the status, and send again whatever it shows to be missing."""
        if self._holding:  # nobody triggered it
            self.trigger()
        self._poll()
        self._send_pending()

    def keep_alive(self) -> None:
        """Send a keep-alive, which restarts the board's timeout."""
        self.link.write(protocol.KEEPALIVE, self.spi_hz)

    def drain(self) -> None:
        """Return when the board has latched every frame."""
        self.confirm()
        restarts = self.restarts
        deadline = max(self.flow.drained_at, self.link.now()) + 2 * self._longest_s
        while True:
            self.link.sleep_until(self.flow.drained_at)
            self._poll()
            if self.status.idle or self.restarts != restarts:
                return
            if self.link.now() > deadline:
                raise BoardError(
                    "the board does not finish its frames. Is another program sending to it?"
                )

    def _send_pending(self) -> None:
        while self._sent < len(self.unconfirmed):
            if self._sent > self.flow.depth:
                self._poll()
            else:
                self.link.sleep_until(self.flow.turn_at)
                self._upload(self.unconfirmed[self._sent])

    def _upload(self, frame: bytes) -> None:
        """Send the next frame, or stop short if a status shows that an earlier step failed."""
        link, flow = self.link, self.flow
        if flow.credit < LENGTH_BYTES:
            link.sleep_until(flow.next_read_at(len(frame), link.now()))
            self._poll()
            return
        flow.credit -= LENGTH_BYTES
        prefix = header = protocol.begin((self._sequence + self._sent) % 256, self.config.rows)
        done, pieces = 0, []
        while done < len(frame):
            count = min(len(frame) - done, flow.credit, link.max_transfer - len(prefix))
            if count or prefix is header:
                pieces.append(prefix + frame[done : done + count])
                prefix = bytes([Opcode.DATA])
                done += count
                flow.credit -= count
            else:
                self._write(pieces)
                pieces = []
                link.sleep_until(flow.next_read_at(len(frame) - done, link.now()))
                if not self._poll(unsent=len(frame) - done):
                    return
        hold = self._holding and self._sent + 1 == len(self.unconfirmed)
        self._write([*pieces, protocol.finish(header, frame, hold=hold)])
        self._sent += 1
        if hold:
            self._poll()
        else:
            flow.count_frame(link.now())

    def _write(self, pieces: list[bytes]) -> None:
        if self._batched:
            self.link.write_all(pieces, self.spi_hz)
        else:
            for piece in pieces:
                self.link.write(piece, self.spi_hz)

    def _read(self, uncommitted: int = 0) -> Status:
        began = self.link.now()
        self.status = status = read_status(self.link, self._read_hz, self._patience_s)
        check_identity(self.config, status)
        in_ring = uncommitted if status.state & _UNCOMMITTED else 0
        self.flow.update(status, began, self.link.now(), in_ring)
        return status

    def _poll(self, unsent: int = 0) -> bool:
        """Read the status, drop the frames that it confirms, and return whether none was refused.

        `unsent` is how many bytes of the frame that is being uploaded are still to go.
        """
        status = self._read(LENGTH_BYTES + self.config.frame_bytes - unsent)
        accepted = (status.next_sequence - self._sequence) % 256
        if State.RESTARTED in status.state or accepted > self._sent:
            self._recover_from_reset()
            return False
        for _ in range(accepted):
            self.unconfirmed.popleft()
            self._tries, self._has_accepted = 0, True
        self._sent -= accepted
        self._sequence = status.next_sequence

        will_fit = not status.idle or status.free_bytes >= unsent
        is_open = unsent and not self._sent and State.OPEN in status.state and will_fit
        is_held = len(self.unconfirmed) == self._sent == 1 and State.HELD in status.state
        if is_open or (is_held and self._holding):
            return True
        if status.state & _UNCOMMITTED:
            # The remains of a frame fill the ring until the next BEGIN rolls them back.
            self.flow.credit = max(self.flow.credit, LENGTH_BYTES)
        if not (unsent or self._sent):
            return True
        # A system that ran those transactions into one would have had the first frame refused.
        self._batched &= self._has_accepted
        self._count_retry()
        if self.retries - self.restarts == _MANY_RETRIES:
            _log.warning(
                "many frames have had to be sent again. `icestrand probe` finds the `spi_hz` that "
                "these wires carry."
            )
        self._sent = 0
        return False

    def _count_retry(self) -> None:
        self._tries += 1
        self.retries += 1
        if self._tries >= MAX_TRIES:
            self._tries = 0
            reasons = ", ".join(str(fault.name).lower() for fault in self.status.faults)
            raise BoardError(
                f"the board refused a frame {MAX_TRIES} times ({reasons or 'it never arrived'}). "
                f"Lower `spi_hz` from {self.spi_hz:.0f} as `icestrand probe` advises, shorten the "
                "wires, and check the ground."
            )

    def _recover_from_reset(self) -> None:
        """Carry on after a reset, with only the newest frame: older ones may have been shown."""
        _log.warning("the board has restarted, or another program has used it; carrying on")
        self.restarts += 1
        self._count_retry()
        if self.unconfirmed:
            self.unconfirmed = deque([self.unconfirmed[-1]])
        else:
            self.newest = None
        self._flush()

    def _flush(self) -> None:
        """Empty the board and restart the numbering, whatever came before."""
        self._sent = self._sequence = 0
        for _ in range(MAX_TRIES):
            self.link.write(protocol.flush(), self._read_hz)
            deadline = self.link.now() + self._longest_s
            while State.FLUSHING in (status := self._read()).state and self.link.now() < deadline:
                self.link.sleep(min(self.config.frame_s / 4, 0.01))
            unclean = State.RESTARTED | State.FLUSHING | _UNCOMMITTED
            if not (status.state & unclean or status.next_sequence or status.queued):
                return
        raise BoardError(
            "the board does not take commands. Check the COPI wire and the ground, and that no "
            "other program is sending to it."
        )
