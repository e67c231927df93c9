"""What the page reads: the display's arrangement once, and its state many times a second."""

import base64

import numpy as np

from ..pixels.canvas import Canvas
from ..pixels.channels import groups, spans
from ..snapshot import Snapshot
from .light import FLOORS, LEVELS
from .panel import Json


def describe_display(canvas: Canvas) -> Json:
    """Return display.json: the names and sizes that the page arranges to fit its own window."""
    boards = [
        {
            "name": config.board.name,
            "strands": [
                {
                    "name": strand.name,
                    "segments": [{"name": s.name, "pixels": s.pixels} for s in strand.segments],
                }
                for strand in config.strands
            ],
        }
        for config in canvas.configs
    ]
    return {
        "boards": boards,
        "cells": _cells(canvas),
        "whites": canvas.colours - 3,
        "levels": LEVELS.tolist(),
        "floors": FLOORS.tolist(),
    }


def _cells(canvas: Canvas) -> list[int] | None:
    """Return the x and y of each LED in turn; -1 for one that no `[layout]` places."""
    points = canvas.points.copy()
    places = spans([config.pixels for config in canvas.configs])
    for config, at in zip(canvas.configs, places, strict=True):
        if not config.layout.given:
            points[at] = -1
    if np.all(points < 0):
        return None
    cells: list[int] = points[groups(canvas.strands)].ravel().tolist()
    return cells


def describe_state(now: Snapshot) -> Json:
    """Return state.json, without its "controls"."""
    return {
        "command": now.command,
        "view": now.view,
        "simulated": now.view != "sent",
        "receiving": now.receiving,
        "only": None if now.only is None else sorted(now.only),
        "fps": now.fps,
        "counters": {**now.counters, "frames sent": now.frames_sent},
        "boards": [
            {
                "board": board.name,
                "frames shown": board.frames_shown,
                "refused": board.refused,
                "sent again": board.sent_again,
                "restarts": board.restarts,
                "problem": board.problem,
            }
            for board in now.boards
        ],
        "milliamps": now.milliamps,
        "pixels": base64.b64encode(now.colours.tobytes()).decode(),
    }
