"""E1.31 (sACN): data and sync packets."""

import struct
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from math import inf

from ...spec.config.strands import Strand
from .assembler import SOURCE_LOSS_S, Assembler
from .mailbox import Mailbox
from .protocol import LATE_NUMBERS, MAX_SLOTS, Address, Protocol, is_late
from .settings import Settings
from .universe_sizes import UniverseSizes
from .unmatched import Malformed

_MAX_SOURCES = 8  # for each universe: room for a desk and its backups, but not for a crowd
_MAX_PRIORITY = 200
_DATA_VECTORS = (4, 2, 0x02A1)  # of the root, the framing and the DMP layer, with its address type
_ROOT_VECTOR_AT, _EXTENDED_VECTOR, _SYNC_VECTOR = 21, 8, 1
_PREAMBLE = b"\x00\x10\x00\x00ASC-E1.17\x00\x00\x00"
# Preamble, root vector, source, framing vector, priority, sync address, sequence, options,
# universe, the DMP layer's vector and address type, the count of slots, and the start code.
_DATA = struct.Struct(">16s2xI16s2xI64xBHBBH2xH4xHB")
_EXTENDED = struct.Struct(">16s2xI16s2xIBH2x")
_SLOTS_AT = _DATA.size
# The same header as what precedes the sequence number, that number, and what follows it.
_AROUND_SEQUENCE = struct.Struct("111sB14s")
_PREVIEW, _TERMINATED, _FORCE_SYNC = 0x80, 0x40, 0x20
_NOT_PIXELS = (
    "sACN that is only a preview, or has a start code other than 0. Turn on its live output."
)

# The CID and the host. Every xLights has the same CID, and so has every FPP.
_Name = tuple[bytes, str]


def multicast_group(universe: int) -> str:
    return f"239.255.{universe >> 8}.{universe & 255}"


@dataclass(slots=True, eq=False)
class _Source:
    heard_at: float = -inf
    priority: int = 0
    sequence: int = 0
    packets: int = 0  # how many had come, for any universe, when it was last heard


@dataclass(slots=True)
class _Universe:
    at: int
    size: int
    sources: dict[_Name, _Source] = field(default_factory=dict)
    owner: _Source = field(default_factory=_Source)
    tail: bytes = b""  # the key of its `_FastPath`

    def live_sources(self, now: float) -> dict[_Name, _Source]:
        return {n: each for n, each in self.sources.items() if now - each.heard_at <= SOURCE_LOSS_S}

    def is_won_by(self, source: _Source, now: float) -> bool:
        live = self.live_sources(now).values()
        top = max(each.priority for each in live)
        rival = self.owner is not source and self.owner in live
        return source.priority == top and not (rival and self.owner.priority == top)


@dataclass(slots=True)
class _FastPath:
    """The parsed header of a universe with one source, to reuse while the header stays the same."""

    head: bytes
    size: int
    number: int  # of the universe
    channels: slice  # all that the packet states
    sender: Address
    source: _Source
    name: _Name
    piece: tuple[Hashable, int, int]  # its sender and its channels
    slots: slice  # those of the channels that the display takes
    sync_wait_s: float


class Sacn(Protocol):
    """Parses sACN. The highest priority owns a universe; in a tie, the present owner keeps it."""

    name, title = "sacn", "sACN"

    def __init__(
        self, mailbox: Mailbox, settings: Settings, strands: Sequence[Strand] = ()
    ) -> None:
        super().__init__(mailbox, Assembler(mailbox, settings.channels, settings.timeouts))
        self.sync_address = settings.sync_universe or 0  # the one that the data waits for
        self._assumed_sync = settings.sync_universe or 0
        self._universes = {n: _Universe(at, used) for n, (at, used, _) in settings.sacn.items()}
        self._wrong_address = self._other_universes(settings.sacn)
        self._sizes = UniverseSizes(self.name, self.title, settings.sacn, strands)
        self._fast_paths: dict[bytes, _FastPath] = {}  # by the end of the header
        self._packets = 0
        self._data_source = (b"", "")
        self._last_sync = (self._data_source, 0, -inf)  # its source, sequence number and time

    def receive(self, packet: bytes, sender: Address, now: float) -> Sequence[bytes]:
        if len(packet) < _SLOTS_AT or packet[_ROOT_VECTOR_AT] != _DATA_VECTORS[0]:
            self._extended(packet, sender[0], now)
            return ()
        # Nearly every packet has the header of its universe's last, but for a higher number.
        head, sequence, tail = _AROUND_SEQUENCE.unpack_from(packet)
        fast = self._fast_paths.get(tail)
        if (
            fast is not None
            and head == fast.head
            and len(packet) == fast.size
            and sender == fast.sender
            and (fast.source.sequence - sequence) & 0xFF >= LATE_NUMBERS
        ):
            if now >= self._sizes.due_at[fast.number]:
                self._sizes.note(sender[0], fast.number, packet[fast.channels], now)
            source, (who, at, end) = fast.source, fast.piece
            self._packets = source.packets = self._packets + 1
            source.sequence, self._data_source = sequence, fast.name
            source.heard_at = self.unmatched.matched_at[sender[0]] = now
            self.assembler.put(who, at, end, packet[fast.slots], sequence, now, fast.sync_wait_s)
        else:
            self._data(packet, sender, now)
        return ()

    def warn(self, now: float) -> None:
        super().warn(now)
        self._sizes.expire(now)

    def _data(self, packet: bytes, sender: Address, now: float) -> None:
        host = sender[0]
        (preamble, root, cid, vector, priority, sync, sequence, options, number, dmp, count,
         code) = _DATA.unpack_from(packet)  # fmt: skip
        if preamble != _PREAMBLE or (root, vector, dmp) != _DATA_VECTORS:
            raise Malformed("the header is not that of E1.31 data")
        if priority > _MAX_PRIORITY:
            raise Malformed(f"the priority is {priority}, and the highest is {_MAX_PRIORITY}")
        if not 0 < count <= 1 + MAX_SLOTS or len(packet) < _SLOTS_AT - 1 + count:
            raise Malformed(f"it states {count - 1} channels and has {len(packet) - _SLOTS_AT}")
        self._packets += 1
        channels = slice(_SLOTS_AT, _SLOTS_AT + count - 1)
        is_pixels = not (code or options & (_PREVIEW | _TERMINATED))
        if is_pixels and now >= self._sizes.due_at.get(number, inf):
            self._sizes.note(host, number, packet[channels], now)
        universe = self._universes.get(number)
        if universe is None:
            self.assembler.note_outside((cid, sender), now)
            self.unmatched.ignored(host, now, self._wrong_address, number)
            return
        if options & _PREVIEW:
            self.unmatched.ignored(host, now, _NOT_PIXELS)
            return

        self._fast_paths.pop(universe.tail, None)
        name = (cid, host)
        source = universe.sources.get(name)
        if source is None or now - source.heard_at > SOURCE_LOSS_S:
            source = None if options & _TERMINATED else self._admit(universe, name, priority, now)
            if source is None:
                return
        elif is_late(
            sequence, source.sequence, now - source.heard_at, self._packets - source.packets
        ):
            self._counters["packets out of order"] += 1
            return
        source.sequence, source.packets = sequence, self._packets
        if options & _TERMINATED:
            source.heard_at = -inf
            if source is universe.owner:
                self.assembler.stop_awaiting_sync()
            return
        source.heard_at, source.priority = now, priority
        if code:
            self.unmatched.ignored(host, now, _NOT_PIXELS)
            return
        self.unmatched.matched_at[host] = now
        if len(universe.sources) > 1 and not universe.is_won_by(source, now):
            self._counters["packets ignored"] += 1
            return
        universe.owner, self._data_source = source, name

        sync_wait_s = 0.0
        if address := sync or self._assumed_sync:
            if address != self.sync_address:
                self.sync_address = address
                self._fast_paths.clear()
                self.assembler.stop_awaiting_sync()
            # When syncs stop, the source has said whether to freeze or to carry on.
            sync_wait_s = inf if sync and not options & _FORCE_SYNC else SOURCE_LOSS_S
        piece = (cid, sender), universe.at, universe.at + universe.size
        slots = slice(_SLOTS_AT, _SLOTS_AT + min(count - 1, universe.size))
        self.assembler.put(*piece, packet[slots], sequence, now, sync_wait_s)
        if len(universe.sources) == 1:
            head, _, universe.tail = _AROUND_SEQUENCE.unpack_from(packet)
            self._fast_paths[universe.tail] = _FastPath(
                head, len(packet), number, channels, sender, source, name, piece, slots, sync_wait_s
            )

    def _admit(self, universe: _Universe, name: _Name, priority: int, now: float) -> _Source | None:
        sources = universe.live_sources(now)
        if len(sources) >= _MAX_SOURCES:
            weakest = min(sources, key=lambda other: sources[other].priority)
            if sources[weakest].priority >= priority:
                self._counters["packets ignored"] += 1
                return None
            del sources[weakest]
        universe.sources = sources | {name: _Source()}
        return universe.sources[name]

    def _extended(self, packet: bytes, host: str, now: float) -> None:
        if len(packet) < _EXTENDED.size:
            raise Malformed("the header is cut short")
        preamble, root, cid, vector, sequence, address = _EXTENDED.unpack_from(packet)
        if preamble != _PREAMBLE or root != _EXTENDED_VECTOR:
            raise Malformed("the header is not that of E1.31 data or sync")
        name = (cid, host)
        if vector != _SYNC_VECTOR or not 0 < address == self.sync_address or self._outranked(name):
            return
        other, previous, heard_at = self._last_sync
        # Some senders never count their sync packets, so only an older number is refused.
        counted = name == other and sequence != previous
        if counted and is_late(sequence, previous, now - heard_at, 0):
            self._counters["packets out of order"] += 1
            return
        self._last_sync = (name, sequence, now)
        self.assembler.sync(now)

    def _outranked(self, name: _Name) -> bool:
        """Whether a source sends data, and none of it is shown."""
        if name == self._data_source:
            return False
        owned = [u.sources[name] is u.owner for u in self._universes.values() if name in u.sources]
        return bool(owned) and not any(owned)
