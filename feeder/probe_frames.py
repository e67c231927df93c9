"""The probe's test frames, which a board checks but never shows."""

import random
import threading

from ..spec import protocol
from ..spec.config import Config, frame_capacity
from ..spec.config.link import MIN_SPI_HZ
from ..spec.errors import BoardError
from ..spec.protocol import QUEUE_LIMIT, Opcode, State, Status
from .contact import FIRST_CONTACT_HZ, check_identity, read_status
from .links.base import Link

_DATA = bytes([Opcode.DATA])
_FLUSH_TRIES = 16
_POLL_S = 0.002
_RUN_BYTES = 16
_HARD_BYTES = (
    b"\x55",  # an edge on every clock, in either phase: crosstalk and ground bounce
    b"\xaa",
    b"\x00\xff",  # an edge on a line that has settled: ringing
    b"\x00\x08",  # a lone bit, which a slow edge swallows
    b"\xff\xef",
    b"\x33",
)


def hard_payload(size: int) -> bytes:
    """Return short runs of each pattern that is hard on wires, with random bytes between."""
    patterns = b"".join((unit * _RUN_BYTES)[:_RUN_BYTES] for unit in _HARD_BYTES)
    noise = random.Random(0)
    rounds = size // len(patterns) + 1
    return b"".join(patterns + noise.randbytes(2 * _RUN_BYTES) for _ in range(rounds))[:size]


class HiddenFrames:
    """Sends frames that end in HOLD, so that the board checks them and the LEDs do not change.

    It never sends SHOW or TRIGGER, and noise cannot make one, as their CRCs cover the opcode.
    Keep-alives stop the board's timeout from turning the LEDs off meanwhile.

    Until the first `flush` it uses only `Link.exchange`, which leaves another program's show alone.
    """

    def __init__(self, config: Config, link: Link, stopping: threading.Event) -> None:
        self.most_rows = min(frame_capacity(config.board) // len(config.strands), protocol.MAX_ROWS)
        self._config = config
        self._link = link
        self._stopping = stopping
        self._payload = hard_payload(frame_capacity(config.board))
        self._safe_hz = min(FIRST_CONTACT_HZ, config.max_read_hz)
        self._status = self._read_slowly()
        check_identity(config, self._status)

    def listen(self) -> None:
        """Wait a moment, and raise `BoardError` if the board took a frame from another program."""
        self._link.sleep(_POLL_S)
        earlier, self._status = self._status, self._read_slowly()
        if self._status.next_sequence != earlier.next_sequence:
            raise _in_use()

    def wait_until_idle(self) -> None:
        """Return when the board has shown every frame in its queue."""
        config = self._config
        full_ram_s = config.design.ram_bytes / len(config.strands) * 8 * config.bit_s
        deadline = self._link.now() + 2 * (full_ram_s + QUEUE_LIMIT * config.gap_s)
        while not self._status.idle:
            if self._link.now() > deadline or self._stopping.is_set():
                raise _in_use()
            self.listen()

    def transactions(self, rows: int) -> list[bytes]:
        """Return the transactions of a test frame. On the board it replaces the one before."""
        payload = self._payload[: rows * len(self._config.strands)]
        header = protocol.begin(0, rows)
        first, size = self._link.max_transfer - len(header), self._link.max_transfer - 1
        return [
            header + payload[:first],
            *(_DATA + payload[at : at + size] for at in range(first, len(payload), size)),
            protocol.finish(header, payload, hold=True),
        ]

    def read(self, hz: float) -> Status | None:
        """Read the status once, as fast as a show at this clock would. None if it is garbled."""
        reply = self._link.exchange(protocol.STATUS_REQUEST, min(hz, self._config.max_read_hz))
        status = protocol.parse_status(reply)
        return status if status and State.UNHEARD not in status.state else None

    def attempt(self, rows: int, hz: float) -> tuple[bool, bool]:
        """Send a frame. Return whether the board accepted it, and whether its reply came through.

        `rows` must differ from the last attempt's. Otherwise a frame that never arrived could not
        be told from the one that the board still has.
        """
        limit, free_bytes = self._link.max_transfer, self._status.free_bytes
        for data in self.transactions(rows):
            self._link.write(data, hz)
        reply = self.read(hz)
        self._update(status := reply or self._read_slowly())
        is_new = State.HELD in status.state and status.free_bytes != free_bytes
        accepted = is_new and not status.faults
        if not accepted:
            self.flush()
            if self._link.max_transfer < limit:  # a transfer was too long: not the wires' fault
                return self.attempt(rows, hz)
        return accepted, reply is not None

    def keep_alive(self) -> None:
        """Restart the board's timeout."""
        self._link.exchange(protocol.KEEPALIVE, self._safe_hz)

    def flush(self) -> None:
        """Drop the test frame and clear the faults. The LEDs keep what they show."""
        for tries in range(_FLUSH_TRIES):
            self._link.write(protocol.flush(), MIN_SPI_HZ if tries else self._safe_hz)
            self._update(self._read_slowly(), flushed=True)
            self.wait_until_idle()  # the board may be sending black, after a reset or a timeout
            if not (self._status.faults or self._status.state & ~State.BLANKED):
                return
        raise BoardError(
            f"the board does not take commands, even at {MIN_SPI_HZ:.0f} Hz. Check the COPI wire "
            "and the ground."
        )

    def _update(self, status: Status, *, flushed: bool = False) -> None:
        """Keep a new status, or raise `BoardError` if it shows a change that we did not make."""
        if State.RESTARTED in status.state and not flushed:
            raise BoardError(
                "the board restarted during the probe. Check its supply, and that no wire is on "
                "its reset pin."
            )
        if status.shown != self._status.shown or status.queued:
            raise _in_use()
        self._status = status

    def _read_slowly(self) -> Status:
        """Send a keep-alive and read the status at a safe clock, or failing that the slowest."""
        self.keep_alive()
        try:
            return read_status(self._link, self._safe_hz)
        except BoardError:
            if self._safe_hz == MIN_SPI_HZ:
                raise
        self._safe_hz = MIN_SPI_HZ
        return self._read_slowly()


def _in_use() -> BoardError:
    return BoardError("another program is sending frames to the board. Stop it, and probe again.")
