"""Pick bytes by a fixed table, without thrashing the processor's cache.

The wire takes a byte of each strand in turn. If the strands lie a multiple of 2048 bytes apart, as
those of 512 or 1024 pixels often do, they all fall in one or two sets of the cache, and nearly
every read misses. So such a source is first copied into pages that have a gap after each.
"""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from .channels import Indices

# The first-level data cache of nearly every processor has sets that repeat each 4096 bytes.
_PAGE_BYTES, _LINE_BYTES = 4096, 64
# How many lines of one set it can keep.
_WAYS = 8


class Gather:
    """Call it with bytes to get those at `indices`. Each run of `row` indices has every strand."""

    def __init__(self, indices: Indices, row: int) -> None:
        spaced = indices + indices // _PAGE_BYTES * _LINE_BYTES
        middle = len(indices) // row // 2 * row
        plain, better = (_lines_in_a_set(each[middle : middle + row]) for each in (indices, spaced))
        self._spaces_out = plain > _WAYS and better < plain
        self._indices = np.maximum(spaced if self._spaces_out else indices, 0)
        self._mask = (indices >= 0) * np.uint8(255) if (indices < 0).any() else None

    def __call__(self, source: NDArray[np.uint8]) -> bytes:
        """Return the chosen bytes. An index of -1 gives a zero."""
        chosen = (_space_out(source.ravel()) if self._spaces_out else source).take(self._indices)
        if self._mask is not None:
            chosen &= self._mask
        return chosen.tobytes()


def _lines_in_a_set(addresses: Indices) -> int:
    """Return the most cache lines among `addresses` that compete for one set."""
    lines = {address // _LINE_BYTES for address in addresses.tolist()}
    return max(Counter(line % (_PAGE_BYTES // _LINE_BYTES) for line in lines).values())


def _space_out(source: NDArray[np.uint8]) -> NDArray[np.uint8]:
    whole, rest = divmod(len(source), _PAGE_BYTES)
    pages = np.empty((whole + 1, _PAGE_BYTES + _LINE_BYTES), np.uint8)
    pages[:whole, :_PAGE_BYTES] = source[: whole * _PAGE_BYTES].reshape(whole, _PAGE_BYTES)
    pages[whole, :rest] = source[whole * _PAGE_BYTES :]
    return pages
