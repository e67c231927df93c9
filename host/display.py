"""The Python interface: open a display, and show arrays on it."""

import os
from collections.abc import Callable, Sequence
from typing import Self

from ..spec.config import Config, load_config
from ..spec.errors import InputError
from ..spec.protocol import Status
from .board.driver import Driver
from .board.links import link_opener
from .board.links.base import Link
from .keeper import Keeper
from .sources.given import to_frame
from .stage import Stage

ConfigLike = Config | str | os.PathLike[str]


class Display:
    """One board, or several whose channels follow one another. `open_display` makes one.

    On real links a thread keeps the scene alive between calls: it dithers and fades, puts off the
    board's timeout, and restores the scene after a reset. Simulated time passes only in calls.
    """

    def __init__(self, stage: Stage) -> None:
        self._canvas = stage.canvas
        self._keeper = Keeper(stage)

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of a picture for `show`. With no layout, each strand is one row."""
        return self._canvas.height, self._canvas.width, 3

    def show(self, pixels: object, *, fade_s: float = 0.0) -> None:
        """Show an array, and return when the board has accepted it. At most one frame waits.

        `pixels` is (pixels, 3) or a picture of `shape`, either with 4 channels for RGBW, or else
        all channels in one row; uint8, or uint16 with 65535 as full scale. With `interpolate` set
        in the configuration, the LEDs fade to it over `fade_s`.
        """
        frame = to_frame(pixels, self._canvas)
        with self._keeper.turn() as stage:
            stage.queue(frame, fade_s)
            if not stage.moving:  # or the next refresh will see to it, with fewer reads
                stage.each(Driver.confirm)

    def wait(self, seconds: float) -> None:
        """Let time pass, real or simulated, keeping the scene alive."""
        with self._keeper.turn() as stage:
            end = stage.clock.now() + seconds
            stage.run_until(end)
            stage.clock.sleep(max(0.0, end - stage.clock.now()))

    def status(self) -> list[Status]:
        """Read each board's status."""
        with self._keeper.turn() as stage:
            stage.each(Driver.refresh)
            return [driver.status for driver in stage.drivers]

    def close(self) -> None:
        """Wait until every frame is latched, and let go of the boards."""
        self._keeper.close(finish=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._keeper.close(finish=kind is None)


def open_display(
    config: ConfigLike | Sequence[ConfigLike],
    link: Link | str | Sequence[Link | str],
    *,
    spi_hz: float | None = None,
) -> Display:
    """Open a board, or lists of them as one display. A link is a `Link` or a name for `--link`."""
    given = [config] if isinstance(config, Config | str | os.PathLike) else config
    configs = [each if isinstance(each, Config) else load_config(each) for each in given]
    links = [link] if isinstance(link, Link | str) else link
    if not configs or len(configs) != len(links):
        raise InputError(
            f"there are {len(configs)} configurations and {len(links)} links. Give one for each."
        )

    def opener(config: Config, link: Link | str) -> Callable[[], Link]:
        return link_opener(config, link) if isinstance(link, str) else lambda: link

    openers = map(opener, configs, links)
    return Display(Stage(list(zip(configs, openers, strict=True)), spi_hz=spi_hz))
