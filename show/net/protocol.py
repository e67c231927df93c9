"""The base class of the four protocols' parsers, and their check of sequence numbers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

from ...spec.config.placement import listed
from .assembler import Assembler
from .mailbox import Mailbox
from .unmatched import Malformed, UnmatchedPackets

Address = tuple[str, int]

MAX_SLOTS = 512  # in a DMX universe
LATE_NUMBERS = 20  # E1.31's figure: one that is further behind is taken to be ahead
# A network holds one packet back behind another for far less time than this, and fewer packets.
_REORDERING_S, _REORDERING_PACKETS = 0.1, 200
_QUOTED_BYTES = 12  # of a malformed packet: enough to show any protocol's signature
_SIGNATURES = {"artnet": ("Art-Net", b"Art-Net\0"), "sacn": ("sACN", b"\0\x10\0\0ASC-E1.17")}


class Protocol(ABC):
    """Parses one protocol's packets into an `Assembler`. `name` is as in `serve`'s keywords."""

    name: str
    title: str

    def __init__(self, mailbox: Mailbox, assembler: Assembler) -> None:
        self.assembler = assembler
        self.unmatched = UnmatchedPackets(mailbox.counters)
        self._counters = mailbox.counters

    @abstractmethod
    def receive(self, packet: bytes, sender: Address, now: float) -> Sequence[bytes]:
        """Take a datagram and return the replies to it, or raise `Malformed`."""

    def refuse(self, packet: bytes, sender: Address, now: float, error: Malformed) -> None:
        """Count a malformed packet, and prepare the warning for its sender."""
        text = (
            f"{len(packet)} bytes that are not {self.title}: {error}. They begin "
            f"{packet[:_QUOTED_BYTES].hex(' ') or 'with nothing'}. Check the sender's protocol, "
            f"and its port against `{self.name}_port`."
        )
        for name, (title, signature) in _SIGNATURES.items():
            if name != self.name and packet.startswith(signature):
                text = (
                    f"{title} to the port for {self.title}. Change the sender's port, or give that "
                    f"one as `{name}_port` and move `{self.name}_port`."
                )
        self.unmatched.malformed(sender[0], now, text)

    def expire(self, now: float) -> None:
        """Show a frame, or log a warning, whose time has come."""
        self.assembler.expire(now)
        self.warn(now)

    def warn(self, now: float) -> None:
        """Log the warnings about senders that are due by `now`."""
        self.unmatched.expire(now)

    def _other_universes(self, ours: Iterable[int]) -> str:
        """Return the warning for a sender that sends none of the universes `ours`."""
        return (
            f"{self.title} from universe {{}}, but the display takes only {listed(ours)}. Change "
            f"the sender, or use `{self.name}_universe={{}}`."
        )


def is_late(number: int, previous: int, since_s: float, packets_since: int) -> bool:
    """Whether a packet's sequence number puts it no later than its universe's `previous` one.

    That is judged only just after the previous one. Some senders count all universes together, so
    that each one's number seems to step back after about 240 other packets.
    """
    return (
        (previous - number) & 0xFF < LATE_NUMBERS
        and since_s < _REORDERING_S
        and packets_since < _REORDERING_PACKETS
    )
