"""One or more boards that show a scene together, and the chores that keep it there."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext

from ..spec.config import Config
from .board.driver import Driver
from .board.links.base import Link
from .output import Output
from .pixels.canvas import Canvas
from .pixels.channels import spans
from .pixels.pipeline import Frame

# A board is looked in on at least this often, and a lost one sought again.
_VISIT_S = 1.0


class Stage:
    """Boards whose channels follow one another. Nothing happens between calls.

    With `survive`, a board that is lost after the start is a warning and not an error.
    """

    def __init__(
        self,
        boards: Sequence[tuple[Config, Callable[[], Link]]],
        *,
        spi_hz: float | None = None,
        depth: int = 1,
        survive: bool = False,
    ) -> None:
        self.canvas = Canvas([config for config, _ in boards])
        self.outputs = [Output(config, opener, spi_hz, depth) for config, opener in boards]
        self._channels = list(spans([config.channels for config, _ in boards]))
        self._survive = survive
        self._has_scene = False
        timeouts = [config.timeout_s for config, _ in boards if config.timeout_s]
        self.chore_s = min([_VISIT_S, *(timeout / 4 for timeout in timeouts)])
        try:
            for output in self.outputs:
                output.connect()
        except BaseException:
            self.disconnect()
            raise
        self.clock = self.drivers[0].link
        self._visited_at = self.clock.now()
        self._upload_s = sum(8 * d.config.frame_bytes / d.spi_hz for d in self.drivers)

    @property
    def drivers(self) -> list[Driver]:
        return [output.driver for output in self.outputs if output.driver]

    @property
    def moving(self) -> bool:
        """Whether the scene needs refreshing all the time, to dither or to fade."""
        return any(output.moving and output.driver for output in self.outputs)

    @property
    def next_start(self) -> float:
        """When a frame that was sent now would start."""
        return max([self.clock.now() + self._upload_s, *(d.drained_at for d in self.drivers)])

    def queue(self, frame: Frame, fade_s: float = 0.0) -> None:
        """Make `frame` the scene and send it, without waiting to hear that it was accepted."""
        at = self.next_start
        for output, channels in zip(self.outputs, self._channels, strict=True):
            output.set_scene(frame[channels], at, fade_s)
        self._has_scene = True
        self.refresh()

    def refresh(self) -> None:
        """Send the scene once. Several boards are all loaded first, and then all told to show."""
        at = self.next_start
        send = Driver.send if len(self.outputs) == 1 else Driver.load
        for output in self.outputs:
            with self._guard(output):
                if output.driver:
                    send(output.driver, output.render(at))
        if len(self.outputs) > 1:
            idle_at = max((driver.surely_idle_at for driver in self.drivers), default=0)
            self.clock.sleep(max(0.0, idle_at - self.clock.now()))
            self.each(Driver.trigger)
            self.each(Driver.release)

    def run_until(self, moment: float) -> None:
        """Keep the scene alive until a frame that was sent next would start at `moment`."""
        while self.next_start < moment - 1e-9:
            if self.moving:
                self.refresh()
            else:
                self.tend()
                left_s = moment - self._upload_s - self.clock.now()
                self.clock.sleep(max(0.0, min(left_s, self.chore_s / 2)))

    def tend(self, *, lit: bool = True, confirm: bool = True) -> None:
        """Do the chores that are due. Unless `lit`, leave the scene to the boards' timeouts."""
        if confirm:
            self.each(Driver.confirm)
        now = self.clock.now()
        visiting = now - self._visited_at >= _VISIT_S
        if visiting:
            self._visited_at = now
        for output in self.outputs:
            driver, wanted = output.driver, lit or output.config.timeout_s is None
            with self._guard(output):
                if driver and lit and now - driver.spoke_at >= self.chore_s:
                    driver.keep_alive()
                elif driver and visiting and not lit:
                    driver.refresh(restore=wanted)
                elif not driver and visiting:
                    driver = output.connect()
                    if wanted and self._has_scene:
                        driver.send(output.render(now))

    def time_out(self, silence_s: float) -> None:
        """Darken the boards whose timeout has passed but cannot fire, as they are refreshed."""
        late = [
            output
            for output in self.outputs
            if output.config.timeout_s and silence_s >= output.config.timeout_s
        ]
        if self.moving and [output for output in late if output.go_dark()]:
            self.refresh()

    def finish(self) -> None:
        """Complete any fade, and return when every frame has been latched."""
        if [output for output in self.outputs if output.end_fade()]:
            self.refresh()
        self.each(Driver.drain)

    def disconnect(self) -> None:
        for output in self.outputs:
            output.disconnect()

    def each(self, action: Callable[[Driver], None]) -> None:
        for output in self.outputs:
            with self._guard(output):
                if output.driver:
                    action(output.driver)

    def _guard(self, output: Output) -> AbstractContextManager[None]:
        return output.surviving() if self._survive else nullcontext()
