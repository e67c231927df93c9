"""Warn of a sender that divides the channels into other universes than the display does.

A packet's length alone does not tell, since many senders pad every universe to 512 channels. So the
highest channel that is ever lit is noted too.
"""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from math import inf

import numpy as np

from ...spec.config.placement import DEFAULT_UNIVERSE_SIZE, Universe, listed
from ...spec.config.strands import Strand, segments_of
from .assembler import SOURCE_LOSS_S
from .protocol import MAX_SLOTS

_log = logging.getLogger(__name__)

_SAMPLE_S = 0.1  # between looks at one universe, so that most packets cost nothing
_CHECK_S = 1.0  # between checks of a sender, in which the slowest has sent a whole frame
_SPARE_UNIVERSES = 256  # watched past the display's last: enough for one for each strand
_MAX_SENDERS = 64  # so that a crowd fills neither the memory nor the log
_MAX_QUOTED = 8  # lengths in a warning


@dataclass(slots=True)
class _Seen:
    """What a sender has sent to one universe."""

    length: int  # of its longest packet
    lit: int  # the channels up to the last that has not been 0
    varies: bool = False  # it cuts its packets to what is in use, so their length says little


@dataclass(slots=True)
class _Sender:
    check_at: float
    heard_at: float = -inf
    universes: dict[int, _Seen] = field(default_factory=dict)
    warned: bool = False


class UniverseSizes:
    """Watches one protocol's senders. Call `note` by `due_at`, and `expire` now and then.

    `name` and `title` are the protocol's, and `universes` the display's, in the frame's order.
    """

    def __init__(
        self, name: str, title: str, universes: Mapping[int, Universe], strands: Sequence[Strand]
    ) -> None:
        self._name, self._title = name, title
        self._ours = list(universes.values())
        self._channels = sum(each.used for each in self._ours)
        spare = range(max(universes) + 1, max(universes) + 1 + _SPARE_UNIVERSES)
        self._numbers = [*universes, *spare]
        self.due_at = dict.fromkeys(self._numbers, -inf)  # when each one's next packet is wanted
        self._needed = _needed_channels(self._ours, strands)
        self._per_strand = list(_sizes_per_strand(strands))
        self._pixel_channels = max((s.input_channels for s in segments_of(strands)), default=3)
        self._senders: dict[str, _Sender] = {}
        self._warnings: set[str] = set()

    def note(self, host: str, number: int, channels: bytes, now: float) -> None:
        """Look at all the channels of a packet for universe `number`."""
        self.due_at[number] = now + _SAMPLE_S
        if host not in self._senders and len(self._senders) >= _MAX_SENDERS:
            return
        sender = self._senders.setdefault(host, _Sender(now + _CHECK_S))
        sender.heard_at, length, lit = now, len(channels), len(channels.rstrip(b"\0"))
        seen = sender.universes.setdefault(number, _Seen(length, lit))
        seen.varies |= length != seen.length
        seen.length, seen.lit = max(seen.length, length), max(seen.lit, lit)

    def expire(self, now: float) -> None:
        """Check each sender whose time has come, and forget those that have stopped."""
        for host, sender in list(self._senders.items()):
            if now >= sender.check_at and not sender.warned:
                sender.check_at = now + _CHECK_S
                if text := self._misnumbered(sender.universes) or self._misfit(sender.universes):
                    sender.warned = True
                    self._warn(f"{host} sends {self._title} {text}")
            if now - sender.heard_at > SOURCE_LOSS_S:
                del self._senders[host]

    def _warn(self, message: str) -> None:
        if message not in self._warnings and len(self._warnings) < _MAX_SENDERS:
            self._warnings.add(message)
            _log.warning("%s", message)

    def _misnumbered(self, universes: Mapping[int, _Seen]) -> str | None:
        """Return what is wrong if a sender has the whole display, but under other numbers."""
        ours = self._numbers[: len(self._ours)]
        numbers = [number for number in self._numbers if number in universes]
        if numbers == self._numbers[: len(numbers)] or numbers[0] not in ours:
            return None
        sent, our_sizes = [universes[n] for n in numbers], [each.used for each in self._ours]
        fills_display = sum(seen.length for seen in sent) == self._channels
        if all(map(self._is_sent, ours)) and (numbers[0] != ours[0] or not fills_display):
            return None  # the rest may be for other controllers
        is_run = numbers == list(range(numbers[0], numbers[0] + len(numbers)))
        fits = all(seen.lit <= size + 1 for seen, size in zip(sent, our_sizes, strict=False))
        if fills_display:
            sizes = [seen.length for seen in sent]
        elif len(sent) == len(self._per_strand) and self._allows_per_strand(sent):
            sizes = self._per_strand
        elif len(sent) == len(ours) and (is_run or fits):
            sizes = our_sizes
        else:
            return None
        settings = {f"{self._name}_universe": numbers[0] if is_run else numbers}
        settings |= _size_setting(sizes) if sizes != our_sizes else {}
        return (
            f"to universes {listed(numbers)}, but the display takes {listed(ours)}. "
            f"Change the sender, or {_remedy(settings)}."
        )

    def _misfit(self, universes: Mapping[int, _Seen]) -> str | None:
        """Return what is wrong with a sender's first run of universes, and the remedy."""
        first = next((at for at, n in enumerate(self._numbers) if n in universes))
        if first >= len(self._ours):
            return None
        run = [universes[n] for n in takewhile(universes.__contains__, self._numbers[first:])]
        is_per_strand = not first and self._allows_per_strand(run)
        fills_display = not first and sum(seen.length for seen in run) == self._channels
        if not (
            self._has_gap_or_loss(first, run, fills_display)
            or (is_per_strand and self._is_lit_per_strand(run))
        ):
            return None
        if is_per_strand:
            sizes = self._per_strand
        else:
            sizes = [each.size for each in self._ours[:first]]
            sizes += [seen.length if fills_display else self._likely_size(seen) for seen in run]
            if (rest := self._channels - sum(sizes[:-1])) > 0:
                sizes[-1] = min(sizes[-1], rest)
        return (
            f"in universes of {_quoted(sizes)} channels, but the display takes "
            f"{_quoted([each.used for each in self._ours])}, so pixels get the wrong channels. "
            f"Change the sender, or {_remedy(_size_setting(sizes))}."
        )

    def _is_sent(self, number: int) -> bool:
        return any(number in sender.universes for sender in self._senders.values())

    def _has_gap_or_loss(self, first: int, run: Sequence[_Seen], fills_display: bool) -> bool:
        """Whether a universe with more to follow is too short, or holds channels past its size."""
        for at, seen in enumerate(run[: len(self._ours) - first], first):
            ours, is_last = self._ours[at], at == len(self._ours) - 1
            if ours.used < ours.size and not is_last:
                continue  # it ends a board, and the next board begins with a universe of its own
            is_followed = at + 1 < first + len(run)
            if is_followed and seen.length < self._needed[at] and not seen.varies:
                return True
            padded_size = ours.size + ours.size % 2  # Art-Net's lengths are even
            if not is_last and (seen.length if fills_display else seen.lit) > padded_size:
                return True
        return False

    def _allows_per_strand(self, run: Sequence[_Seen]) -> bool:
        """Whether all that was sent agrees with each strand beginning a universe."""
        return 1 < len(run) <= len(self._per_strand) and all(
            seen.lit <= size + size % 2
            and (size <= seen.length <= size + 1 or seen.length >= DEFAULT_UNIVERSE_SIZE)
            for seen, size in zip(run, self._per_strand, strict=False)
        )

    def _is_lit_per_strand(self, run: Sequence[_Seen]) -> bool:
        """Whether universes are lit just to the ends of strands, where the display takes more."""
        sizes = self._per_strand
        ends = [at for at, seen in enumerate(run) if sizes[at] - seen.lit < self._pixel_channels]
        inner = (at for at in ends if at < min(len(run) - 1, len(self._ours)))
        is_sure = len(ends) == len(run) or (
            len(ends) > 1 and len(self._ours) < len(run) == len(sizes)
        )
        return is_sure and any(sizes[at] < self._needed[at] for at in inner)

    def _likely_size(self, seen: _Seen) -> int:
        """Return a universe's length without its padding."""
        if seen.length == MAX_SLOTS and seen.lit <= DEFAULT_UNIVERSE_SIZE:
            return _whole_pixels(MAX_SLOTS, self._pixel_channels)
        whole = _whole_pixels(seen.length, self._pixel_channels)
        return whole if whole == seen.length - 1 >= seen.lit and whole else seen.length


def _needed_channels(universes: Sequence[Universe], strands: Sequence[Strand]) -> list[int]:
    """Return how many channels of each universe must come: those up to the last of a pixel."""
    is_used = np.full(sum(each.used for each in universes), not strands)
    for segment in segments_of(strands):
        is_used[segment.start : segment.stop] = True
    return [len(is_used[at : at + used].tobytes().rstrip(b"\0")) for at, used, _ in universes]


def _sizes_per_strand(strands: Sequence[Strand]) -> Iterator[int]:
    """Yield the universes' sizes if each strand began a universe, and no pixel were split."""
    lit = {strand.start: strand for strand in strands if strand.pixels}
    starts = sorted(lit)
    for start, following in zip(starts, [*starts[1:], None], strict=False):
        at, stop = (start if start > starts[0] else 0), following or lit[start].stop
        most = _whole_pixels(MAX_SLOTS, lit[start].segments[0].input_channels)
        yield from (min(most, stop - each) for each in range(at, stop, most))


def _whole_pixels(channels: int, pixel_channels: int) -> int:
    return channels - channels % pixel_channels


def _quoted(sizes: Sequence[int]) -> str:
    return ", ".join(map(str, sizes[:_MAX_QUOTED])) + " ..." * (len(sizes) > _MAX_QUOTED)


def _size_setting(sizes: Sequence[int]) -> dict[str, int | list[int]]:
    is_uniform = set(sizes[:-1]) <= {sizes[0]} and sizes[-1] <= sizes[0]
    return {"universe_size": sizes[0] if is_uniform else list(sizes)}


def _remedy(settings: Mapping[str, int | list[int]]) -> str:
    """Say how to make these settings. A list can be given only in the configuration."""
    if all(isinstance(value, int) for value in settings.values()):
        return "use " + " and ".join(f"`{key}={value}`" for key, value in settings.items())
    pairs = " and ".join(f"{key} = {value}" for key, value in settings.items())
    return f"set {pairs} under [show]"
