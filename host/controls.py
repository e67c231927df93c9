"""What a person can change while a show runs: its brightness, a blackout, and a test over it."""

from collections.abc import Callable
from dataclasses import dataclass

from .pixels.pipeline import Frame


@dataclass(frozen=True)
class Test:
    """A pattern that covers the show. The show runs on beneath it.

    `frame_at` takes the seconds since the test began, and returns the frame to show then. It should
    return the same object for as long as the picture stays the same, which then is sent only once.
    Only `segments`, numbered as in `Canvas.segments`, are lit; None is all of them.
    """

    frame_at: Callable[[float], Frame]
    segments: frozenset[int] | None = None


@dataclass(frozen=True)
class Controls:
    """`brightness`, from 0 to 1, multiplies every other brightness, before the current limit.

    `blackout` darkens everything, a test too.
    """

    brightness: float = 1.0
    blackout: bool = False
    test: Test | None = None

    @property
    def level(self) -> float:
        """The factor that every other brightness is multiplied by."""
        return 0.0 if self.blackout else self.brightness
