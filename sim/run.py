"""A whole simulation: a source through the host and the gateware to files that show the result."""

import json
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path

from ..host.pixels.canvas import Canvas
from ..host.pixels.pipeline import Frame, Pipeline
from ..host.view.sheet import Sheet
from ..spec.config.link import choose_spi_hz
from ..spec.files import write_output
from .feed import feed
from .leds import Shown
from .link import SimLink, make_engine
from .pictures import Preview, draw_timing
from .registers import traced_names
from .report import SimulationReport
from .strand import merged_widths, summarise
from .vcd import VcdWriter

_ALWAYS = ("shown.rgb", "preview.gif", "timing.png", "report.json")


class _Check:
    """Compares what each wire carried with what the host meant to send."""

    def __init__(self, link: SimLink) -> None:
        self.sent = self.shown = self.wrong = 0
        self._expected: deque[bytes] = deque()
        self._first_ps = self._last_ps = 0
        link.leds.listeners.append(self._check)

    @property
    def fps(self) -> float | None:
        span_ps = self._last_ps - self._first_ps
        return (self.shown - 1) * 1e12 / span_ps if span_ps else None

    def expect(self, wire: bytes) -> None:
        self.sent += 1
        self._expected.append(wire)

    def _check(self, shown: Shown) -> None:
        wire = self._expected.popleft() if self._expected else b""
        count = len(shown.latches)
        self.wrong += any(latch.data != wire[n::count] for n, latch in enumerate(shown.latches))
        self.shown += 1
        self._first_ps, self._last_ps = self._first_ps or shown.start_ps, shown.start_ps


def simulate(
    canvas: Canvas,
    frames: Iterable[tuple[Frame, float]],
    folder: Path,
    *,
    engine: str,
    spi_hz: float | None,
    latency_s: float,
    vcd: bool = True,
    on_frame: Callable[[int], object],
) -> SimulationReport:
    """Write the simulation's files to `folder`, and return its report."""
    (config,) = canvas.configs
    spi_hz = choose_spi_hz(config, spi_hz)
    is_wide = any(part.bits == 16 for part in config.parts)
    optional = {"pins.vcd": vcd, "shown.rgb16": is_wide}
    names = [*_ALWAYS, *(name for name, is_written in optional.items() if is_written)]
    with write_output(folder, names, stale=optional, record=False) as scratch, ExitStack() as files:
        link = SimLink(config, make_engine(config, engine, trace_spi=vcd), latency_s=latency_s)
        if vcd:
            trace = files.enter_context((scratch / "pins.vcd").open("wb"))
            writer = VcdWriter(trace, len(config.strands), traced_names(config.design))
            link.probes.append(writer.write)
        board = _Check(link)
        pipeline = Pipeline(config.strands)
        preview = Preview(Sheet(canvas))
        records = {False: files.enter_context((scratch / "shown.rgb").open("wb"))}
        if is_wide:
            records[True] = files.enter_context((scratch / "shown.rgb16").open("wb"))

        def watch(shown: Shown) -> None:
            for wide, file in records.items():
                file.write(shown.raw(wide=wide))
            preview.add(pipeline.screen_colours(link.leds.codes()))
            on_frame(board.shown)

        link.leds.listeners.append(watch)
        feed(link, canvas, frames, spi_hz=spi_hz, on_send=board.expect)
        if vcd:
            writer.finish(link.engine.now_ps)

        verdicts = {
            part: [model.verdict for model in link.leds.models if model.part == part]
            for part in config.parts
        }
        breaches = sum(model.verdict.breaches for model in link.leds.models)
        report = SimulationReport(
            ok=not breaches and not board.wrong and board.shown == board.sent,
            engine=link.engine.name,
            frames_sent=board.sent,
            frames_shown=board.shown,
            frames_wrong=board.wrong,
            fps=board.fps and round(board.fps, 3),
            max_fps=round(1 / config.frame_s, 3),
            spi_hz=round(spi_hz),
            latency_ms=latency_s * 1000,
            status_reads=link.reads,
            simulated_s=round(link.now(), 6),
            breaches=breaches,
            breach_examples=tuple(link.leds.breaches[:20]),
            pulses={part.name: summarise(part, each) for part, each in verdicts.items()},
            folder=folder,
        )
        preview.save(scratch / "preview.gif")
        draw_timing(scratch / "timing.png", {p: merged_widths(v) for p, v in verdicts.items()})
        (scratch / "report.json").write_text(json.dumps(report.as_dict(), indent=2) + "\n")
    return report
