"""A display as the live view sees it: its controls, and snapshots of its state."""

import time

import numpy as np

from ..feeder.board import Board
from .controls import Controls
from .scheduler import Scheduler
from .snapshot import BoardSnapshot, Snapshot
from .stand_in import StandIn

_RECENT_S = 2.5  # as long as sACN gives a silent source


class Dashboard:
    """Any thread may use it. It never waits for the driver's thread, nor delays it."""

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler, self.canvas = scheduler, scheduler.canvas

    @property
    def controls(self) -> Controls:
        return self._scheduler.controls

    @controls.setter
    def controls(self, controls: Controls) -> None:
        self._scheduler.controls = controls

    def snapshot(self) -> Snapshot:
        scheduler, now = self._scheduler, time.perf_counter()
        scheduler.group.find_hang()
        colours, milliamps, view = [], 0.0, "sent"
        for scene, board in zip(scheduler.scenes, scheduler.group.boards, strict=True):
            if isinstance(board.link, StandIn):
                codes, view = board.link.codes(), board.link.view
            else:
                codes = scene.pipeline.unpack(board.showing)
            colours.append(scene.pipeline.screen_colours(codes))
            milliamps += scene.pipeline.power.milliamps(codes)

        sent_at = scheduler.sent_at.copy()
        recent = [moment for moment in sent_at if now - moment < _RECENT_S]
        if sender := scheduler.sender:
            heard_at, counters = sender.heard_at, dict(sender.counters)
        else:
            heard_at = sent_at[-1] + scheduler.lasts_s if sent_at else -np.inf
            counters = {"frames skipped": scheduler.frames_skipped}
        return Snapshot(
            command="serve" if sender else "play",
            view=view,
            colours=np.concatenate(colours),
            milliamps=milliamps,
            fps=(len(recent) - 1) / (now - recent[0]) if len(recent) > 1 else 0,
            receiving=now - heard_at < _RECENT_S,
            frames_sent=scheduler.frames_sent,
            counters=counters,
            boards=tuple(map(_board_snapshot, scheduler.group.boards)),
            only=scheduler.only,
        )


def _board_snapshot(board: Board) -> BoardSnapshot:
    delivery, problem = board.delivery, None
    if error := board.error:
        problem = str(error) or type(error).__name__
    elif board.late:
        problem = "It is too slow to keep in step."
    return BoardSnapshot(
        board.config.board.name,
        delivery.status.shown,
        delivery.status.rejected,
        delivery.retries,
        delivery.restarts,
        problem,
    )
