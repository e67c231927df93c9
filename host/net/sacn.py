"""E1.31 (sACN): data and sync packets."""

import struct
from math import inf

from .frames import SOURCE_LOSS_S, Assembler, Malformed
from .mailbox import Mailbox
from .settings import Settings

MAX_SOURCES = 8  # for each universe

_PREAMBLE = b"\x00\x10\x00\x00ASC-E1.17\x00\x00\x00"
# Preamble, root vector, source, framing vector, priority, sync address, sequence, options,
# universe, the DMP layer's vector and address type, the count of slots, and the start code.
_DATA = struct.Struct(">16s2xI16s2xI64xBHBBH2xH4xHB")
_EXTENDED = struct.Struct(">16s2xI16s2xIBH2x")
_SLOTS_AT = _DATA.size
_PREVIEW, _TERMINATED, _FORCE_SYNC = 0x80, 0x40, 0x20


def multicast_group(universe: int) -> str:
    return f"239.255.{universe >> 8}.{universe & 255}"


class _Source:
    __slots__ = ("heard_at", "priority", "sequence")

    def __init__(self) -> None:
        self.heard_at = -inf
        self.priority = self.sequence = 0


class _Universe:
    __slots__ = ("at", "index", "owner", "size", "sources")

    def __init__(self, index: int, at: int, size: int) -> None:
        self.index, self.at, self.size = index, at, size
        self.sources: dict[bytes, _Source] = {}
        self.owner = _Source()


class Sacn:
    """The highest priority owns a universe; among equals, the source that has it keeps it."""

    def __init__(self, mailbox: Mailbox, settings: Settings) -> None:
        self.assembler = Assembler(mailbox, settings.channels, range(settings.universes))
        self.sync_address = settings.sync_universe or 0  # the one that the data waits for
        self._counters = mailbox.counters
        self._assumed_sync = settings.sync_universe or 0
        places = settings.places(settings.sacn_universe)
        self._universes = {number: _Universe(*place) for number, place in places.items()}
        self._data_source = b""
        self._synced_at: float | None = None
        self._last_sync = (b"", 0)  # its source and sequence number

    def receive(self, packet: bytes, sender: str, now: float) -> list[bytes] | None:
        if len(packet) < _SLOTS_AT or packet[21] != 4:
            self._extended(packet, now)
            return None
        (preamble, root, cid, vector, priority, sync, sequence, options, number, dmp, count,
         code) = _DATA.unpack_from(packet)  # fmt: skip
        if (
            preamble != _PREAMBLE
            or (root, vector, dmp) != (4, 2, 0x02A1)
            or priority > 200
            or not 0 < count <= 513
            or len(packet) < _SLOTS_AT - 1 + count
        ):
            raise Malformed
        universe = self._universes.get(number)
        if universe is None or options & _PREVIEW:
            self._counters["packets ignored"] += 1
            return None

        source = universe.sources.get(cid)
        if source is None or now - source.heard_at > SOURCE_LOSS_S:
            source = self._admit(universe, cid, priority, now)
            if source is None:
                return None
        elif (source.sequence - sequence) & 0xFF < 20:
            self._counters["packets out of order"] += 1
            return None
        source.sequence = sequence
        if options & _TERMINATED:
            source.heard_at = -inf
            if source is universe.owner:
                self._synced_at = None
            return None
        source.heard_at, source.priority = now, priority
        if code or (len(universe.sources) > 1 and not self._owns(universe, source, now)):
            self._counters["packets ignored"] += 1
            return None
        universe.owner = source
        self._data_source = cid

        held = False
        if address := sync or self._assumed_sync:
            if address != self.sync_address:
                self.sync_address, self._synced_at = address, None
            if self._synced_at is not None:
                # When syncs stop, the source has said whether to freeze or to carry on.
                freezes = sync and not options & _FORCE_SYNC
                held = freezes or now - self._synced_at < SOURCE_LOSS_S
        data = packet[_SLOTS_AT : _SLOTS_AT + min(count - 1, universe.size)]
        self.assembler.put(universe.index, universe.at, data, now, held)
        return None

    def _admit(self, universe: _Universe, cid: bytes, priority: int, now: float) -> _Source | None:
        sources = {
            other: source
            for other, source in universe.sources.items()
            if now - source.heard_at <= SOURCE_LOSS_S
        }
        if not sources and cid != self._data_source:
            self._synced_at = None
        if len(sources) >= MAX_SOURCES:
            weakest = min(sources, key=lambda other: sources[other].priority)
            if sources[weakest].priority >= priority:
                self._counters["packets ignored"] += 1
                return None
            del sources[weakest]
        universe.sources = sources | {cid: _Source()}
        return universe.sources[cid]

    @staticmethod
    def _owns(universe: _Universe, source: _Source, now: float) -> bool:
        live = [s for s in universe.sources.values() if now - s.heard_at <= SOURCE_LOSS_S]
        top = max(each.priority for each in live)
        rival = universe.owner is not source and universe.owner in live
        return source.priority == top and not (rival and universe.owner.priority == top)

    def _extended(self, packet: bytes, now: float) -> None:
        if len(packet) < _EXTENDED.size:
            raise Malformed
        preamble, root, cid, vector, sequence, address = _EXTENDED.unpack_from(packet)
        if preamble != _PREAMBLE or root != 8:
            raise Malformed
        first = next(iter(self._universes.values()))
        outranked = first.sources.get(cid, first.owner) is not first.owner
        if vector != 1 or not address or address != self.sync_address or outranked:
            return
        recent = self._synced_at is not None and now - self._synced_at < SOURCE_LOSS_S
        # Some senders never count their sync packets, so only an older number is refused.
        if recent and cid == self._last_sync[0] and 0 < (self._last_sync[1] - sequence) & 0xFF < 20:
            self._counters["packets out of order"] += 1
            return
        self._synced_at, self._last_sync = now, (cid, sequence)
        self.assembler.sync(now)
