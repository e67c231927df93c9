"""What the page reads: the display's arrangement once, and its state many times a second."""

import base64

import numpy as np

from ..pixels.canvas import Canvas
from ..pixels.channels import groups, spans
from ..snapshot import Snapshot
from .panel import Json
from .sheet import Sheet


def describe_layout(canvas: Canvas) -> Json:
    """Return layout.json. The page arranges "boards" and "cells" to fit its own window.

    The other keys are a fixed arrangement, for programs that draw the display themselves.
    """
    boards = [
        {
            "name": config.board.name,
            "strands": [
                {
                    "name": strand.name,
                    "segments": [
                        {"name": each.name, "pixels": each.pixels, "group": each.group}
                        for each in strand.segments
                    ],
                }
                for strand in config.strands
            ],
        }
        for config in canvas.configs
    ]
    whites = max(segment.input_channels for segment in canvas.segments) - 3
    return Sheet(canvas).as_json() | {"boards": boards, "cells": _cells(canvas), "whites": whites}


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
    """Return state.json, but for the controls."""
    return {
        "command": now.command,
        "view": now.view,
        "simulated": now.view != "sent",
        "receiving": now.receiving,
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
