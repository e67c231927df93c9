"""Keep a capture's edges compressed in a temporary file, so that memory does not grow with it."""

import tempfile
from array import array
from collections.abc import Callable, Iterator

import numpy as np
import zstandard
from numpy.typing import NDArray

from ...spec.errors import IcestrandError

Times = NDArray[np.int64]  # in picoseconds
Levels = NDArray[np.uint8]

_IN_MEMORY_BYTES = 4 << 20  # most captures fit, and never touch the disk
_PIECE_EDGES = 1 << 16  # enough that NumPy's cost for each call does not matter


class TraceStore:
    """The file that all the traces of one capture share. `on_write` is called as it grows."""

    def __init__(self) -> None:
        self.edges = 0
        self.on_write: Callable[[], object] = lambda: None
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self._compressor = zstandard.ZstdCompressor(level=1)
        self._decompressor = zstandard.ZstdDecompressor()

    def write(self, numbers: Times) -> tuple[int, int]:
        """Store `numbers`, and return the offset and the size with which to `read` them."""
        try:
            offset = self._file.seek(0, 2)
            size = self._file.write(self._compressor.compress(numbers.tobytes()))
        except OSError as error:
            raise IcestrandError(
                f"cannot keep the capture's edges in a temporary file: {error.strerror}. Make room "
                "in the temporary folder, or name another in $TMPDIR."
            ) from None
        self.edges += len(numbers)
        self.on_write()
        return offset, size

    def read(self, offset: int, size: int) -> Times:
        self._file.seek(offset)
        return np.frombuffer(self._decompressor.decompress(self._file.read(size)), np.int64)

    def close(self) -> None:
        self._file.close()


class Trace:
    """One channel of a capture. Its edge 0 is the level at which it starts."""

    def __init__(self, store: TraceStore) -> None:
        self.edges = 0
        self.first_level = 0
        self.last_ps = 0
        self._store = store
        self._offsets, self._sizes = array("q"), array("q")

    @property
    def last_level(self) -> int:
        return self.first_level ^ (self.edges - 1) & 1

    def extend(self, times: Times, levels: Levels) -> None:
        """Add later samples. Only those that change the level are kept."""
        if not len(times):
            return
        if not self.edges:
            self.first_level = int(levels[0])
        times = times[np.flatnonzero(np.diff(levels, prepend=np.uint8(self.last_level)))]
        for at in range(0, len(times), _PIECE_EDGES):
            piece = times[at : at + _PIECE_EDGES]
            # Widths repeat where times do not, so they compress well.
            offset, size = self._store.write(np.diff(piece, prepend=self.last_ps))
            self._offsets.append(offset)
            self._sizes.append(size)
            self.edges, self.last_ps = self.edges + len(piece), int(piece[-1])

    def pieces(self) -> Iterator[tuple[int, Times, Levels]]:
        """Yield the edges a piece at a time: the number of its first, the times and the levels."""
        first = latest_ps = 0
        for offset, size in zip(self._offsets, self._sizes, strict=True):
            times = latest_ps + np.cumsum(self._store.read(offset, size))
            levels = (np.arange(first, first + len(times)) & 1 ^ self.first_level).astype(np.uint8)
            yield first, times, levels
            first, latest_ps = first + len(times), int(times[-1])
