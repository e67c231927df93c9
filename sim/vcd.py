"""Write the pins as a VCD file, a whole array of edges at a time."""

from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from .engine import SPI_PINS, Edges

# Each pin's code is two letters, so that every change is a line of the same length.
_LETTERS = 26
_POWERS = 10 ** np.arange(18, -1, -1, dtype=np.int64)


class VcdWriter:
    """Writes the SPI pins, the strands and then the pins named in `others`, in nanoseconds."""

    def __init__(self, file: BinaryIO, strands: int, others: Sequence[str] = ()) -> None:
        self._file = file
        self._written_ns = -1
        names = [*SPI_PINS, *(f"strand{index}" for index in range(strands)), *others]
        lines = ["$timescale 1 ns $end", "$scope module icestrand $end"]
        for pin, name in enumerate(names):
            high, low = divmod(pin, _LETTERS)
            lines.append(f"$var wire 1 {chr(65 + high)}{chr(65 + low)} {name} $end")
        lines += ["$upscope $end", "$enddefinitions $end", ""]
        file.write("\n".join(lines).encode())

    def write(self, edges: Edges) -> None:
        if not len(edges.pin):
            return
        times = (edges.time_ps + 500) // 1000
        fresh = np.flatnonzero(np.diff(times, prepend=self._written_ns))
        self._written_ns = int(times[-1])

        # Lay each change out after room for a timestamp, then squeeze out what is not used.
        powers = _POWERS[max(1, self._written_ns) >= _POWERS]
        lines = np.zeros((len(times), len(powers) + 6), np.uint8)
        stamps = np.zeros((len(fresh), len(powers) + 2), np.uint8)
        stamps[:, 0], stamps[:, -1] = ord("#"), ord("\n")
        rest = times[fresh]
        for column in range(len(powers), 0, -1):
            shorter = rest // 10
            shown = (rest > 0) | (column == len(powers))
            stamps[:, column] = (rest - 10 * shorter + ord("0")) * shown
            rest = shorter
        lines[fresh, :-4] = stamps
        lines[:, -4] = np.frombuffer(b"01z", np.uint8)[edges.level]
        lines[:, -3] = 65 + edges.pin // _LETTERS
        lines[:, -2] = 65 + edges.pin % _LETTERS
        lines[:, -1] = ord("\n")
        self._file.write(lines.tobytes().replace(b"\0", b""))

    def finish(self, now_ps: int) -> None:
        """Write the time at which the simulation ended."""
        self._file.write(b"#%d\n" % max(now_ps // 1000, self._written_ns + 1))
