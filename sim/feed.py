"""Run the host against one simulated board."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from ..host.driver import Driver, Ending
from ..host.links import find_route
from ..host.pixels.canvas import Canvas
from ..host.pixels.pipeline import Frame
from ..host.playback import play_frames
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
    driver = Driver([route], canvas)
    driver.group.watchers.append(lambda sent, _: on_send(sent[0]))
    try:
        play_frames(driver, frames)
    except BaseException as error:
        driver.close(Ending.of(error))
        raise
    driver.close()
