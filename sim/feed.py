"""Run the host against one simulated board."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from ..host.links import find_route
from ..host.pixels.canvas import Canvas
from ..host.pixels.pipeline import Frame
from ..host.player import Player
from .link import SimLink


def feed(
    link: SimLink,
    canvas: Canvas,
    frames: Iterable[tuple[Frame, float]],
    *,
    spi_hz: float | None,
    on_send: Callable[[bytes], None],
) -> None:
    """Play `frames`, each for its seconds, wait until the last is latched, and close `link`.

    `on_send` gets the wire's bytes of each frame as it is sent.
    """
    route = replace(find_route(canvas.configs[0], "sim", spi_hz), open=lambda: link)
    player = Player([route], canvas, live=False)
    player.group.watchers.append(lambda sent, _: on_send(sent[0]))
    try:
        player.open()
        player.play(frames)
        player.close()
    finally:
        player.stop()
