"""A whole simulation: the gateware, with a host if it has SPI ports, and files of the result."""

import json
import logging
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from ..host.pixels.canvas import Canvas
from ..host.pixels.pipeline import Frame
from ..spec.errors import BoardError, IcestrandError, InputError
from ..spec.files import write_output
from ..spec.recognise import REPORT
from .board import SimBoard
from .engine import PS_PER_S
from .feed import feed
from .leds import Leds
from .link import SimLink
from .model import Model
from .recorder import Comparison, Recorder, has_wide_frames
from .report import SimulationReport
from .start import start_engine
from .strand import summarise
from .testbench import BenchTask, Testbench
from .trace import TraceFile, write_save_file

_log = logging.getLogger(__name__)

DEFAULT_FRAMES = 10  # of a source that has no end, or of logic that has no source

_TRACE, _SAVE_FILE = "trace.vcd", "trace.gtkw"
# How long to wait for a frame, in simulated seconds beyond two frames' time on the wire. On each
# engine this takes of the order of a minute at most.
_DEFAULT_TIMEOUT_S = {"cxxrtl": 2.0, "amaranth": 0.01}


@dataclass(frozen=True)
class Host:
    """What feeds logic that has SPI ports: each frame with its seconds, and the link's figures."""

    frames: Iterable[tuple[Frame, float]]
    spi_hz: float
    latency_s: float


@dataclass(frozen=True)
class Options:
    """The arguments of `icestrand.simulate` that have these names, checked."""

    engine: str
    frames: int | None
    timeout: float | None
    testbench: Testbench | None
    vcd: bool
    trace: bool


def simulate(
    canvas: Canvas,
    model: Model,
    host: Host | None,
    folder: Path,
    options: Options,
    on_frame: Callable[[int], object],
) -> SimulationReport:
    """Write the simulation's files to `folder`, and return its report."""
    written = {
        **dict.fromkeys(("shown.rgb", "preview.gif", "timing.png", REPORT), True),
        **dict.fromkeys((_TRACE, _SAVE_FILE), options.trace),
        "pins.vcd": options.vcd,
        "shown.rgb16": has_wide_frames(canvas.configs[0]),
    }
    names = [name for name, is_written in written.items() if is_written]
    # An earlier run's other files are stale: they would pass for this one's.
    with write_output(folder, names, stale=written, record=False) as scratch:
        try:
            with ExitStack() as files:
                run = _Run(canvas, model, options, scratch, files, on_frame)
                run.run(host)
        except Exception as error:
            if options.trace and not isinstance(error, InputError):
                _keep_trace(scratch / _TRACE, folder)
            raise
        if options.trace:
            write_save_file(scratch / _SAVE_FILE, scratch / _TRACE)
        report = run.report(host, folder)
        (scratch / REPORT).write_text(json.dumps(report.as_dict(), indent=2) + "\n")
    return report


def _keep_trace(trace: Path, folder: Path) -> None:
    """Move a failed run's trace into `folder`, since it is what shows the cause."""
    if trace.exists() and trace.stat().st_size:
        with write_output(folder, record=False) as scratch:
            write_save_file(scratch / _SAVE_FILE, trace.replace(scratch / _TRACE))
        _log.info("the trace up to the failure is in %s", folder / _TRACE)


class _Run:
    """One simulated board, with all that drives and watches it."""

    def __init__(
        self,
        canvas: Canvas,
        model: Model,
        options: Options,
        folder: Path,
        files: ExitStack,
        on_frame: Callable[[int], object],
    ) -> None:
        self._canvas, self._model, self._options = canvas, model, options
        (self._config,) = canvas.configs
        trace = files.enter_context(closing(TraceFile(folder / _TRACE))) if options.trace else None
        engine = start_engine(
            self._config, model, options.engine, trace_spi=options.vcd, trace=trace
        )
        self._leds = Leds(self._config, starts_with_black=model.features.has_spi)
        self._board = board = SimBoard(engine, self._leds)
        self._recorder = Recorder(canvas, board, folder, files, vcd=options.vcd, on_frame=on_frame)
        self._comparison = Comparison(may_drop=not model.is_core)
        self._bench = None
        if options.testbench:
            self._bench = BenchTask(options.testbench, board, model.pin_ports)
        self._status_reads = 0

    def run(self, host: Host | None) -> None:
        """Play the host's frames if there is one, run on until the end, and finish the files."""
        if host:
            self._feed(host)
            # The core's frames are checked one by one. Other logic need only show something.
            self._run_on(frames=0 if self._model.is_core else min(1, self._comparison.sent))
        else:
            self._run_on(frames=self._options.frames or (1 if self._bench else DEFAULT_FRAMES))
        self._recorder.finish()
        self._board.stop()
        self._warn()

    def report(self, host: Host | None, folder: Path) -> SimulationReport:
        comparison, shown, fps = self._comparison, self._recorder.count, self._recorder.fps
        breaches = sum(model.verdict.breaches for model in self._leds.models)
        is_faithful = not comparison.wrong and shown == comparison.sent
        return SimulationReport(
            ok=not breaches and (is_faithful or not self._model.is_core),
            engine=self._board.engine.name,
            frames_sent=comparison.sent,
            frames_shown=shown,
            frames_wrong=comparison.wrong,
            fps=fps and round(fps, 3),
            max_fps=round(1 / self._config.frame_s, 3),
            spi_hz=round(host.spi_hz) if host else None,
            latency_ms=host.latency_s * 1000 if host else None,
            status_reads=self._status_reads,
            simulated_s=round(self._board.engine.now_ps / PS_PER_S, 6),
            breaches=breaches,
            breach_examples=tuple(self._leds.breaches[:20]),
            pulses={part.name: summarise(part, each) for part, each in self._leds.verdicts.items()},
            logic=None if self._model.is_core else self._model.name,
            folder=folder,
        )

    def _feed(self, host: Host) -> None:
        self._leds.listeners.append(self._comparison.check)
        link = SimLink(self._config, self._board, latency_s=host.latency_s)
        try:
            feed(
                link, self._canvas, host.frames, spi_hz=host.spi_hz, on_send=self._comparison.expect
            )
        except Exception as error:
            if self._board.error is None:
                if isinstance(error, BoardError) and not self._model.is_core:
                    raise IcestrandError(self._explain_link_failure()) from error
                raise
        if self._board.error:  # as it was raised: to the host, it was only a link that failed
            raise self._board.error
        self._status_reads = link.reads

    def _run_on(self, frames: int) -> None:
        """Run until `frames` have latched; and unless the user gave that count, the testbench."""
        board, recorder = self._board, self._recorder
        bench = None if self._options.frames else self._bench
        timeout_s = self._options.timeout
        timeout_s = timeout_s or _DEFAULT_TIMEOUT_S[board.engine.name] + 2 * self._config.frame_s
        count, since_ps = recorder.count, board.engine.now_ps
        while recorder.count < frames or (bench and not bench.is_done):
            now_ps = board.engine.now_ps
            is_delaying = bench and not bench.is_done and not bench.awaits_frame
            if recorder.count > count or is_delaying:
                count, since_ps = recorder.count, now_ps
            if now_ps - since_ps > timeout_s * PS_PER_S:
                raise IcestrandError(self._explain_timeout(timeout_s))
            board.run_until(now_ps + self._leds.poll_ps)
            board.observe()
        if self._bench and self._bench.awaits_frame:
            self._bench.run()  # hand it the last frame

    def _explain_link_failure(self) -> str:
        return (
            f"the logic {self._model.name} has SPI ports, but does not answer the host as this "
            "configuration's Core does. Connect them to one; or for another protocol, list them "
            "under [pins] and drive them from a testbench."
        )

    def _explain_timeout(self, timeout_s: float) -> str:
        count = self._recorder.count
        what = f"latched no frame after its first {count}" if count else "never latched a frame"
        remedy = "If it needs longer, raise `timeout`" + ", or give fewer `frames`" * bool(count)
        return (
            f"the logic {self._model.name} {what}, in {timeout_s:.3g} s of simulated time: "
            f"{self._leds.explain_wait(self._board.engine.now_ps)}. {remedy}."
        )

    def _warn(self) -> None:
        if self._bench and not self._bench.is_done:
            _log.warning("the `testbench` had not finished. Leave out `frames` to wait for it.")
        if self._model.is_core:
            return
        if wrong := self._comparison.wrong:
            _log.warning("the LEDs latched %d frames that the host did not send", wrong)
        if shortfall := self._leds.describe_unreached():
            _log.warning("%s. The rest would keep whatever they show at power-up.", shortfall)
