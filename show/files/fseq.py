"""FSEQ sequences, as xLights and Falcon Player write them: versions 1 and 2, streamed."""

import logging
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
import zstandard

from ...spec.config.placement import Boards, file_windows
from ...spec.errors import InputError
from ..source import Source, Timed

_log = logging.getLogger(__name__)

MAGICS = (b"PSEQ", b"FSEQ", b"ESEQ")
MAX_CHANNELS = 1 << 24

_HEADER = struct.Struct("<4sHBBHIIBx")
_RAW, _ZSTD, _ZLIB = range(3)
_PIECE_BYTES = 1 << 16


def open_fseq(path: Path, boards: Boards, offset: int | None = None) -> Source:
    """Play the file's channels from `offset`, or else those that the boards' `[show]` gives."""
    sequence, windows = _Sequence(path), file_windows(boards, offset)
    # Where each stored range meets the display.
    copies, stored = [], 0
    for first, length in sequence.ranges:
        for low, at, size in (window.meet(first, length) for window in windows):
            if size:
                copies.append((slice(at, at + size), stored + low - first, size))
        stored += length
    channels, covered = sum(each.size for each in windows), sum(size for *_, size in copies)
    end = max(first + length for first, length in sequence.ranges)
    last = max(each.first + each.size for each in windows)
    if not covered:
        start = min(first for first, _ in sequence.ranges)
        raise InputError(
            f"{path} holds channels from {start + 1} to {end}, none of them among the display's "
            f"{min(windows).first + 1} to {last}. Set `channel_offset`, such as to {start}."
        )
    padding = 3 if stored % 4 == 0 else 0  # xLights rounds a show's channels up to a multiple of 4
    in_a_show = any(show.channel_offset is not None for _, show in boards)
    if covered < channels or (end > last + padding and not in_a_show):
        _log.warning(
            "%s has %d channels and the display %d: %d play, %d of the display's stay dark",
            *(path, stored, channels, covered, max(0, channels - covered)),
        )

    def once() -> Iterator[Timed]:
        for data in sequence.frames():
            frame = np.zeros(channels, np.uint8)
            for target, at, length in copies:
                frame[target] = np.frombuffer(data, np.uint8, length, at)
            yield Timed(frame, sequence.step_ms / 1000)

    return Source(once, count=sequence.count, own_rate=True)


class _Sequence:
    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as file:
            head = file.read(1 << 16)
        if head[:4] == b"ESEQ":
            raise InputError(f"{path} is an effect (ESEQ), not a sequence. Export it as FSEQ.")
        if head[:4] not in MAGICS:
            raise self._damaged("it does not begin with PSEQ")
        if len(head) < 28:
            raise self._damaged("its header is cut short")
        _, self._start, _, major, _, self._channels, self.count, self.step_ms = _HEADER.unpack_from(
            head
        )
        if major not in (1, 2):
            raise InputError(f"{path} is FSEQ version {major}. Export it as version 1 or 2.")
        if not 0 < self._channels <= MAX_CHANNELS:
            raise self._damaged(f"it claims {self._channels} channels; the limit is {MAX_CHANNELS}")
        if not self.count or not self.step_ms:
            raise self._damaged(f"it claims {self.count} frames of {self.step_ms} ms")
        self._method = _RAW
        self._blocks: list[tuple[int, int]] = []  # first frame, stored bytes
        self.ranges = [(0, self._channels)]
        if not (28 if major == 1 else self._read_tables(head)) <= self._start <= len(head):
            raise self._damaged("its frames begin inside its header, or past its end")

        if self._method == _RAW:
            self._blocks = [(0, self.count * self._channels)]
        firsts = [first for first, _ in self._blocks]
        if firsts[:1] != [0] or firsts != sorted(firsts):
            raise self._damaged("its index of blocks is out of order")
        needed, size = self._start + sum(length for _, length in self._blocks), path.stat().st_size
        if size < needed:
            raise self._damaged(f"it is cut short, at {size} bytes of {needed}")

    def _read_tables(self, head: bytes) -> int:
        """Read version 2's blocks and sparse ranges, and return where they end."""
        self._method = head[20] & 0x0F
        if self._method not in (_RAW, _ZSTD, _ZLIB):
            raise self._damaged(f"its compression, type {self._method}, is not known")
        ranges_at = 32 + 8 * (head[20] >> 4 << 8 | head[21])
        end = ranges_at + 6 * head[22]
        if len(head) < end:
            raise self._damaged("its header is cut short")
        self._blocks = [
            block for block in struct.iter_unpack("<II", head[32:ranges_at]) if block[1]
        ]
        numbers = [int.from_bytes(head[at : at + 3], "little") for at in range(ranges_at, end, 3)]
        if numbers:
            self.ranges = list(zip(numbers[0::2], numbers[1::2], strict=True))
            if sum(numbers[1::2]) != self._channels:
                raise self._damaged(f"its sparse ranges do not add up to {self._channels} channels")
        return end

    def frames(self) -> Iterator[bytes]:
        ends = [first for first, _ in self._blocks[1:]] + [self.count]
        at = self._start
        with self._path.open("rb") as file:
            for (first, length), end in zip(self._blocks, ends, strict=True):
                file.seek(at)
                at += length
                pieces = self._unpacked(_Block(file, length))
                buffer = bytearray()
                for index in range(first, min(end, self.count)):
                    try:
                        while len(buffer) < self._channels:
                            buffer += next(pieces)
                    except (StopIteration, zlib.error, zstandard.ZstdError) as error:
                        cause = str(error) or "its block ends too soon"
                        raise self._damaged(f"frame {index} cannot be read ({cause})") from None
                    yield bytes(buffer[: self._channels])
                    del buffer[: self._channels]

    def _unpacked(self, block: "_Block") -> Iterator[bytes]:
        """Yield a block's contents in small pieces, however far it would inflate."""
        if self._method == _ZLIB:
            inflater = zlib.decompressobj()
            while not inflater.eof:
                data = inflater.unconsumed_tail or block.read(_PIECE_BYTES)
                piece = inflater.decompress(data, _PIECE_BYTES)
                if not data and not piece:
                    return
                yield piece
            return
        read = block.read
        if self._method == _ZSTD:
            decompressor = zstandard.ZstdDecompressor()
            read = decompressor.stream_reader(block, read_across_frames=True).read
        while piece := read(_PIECE_BYTES):
            yield piece

    def _damaged(self, cause: str) -> InputError:
        return InputError(f"{self._path} is damaged: {cause}. Export or copy it again.")


class _Block:
    """The next `length` bytes of a file."""

    def __init__(self, file: BinaryIO, length: int) -> None:
        self._file = file
        self._left = length

    def read(self, size: int = -1) -> bytes:
        data = self._file.read(self._left if size < 0 else min(size, self._left))
        self._left -= len(data)
        return data
