"""Play a source on a stage, on time."""

import logging
from collections.abc import Callable, Iterable

from .keeper import Keeper
from .sources.source import Timed

_log = logging.getLogger(__name__)


def play(
    keeper: Keeper,
    frames: Iterable[Timed],
    *,
    keep_time: bool = False,
    on_frame: Callable[[], None] = lambda: None,
) -> int:
    """Show each frame for its time, and return how many were skipped.

    Times count from the first frame, so errors do not add up. When the strands cannot keep up,
    `keep_time` skips frames whose time has passed, though never the last; without it, the rest
    of the show just runs later.
    """
    due: float | None = None
    skipped = 0
    late: Timed | None = None
    previous_s = 0.0
    for timed in frames:
        with keeper.turn() as stage:
            if due is None:
                due = stage.next_start
            behind_s = stage.next_start - due
            if keep_time and behind_s > timed.seconds:
                if not skipped:
                    _log.warning(
                        "falling behind the source's own rate: skipping frames to keep time"
                    )
                skipped, late = skipped + 1, timed
            else:
                if not keep_time and behind_s > timed.seconds:
                    due += behind_s
                stage.run_until(due)
                stage.queue(timed.frame, fade_s=previous_s)
                late = None
            due += timed.seconds
            previous_s = timed.seconds
        on_frame()
    with keeper.turn() as stage:
        if late:
            stage.queue(late.frame)
            skipped -= 1
        elif due is not None and stage.moving:
            stage.run_until(due)
    return skipped
