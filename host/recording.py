"""Write what the LEDs of models and simulations latch to a file."""

import atexit
import os
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..feeder.group import BoardGroup
from ..feeder.links.base import Route
from ..spec.config import Config
from ..spec.errors import IcestrandError, InputError
from .stand_in import StandIn, raw_frame

# What else people call a file of raw frames.
_OTHER_RAW_ENDINGS = ("", ".raw", ".bin", ".dat", ".out", ".rec")


class Recording:
    """A `.rgb` or `.rgb16` file. It is written in place, so that it can be watched as it grows.

    A file that was there before is set aside until `close` says whether to keep the new one.
    """

    def __init__(self, path: Path, routes: Sequence[Route]) -> None:
        if not all(route.stand_in for route in routes):
            raise InputError(
                '`record` is about a stand-in for the board. Use it with `link="sim"` or preview.'
            )
        if _is_something_else(path, [route.config for route in routes]):
            raise InputError(
                f"`record` would overwrite {path}, which is not a recording. Name a new file, or "
                "one that ends in .rgb or .rgb16."
            )
        self.path = path
        self._wide = path.suffix.lower() == ".rgb16"
        self._lock = threading.Lock()
        self._file: BinaryIO | None = None
        self._earlier: Path | None = None
        self._is_new = self.has_frames = False

    def open(self) -> None:
        """Start the file."""
        self._is_new = not os.path.exists(self.path)
        try:
            if self.path.is_file():
                self.path = Path(os.path.realpath(self.path))
                earlier = self.path.with_name(f".{self.path.name}.{os.getpid()}.earlier")
                self._earlier = self.path.replace(earlier)
            self._file = self.path.open("wb")
        except OSError as error:
            if self._earlier:
                self._earlier.replace(self.path)
            raise InputError(
                f"cannot write {self.path}: {error.strerror}. Name another file."
            ) from None
        atexit.register(self.close, keep=True)

    def follow(self, group: BoardGroup) -> None:
        """From now on, write what the boards of `group` latch."""
        _Merger(group, self._write)

    def close(self, *, keep: bool) -> None:
        """Finish the file. Unless it is to be kept, put back what was there before."""
        with self._lock:
            file, self._file = self._file, None
        if file is None:
            return
        atexit.unregister(self.close)
        with suppress(OSError):  # every frame was flushed, so any error has been raised
            file.close()
        with suppress(FileNotFoundError):  # after a fork, the other process may have done this
            if self._earlier and keep:
                self._earlier.unlink()
            elif self._earlier:
                self._earlier.replace(self.path)
            elif self._is_new and not keep:
                self.path.unlink()

    def _write(self, values: NDArray[np.uint16]) -> None:
        if file := self._file:
            try:
                file.write(raw_frame(values, wide=self._wide))
                file.flush()
            except OSError as error:
                raise IcestrandError(
                    f"cannot write {self.path}: {error.strerror}. Check the path and the disk."
                ) from None
            self.has_frames = True


def _is_something_else(path: Path, configs: Sequence[Config]) -> bool:
    """Return whether a file is there that cannot be an earlier recording of these boards.

    Raw frames have no header, so only the name and the length can tell.
    """
    suffix = path.suffix.lower()
    if suffix in (".rgb", ".rgb16") or not os.path.isfile(path):
        return False
    frame_bytes = sum(s.pixels * s.channels for config in configs for s in config.segments)
    return bool(path.stat().st_size % frame_bytes) or suffix not in _OTHER_RAW_ENDINGS


class _Latch(NamedTuple):
    values: NDArray[np.uint16]
    start: float
    sent: bool  # as part of a frame for all; if not, it is one board's own, such as its timeout


class _Merger:
    """Joins the boards' latches into frames of the whole display, and passes those to `write`.

    There is a frame for each that was sent, and for each latch that some boards make alone.
    """

    def __init__(self, group: BoardGroup, write: Callable[[NDArray[np.uint16]], None]) -> None:
        self._write = write
        self._lock = threading.Lock()
        self._timeouts = [board.config.timeout_s for board in group.boards]
        self._sent_at = [deque[float]() for _ in group.boards]  # of frames not yet latched
        self._waiting = [deque[_Latch]() for _ in group.boards]
        self._showing = [
            np.zeros(sum(s.pixels * s.channels for s in board.config.segments), np.uint16)
            for board in group.boards
        ]
        group.watchers.append(self._note_sent)
        for number, board in enumerate(group.boards):
            assert isinstance(board.link, StandIn)
            board.link.watch(partial(self._note_latch, number))

    def _note_sent(self, _: Sequence[bytes], moment: float) -> None:
        for moments in self._sent_at:
            moments.append(moment)

    def _note_latch(self, board: int, values: NDArray[np.uint16], start: float) -> None:
        with self._lock:
            moments = self._sent_at[board]
            if sent := bool(moments) and moments[0] <= start:
                moments.popleft()
            self._waiting[board].append(_Latch(values, start, sent))
            while boards := self._next_to_latch():
                for each in boards:
                    self._showing[each] = self._waiting[each].popleft().values
                self._write(np.concatenate(self._showing))

    def _next_to_latch(self) -> list[int]:
        """Return the boards whose oldest latches make the next frame, once that is known."""
        oldest = {board: each[0] for board, each in enumerate(self._waiting) if each}
        alone = [board for board, latch in oldest.items() if not latch.sent]
        if not alone:
            return list(oldest) if all(self._waiting) else []
        # Boards with the same timeout go dark together.
        timeout_s = self._timeouts[min(alone, key=lambda board: oldest[board].start)]
        alike = [board for board, its_s in enumerate(self._timeouts) if its_s == timeout_s]
        if not all(board in oldest for board in alike):
            return []
        return [board for board in alike if board in alone]
