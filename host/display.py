"""`Display` and `open_display`: the Python interface to the LEDs."""

import weakref
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import inf
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from ..feeder.links.base import Link
from ..spec.arguments import (
    ConfigLike,
    PathLike,
    check_config,
    check_flag,
    check_number,
    check_path,
    check_text,
    check_whole,
    refuse,
)
from ..spec.protocol import Status
from .convert import to_frame
from .driver import Driver, Ending
from .links import find_routes
from .pixels.canvas import Canvas
from .pixels.pipeline import Frame
from .stand_in import StandIn
from .strip import Strip

WEB_PORT = 7891


@dataclass(frozen=True)
class DisplayStats:
    """What a display has done since it was opened.

    Attributes
    ----------
    frames_sent : int
        Frames from the program or its source. Dithering and fading refresh the LEDs more often.
    frames_skipped : int
        Frames of a file that `play` left out to keep time.
    retries : int
        Frames that a board refused, and that were sent again.
    breaches : tuple of str
        On a simulated link, the first few pulses that were outside their datasheet windows.
    """

    frames_sent: int
    frames_skipped: int
    retries: int
    breaches: tuple[str, ...]


class _Handle:
    """What a `Display` and its `pixels` share. The boards are let go when neither is left."""

    def __init__(self, driver: Driver) -> None:
        self.driver = driver
        weakref.finalize(self, driver.close, Ending.DROPPED).atexit = False

    def show(self, frame: Frame, fade_s: float = 0.0) -> None:
        scheduler = self.driver.scheduler
        self.driver.call(partial(scheduler.show, scheduler.prepare(frame), fade_s))


class Display:
    """One board, or several whose pixels follow one another. `open_display` makes one.

    On real links a thread keeps the scene alive between calls: it dithers and fades, sends
    keep-alives, and restores the scene after a reset or an outage. Simulated time passes only in
    calls. Any thread may call a display, and their calls take turns.
    """

    def __init__(self, driver: Driver, live_view: "_LiveView | None" = None) -> None:
        self._handle, self._driver, self._live_view = _Handle(driver), driver, live_view
        self._canvas = driver.scheduler.canvas

    @property
    def shape(self) -> tuple[int, int, int]:
        """The height, width and 3 of a picture for `show`. With no layout, a strand is a row."""
        return self._canvas.height, self._canvas.width, 3

    @cached_property
    def points(self) -> NDArray[np.intp]:
        """The x and y of each pixel in a picture of `shape`, as a read-only array of (pixels, 2).

        A pixel that the layout does not place is at (-1, -1).
        """
        points = self._canvas.points.copy()
        points.flags.writeable = False
        return points

    @cached_property
    def segments(self) -> Mapping[str, slice]:
        """Each strand's or segment's slice of the pixels, by its name, or a number such as "2.1".

        The slices index `points`, `pixels`, and an array of (pixels, 3) for `show`.
        """
        from .segment_map import SegmentMap

        return SegmentMap(self._canvas)

    @cached_property
    def pixels(self) -> Strip:
        """All the pixels as one strip, with the interface of Adafruit's NeoPixel."""
        handle, canvas = self._handle, self._canvas  # not `self`: a cycle would keep it open
        return Strip(
            canvas.pixels, canvas.colours, lambda colours: handle.show(canvas.from_pixels(colours))
        )

    @property
    def brightness(self) -> float:
        """The master brightness, from 0 to 1. Setting it also dims what is being shown.

        It multiplies every other brightness, before the current limit.
        """
        return self._driver.scheduler.controls.brightness

    @brightness.setter
    def brightness(self, value: float) -> None:
        scheduler, value = self._driver.scheduler, check_number("brightness", value, 0, 1)
        scheduler.controls = replace(scheduler.controls, brightness=value)

    @property
    def url(self) -> str | None:
        """The live view's address, if the display was opened with one."""
        return self._live_view.url if self._live_view else None

    @property
    def stats(self) -> DisplayStats:
        """The host's own counters. They can be read after `close`, too."""
        scheduler, boards = self._driver.scheduler, self._driver.group.boards
        links = [board.link for board in boards if board.has_connected]
        return DisplayStats(
            scheduler.frames_sent,
            scheduler.frames_skipped,
            sum(board.delivery.retries for board in boards if board.has_connected),
            tuple(text for link in links if isinstance(link, StandIn) for text in link.breaches),
        )

    def show(self, pixels: object, *, fade_s: float = 0.0, fit: str | None = None) -> None:
        """Show a frame, and return when the boards have accepted it. At most one frame waits.

        Parameters
        ----------
        pixels : array, Pillow image or colour
            An array of (pixels, 3), a picture of `shape`, or the flat channels; with 4 for 3 where
            there is a white. Its values are 0 to 255, uint16, or floats from 0 to 1. A colour is a
            name, "#ff8000", 0xff8000 or a tuple.
        fade_s : float
            How long to fade to the frame for, if the configuration has `interpolate = true`.
        fit : str, optional
            How a picture of another size meets the layout: "stretch", "contain" or "cover".

        Raises
        ------
        InputError
            If an argument is wrong, or the display is closed.
        BoardError
            If a board cannot be reached, or its link hangs. The frame is then not shown later, and
            the next call tries again. With `reconnect`, a board that is lost is no error, and nor
            is a link that hangs while other buses can go on.
        """
        fade_s = check_number("fade_s", fade_s, -inf)
        self._handle.show(to_frame(pixels, self._canvas, fit), fade_s)

    def wait(self, seconds: float) -> None:
        """Let real or simulated time pass, while the scene is kept alive.

        Raises
        ------
        InputError
            If `seconds` is not a number, or the display is closed.
        BoardError
            If a link hangs.
        """
        self._driver.wait(check_number("seconds", seconds, -inf))

    def status(self) -> list[Status]:
        """Read each board's `shown`, `rejected`, `queued`, `free_bytes`, `state` and `faults`.

        Raises
        ------
        BoardError
            If a board cannot be reached.
        """
        return self._driver.call(self._driver.scheduler.status)

    def close(self) -> None:
        """Wait until the last frame is latched, and let go of the boards. The LEDs stay lit.

        Leaving a `with` block does this. After an exception it waits for a second at most.

        Raises
        ------
        BoardError
            If a board cannot be reached. The display is closed all the same.
        """
        self._driver.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        self._driver.close(Ending.of(error))


def driver_of(display: object) -> Driver:
    """Return the driver behind a display that was given to a library call."""
    if not isinstance(display, Display):
        refuse("display", display, "what open_display returns")
    return display._driver


class _LiveView:
    """Where to serve a display's page, and its address once it is served."""

    def __init__(self, port: object, listen: object) -> None:
        self._any_port = port is None or port == "auto"
        self._port = WEB_PORT if self._any_port else check_whole("web_port", port, 0, 65535)
        self._listen = None if listen is None else check_text("web_listen", listen)
        self.url: str | None = None

    def open(self, driver: Driver, resources: ExitStack) -> None:
        from .dashboard import Dashboard
        from .view.server import Page

        dashboard = Dashboard(driver.scheduler)
        page = Page(dashboard, self._port, listen=self._listen, any_port=self._any_port)
        resources.callback(page.close)
        self.url = page.url


def open_display(
    config: ConfigLike | Iterable[ConfigLike],
    link: Link | str | Iterable[Link | str],
    *,
    spi_hz: float | None = None,
    reconnect: bool = False,
    record: PathLike | None = None,
    web_port: int | Literal["auto"] | None = None,
    web_listen: str | None = None,
    engine: str = "auto",
    lazy: bool = False,
) -> Display:
    """Open a board, or several as one display.

    Parameters
    ----------
    config : path or Config, or a list of them
        The configuration that each board was built from.
    link : str or Link, or a list of them
        The way to each board: "usb", "ftdi://...", a device such as "/dev/spidev0.0", "preview"
        for a model of the board, "sim" for its simulated gateware, or a `Link` of your own.
    spi_hz : float, optional
        The SPI clock. The default is the slowest usual one that leaves time to spare.
    reconnect : bool
        Go on without a board that is lost or slow, in place of raising `BoardError`. Either way a
        lost board is retried every second, and gets its scene back.
    record : path, optional
        With "preview" or "sim", a `.rgb` or `.rgb16` file for what the LEDs latch. If the display's
        `with` block ends in an error, an earlier file of that name is put back.
    web_port : int or "auto", optional
        Serve the live view on this port; `Display.url` is its address. "auto" is 7891 or the next
        that is free, and 0 is any.
    web_listen : str, optional
        Serve it on this address, such as "0.0.0.0", and not only to this computer. Every request
        then needs the key in `Display.url`.
    engine : str
        The simulator for "sim": "auto", "cxxrtl" or "amaranth".
    lazy : bool
        Open the boards only at the first call that needs them, so that `play` or `serve` can
        refuse bad arguments before any board is touched. `Display.url` is None until then, and if
        the boards cannot be opened, that call raises the error and closes the display.

    Returns
    -------
    Display

    Raises
    ------
    InputError
        If an argument or a configuration is wrong.
    BoardError
        If a board does not answer, holds another bitstream, or is fed by another program.
    """
    configs = [check_config(each) for each in _one_or_more(config)]
    routes = find_routes(configs, _one_or_more(link), spi_hz, engine)
    reconnect, lazy = check_flag("reconnect", reconnect), check_flag("lazy", lazy)
    recording = None
    if record is not None:
        from .recording import Recording

        recording = Recording(check_path("record", record), routes)
    has_page = web_port is not None or web_listen is not None
    live_view = _LiveView(web_port, web_listen) if has_page else None

    driver = Driver(routes, Canvas(configs), reconnect=reconnect, recording=recording)
    if live_view:
        driver.on_open = partial(live_view.open, driver)
    try:
        if not lazy:
            driver.open()
        return Display(driver, live_view)
    except BaseException:
        driver.close(Ending.FAILED)
        raise


def _one_or_more(given: object) -> list[Any]:
    if isinstance(given, Iterable) and not isinstance(given, str | bytes | Link):
        return list(given)
    return [given]
