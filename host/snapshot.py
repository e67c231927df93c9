"""What a display is doing at one moment, for the live view."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class BoardSnapshot:
    """One board's counters, and its `problem` while it is lost, hung or too slow."""

    name: str
    frames_shown: int
    refused: int
    sent_again: int
    restarts: int
    problem: str | None


@dataclass(frozen=True)
class Snapshot:
    """The LEDs' colours and the counters, as any thread may read them without delaying a frame."""

    command: str  # "serve" while a network sender is the source, or else "play"
    view: str  # the colours are those "sent", or those that a "preview" or "sim" board latched
    colours: NDArray[np.uint8]  # R, G and B of every real pixel, in linear light
    milliamps: float
    fps: float
    receiving: bool  # the source is giving frames, or its last one is still meant to last
    frames_sent: int  # from the source; dithering and fading refresh the LEDs more often
    counters: Mapping[str, int]  # the source's own
    boards: tuple[BoardSnapshot, ...]
    only: frozenset[int] | None = None  # the segments that the show lights; None is all
