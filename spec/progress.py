"""How a long call tells its caller how far it has come."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """What a call passes to its `progress` function, which may be called from another thread.

    `stage` says in a few words what is being done. While frames are played or simulated it is
    "frame", and `done` counts them. `total` is the value of `done` at which the stage is complete,
    or None where that is not known.
    """

    stage: str
    done: float = 0
    total: float | None = None


ProgressCallback = Callable[[Progress], object]
