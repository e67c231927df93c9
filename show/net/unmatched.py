"""Count packets that match nothing on the display, and warn once of a sender of only those."""

import logging
from collections import Counter
from dataclasses import dataclass
from heapq import nlargest
from math import inf
from operator import itemgetter

_log = logging.getLogger(__name__)

_GRACE_S = 1.0  # in which the slowest sender has sent a whole frame
_RECENT_MATCH_S = 10.0  # a sender that skips what is unchanged may send only to others for a while
_MAX_SENDERS = 64  # so that a crowd fills neither the memory nor the log


class Malformed(Exception):
    """A packet that breaks its protocol, in the way that the message says."""


@dataclass(slots=True)
class _Suspect:
    """A sender that will get the warning `text`, unless one of its packets matches soon."""

    since: float
    lowest: float
    text: str


class UnmatchedPackets:
    """Counts one protocol's ignored and malformed packets. Call `expire` now and then."""

    def __init__(self, counters: Counter[str]) -> None:
        self.matched_at: dict[str, float] = {}  # by host: set for each packet that is used
        self._counters = counters
        self._suspects: dict[str, _Suspect] = {}
        self._warned: set[str] = set()

    def ignored(self, host: str, now: float, text: str, place: float = inf) -> None:
        """Count a valid packet that is not for the display.

        `text` says what was sent and what would fit. Any {} in it becomes the lowest `place`, such
        as a universe, that the host has sent.
        """
        self._counters["packets ignored"] += 1
        self._note(host, now, text, place)

    def malformed(self, host: str, now: float, text: str) -> None:
        self._counters["packets malformed"] += 1
        self._note(host, now, text, inf)

    def expire(self, now: float) -> None:
        """Warn of each sender whose packets have all been unmatched for long enough."""
        if len(self.matched_at) > _MAX_SENDERS:
            self.matched_at = dict(
                nlargest(_MAX_SENDERS // 2, self.matched_at.items(), itemgetter(1))
            )
        for host, suspect in list(self._suspects.items()):
            if now - suspect.since >= _GRACE_S:
                del self._suspects[host]
                if suspect.since - self.matched_at.get(host, -inf) > _RECENT_MATCH_S:
                    self._warned.add(host)
                    _log.warning(
                        "%s sends %s", host, suspect.text.replace("{}", str(suspect.lowest))
                    )

    def _note(self, host: str, now: float, text: str, place: float) -> None:
        if suspect := self._suspects.get(host):
            if place < suspect.lowest:
                suspect.lowest, suspect.text = place, text
        elif host not in self._warned and len(self._suspects) + len(self._warned) < _MAX_SENDERS:
            self._suspects[host] = _Suspect(now, place, text)
