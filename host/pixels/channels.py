"""Index tables between a source's channels, the real pixels, and the bytes on the wire."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ...spec.strands import Strand

Indices = NDArray[np.intp]


def spans(sizes: Sequence[int]) -> Iterator[slice]:
    """Yield the place of each of `sizes` when they lie end to end."""
    start = 0
    for size in sizes:
        yield slice(start, start + size)
        start += size


def input_table(strands: Sequence[Strand]) -> Indices:
    """Return where each input pixel's R, G, B and W are in a frame; -1 for a W that is not."""
    table = np.full((sum(strand.input_pixels for strand in strands), 4), -1, np.intp)
    first = 0
    for strand, rows in zip(strands, spans([s.input_pixels for s in strands]), strict=True):
        count = strand.input_pixels * strand.input_channels
        table[rows, : strand.input_channels] = np.arange(first, first + count).reshape(
            -1, strand.input_channels
        )
        first += count
    return table


def groups(strands: Sequence[Strand]) -> Indices:
    """Return the input pixel that each real pixel shows."""
    places = spans([strand.input_pixels for strand in strands])
    return np.concatenate(
        [at.start + np.arange(s.pixels) // s.group for s, at in zip(strands, places, strict=True)]
    )


def wire_table(strands: Sequence[Strand]) -> tuple[Indices, NDArray[np.bool_]]:
    """Return what each byte of a frame carries, in wire order.

    That is `4 * real pixel + channel`, or -1 for a null or padding, and whether the byte is the
    upper one of a 16-bit value.
    """
    rows = max(strand.wire_bytes for strand in strands)
    source = np.full((rows, len(strands)), -1, np.intp)
    upper = np.zeros(source.shape, bool)
    for column, at in enumerate(spans([strand.pixels for strand in strands])):
        strand = strands[column]
        pixels = np.arange(at.start, at.stop)[:: -1 if strand.reverse else 1]
        channels = ["RGBW".index(name) for name in strand.order]
        carried = (4 * pixels[:, None] + channels).repeat(strand.part.bits // 8)
        first = strand.wire_bytes - len(carried)
        source[first : strand.wire_bytes, column] = carried
        upper[first : strand.wire_bytes : 2, column] = strand.part.bits == 16
    return source.ravel(), upper.ravel()


def plain_copies(strands: Sequence[Strand]) -> Iterator[tuple[slice, slice]]:
    """Yield the strided copies, as (wire, frame), that put unchanged 8-bit channels in wire order.

    Unlike a table of indices, these stay quick when a frame outgrows the processor's cache. A
    16-bit part gets each byte twice, which is the exact scaling.
    """
    count = len(strands)
    for column, at in enumerate(spans([strand.pixels * strand.channels for strand in strands])):
        strand = strands[column]
        names = [name for name in strand.order for _ in range(strand.part.bits // 8)]
        step = len(names) * count
        for place, name in enumerate(names):
            first = strand.nulls * step + place * count + column
            last = first + (strand.pixels - 1) * step
            wire = slice(first, last + 1, step)
            if strand.reverse:
                wire = slice(last, first - 1 if first else None, -step)
            yield wire, slice(at.start + "RGBW".index(name), at.stop, strand.channels)
