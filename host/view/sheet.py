"""Where each real pixel is drawn, on the page and in a preview."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..pixels.canvas import Canvas
from ..pixels.channels import groups


class Sheet:
    """`points` has the (x, y) of each real pixel's cell."""

    def __init__(self, canvas: Canvas) -> None:
        self.points = _points(canvas)

    def as_json(self) -> dict[str, Any]:
        return {"points": self.points.tolist()}


def _points(canvas: Canvas) -> NDArray[np.intp]:
    """Return a cell for each real pixel in a preview.

    With no layout that is a row for each strand. With one, a group shares its cell, and the
    pixels that it leaves out fill rows below it.
    """
    if not canvas.has_layout:
        return np.array([(x, y) for y, s in enumerate(canvas.strands) for x in range(s.pixels)])
    points, placed = canvas.points.copy(), canvas.points[:, 0] >= 0
    rows, columns = np.divmod(np.arange(np.count_nonzero(~placed)), canvas.width)
    points[~placed] = np.column_stack((columns, canvas.height + 1 + rows))
    return points[groups(canvas.strands)]
