"""Keep what a simulated board's LEDs show: its files, its counts, and whether it is right."""

from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from ..host.pixels.canvas import Canvas
from ..host.pixels.pipeline import Pipeline
from ..host.view.sheet import Sheet
from ..spec.config import Config
from .board import SimBoard
from .engine import PS_PER_S
from .leds import Shown
from .pictures import Preview, draw_timing
from .registers import traced_names
from .strand import merged_widths
from .vcd import VcdWriter


def has_wide_frames(config: Config) -> bool:
    """Return whether a simulation writes shown.rgb16 too."""
    return any(part.bits == 16 for part in config.parts)


class Recorder:
    """Writes the frames that `board` latches, its pins and its pictures into `folder`.

    `files` closes what it opens. `on_frame` is called with the count after each frame.
    """

    def __init__(
        self,
        canvas: Canvas,
        board: SimBoard,
        folder: Path,
        files: ExitStack,
        *,
        vcd: bool,
        on_frame: Callable[[int], object],
    ) -> None:
        (config,) = canvas.configs
        self.count = 0
        self.last_ps = 0  # when the latest frame began
        self._first_ps = 0
        self._board, self._folder, self._on_frame = board, folder, on_frame
        self._pipeline = Pipeline(config.strands)
        self._preview = Preview(Sheet(canvas))
        self._raw = {False: files.enter_context((folder / "shown.rgb").open("wb"))}
        if has_wide_frames(config):
            self._raw[True] = files.enter_context((folder / "shown.rgb16").open("wb"))
        self._pins = None
        if vcd:
            file = files.enter_context((folder / "pins.vcd").open("wb"))
            self._pins = VcdWriter(file, len(config.strands), traced_names(config.design))
            board.probes.append(self._pins.write)
        board.leds.listeners.append(self._add)

    @property
    def fps(self) -> float | None:
        span_ps = self.last_ps - self._first_ps
        return (self.count - 1) * PS_PER_S / span_ps if span_ps else None

    def finish(self) -> None:
        """End pins.vcd, and draw the pictures."""
        if self._pins:
            self._pins.finish(self._board.engine.now_ps)
        self._preview.save(self._folder / "preview.gif")
        widths = {part: merged_widths(each) for part, each in self._board.leds.verdicts.items()}
        draw_timing(self._folder / "timing.png", widths)

    def _add(self, shown: Shown) -> None:
        self.count += 1
        self._first_ps, self.last_ps = self._first_ps or shown.start_ps, shown.start_ps
        for wide, file in self._raw.items():
            file.write(shown.raw(wide=wide))
        self._preview.add(self._pipeline.screen_colours(self._board.leds.codes()))
        self._on_frame(self.count)


class Comparison:
    """Counts the frames that the host has `sent`, and the latched ones that are `wrong`.

    The SPI core must show every frame, in order. With `may_drop`, as for logic that uses `blank`,
    frames may be left out and black may come between.
    """

    def __init__(self, *, may_drop: bool) -> None:
        self.sent = self.wrong = 0
        self._may_drop = may_drop
        self._expected: deque[bytes] = deque()

    def expect(self, wire: bytes) -> None:
        self.sent += 1
        self._expected.append(wire)

    def check(self, shown: Shown) -> None:
        strands = [latch.data for latch in shown.latches]

        def matches(wire: bytes) -> bool:
            return all(data == wire[n :: len(strands)] for n, data in enumerate(strands))

        if not self._may_drop:
            self.wrong += not matches(self._expected.popleft() if self._expected else b"")
        elif any(map(any, strands)):
            dropped = next((n for n, wire in enumerate(self._expected) if matches(wire)), None)
            self.wrong += dropped is None
            for _ in range(0 if dropped is None else dropped + 1):
                self._expected.popleft()
