"""`icestrand.simulate`."""

import logging
import math

from .host.pixels.canvas import Canvas
from .platforms.logic import LogicLike, load_logic
from .show.files import open_source
from .sim import run
from .sim.model import make_model
from .sim.report import SimulationReport
from .sim.start import ENGINES
from .sim.testbench import Testbench, check_testbench
from .spec.arguments import (
    ConfigLike,
    PathLike,
    check_choice,
    check_config,
    check_flag,
    check_number,
    check_path,
    check_progress,
    check_whole,
    output_folder,
)
from .spec.config.link import choose_spi_hz
from .spec.errors import InputError
from .spec.progress import Progress, ProgressCallback

__all__ = ["SimulationReport", "simulate"]

_log = logging.getLogger(__name__)


def simulate(
    config: ConfigLike,
    source: PathLike | None = None,
    out: PathLike | None = None,
    *,
    frames: int | None = None,
    fps: float | None = None,
    loop: bool = False,
    size: tuple[int, int] | None = None,
    fit: str | None = None,
    channel_offset: int | None = None,
    spi_hz: float | None = None,
    latency_ms: float = 1.0,
    logic: LogicLike = None,
    testbench: Testbench | None = None,
    timeout: float | None = None,
    engine: str = "auto",
    vcd: bool = True,
    trace: bool = False,
    progress: ProgressCallback | None = None,
) -> SimulationReport:
    """Simulate the host, the gateware and the LEDs, and write files that show the result.

    Every pulse is checked against the LEDs' datasheet. A breach does not raise: it makes the
    report's `ok` false. Logic with no SPI ports runs by itself, with no host and no source.

    Parameters
    ----------
    config : path or Config
        The board and its strands.
    source : str or path, optional
        What the host plays: a pattern such as "rainbow", which is the default; a colour; a .rgb,
        FSEQ, picture or film file; or "-" for standard input.
    out : path, optional
        The folder for shown.rgb, preview.gif, timing.png, pins.vcd and report.json. By default it
        is build/NAME-sim, where `config` is NAME.toml. An error leaves it as it was.
    frames : int, optional
        Stop after this many. The default is all of a file, and otherwise 10. With a `testbench`,
        the default also runs until that returns.
    fps : float, optional
        The frames a second that the host sends. The default is as many as the board takes.
    loop : bool
        Start a file again at its end. This needs `frames`.
    size : (int, int), optional
        The width and height of a raw file's frames, if they are pictures.
    fit : str, optional
        How a picture of another shape meets the layout: "stretch", "contain" or "cover".
    channel_offset : int, optional
        The channels of an FSEQ file to skip.
    spi_hz : float, optional
        The SPI clock.
    latency_ms : float
        The simulated time that each read of the board takes. The default suits USB.
    logic : str or callable, optional
        What to simulate in place of the SPI core, as for `build`: "identify"; a callable that
        takes the `Config` and returns a `wiring.Component`; or "FILE.py:NAME".
    testbench : async function, optional
        It is passed an `icestrand.sim.BenchContext`, with which it drives and reads the ports under
        [pins]. While a host plays, it runs in the host's thread. Its exceptions are raised here.
    timeout : float, optional
        The simulated seconds to wait for each frame from `logic`. The default is 2, or 0.01 on
        Amaranth's engine, plus two frames' time on the wire.
    engine : str
        "cxxrtl", which needs a C++ compiler; "amaranth", which is far slower; or "auto".
    vcd : bool
        Whether to write pins.vcd, which is large.
    trace : bool
        Whether to write every internal signal to trace.vcd, with trace.gtkw for GTKWave. These two
        are written even if the logic or the testbench fails.
    progress : callable, optional
        Called with a `Progress` after each frame.

    Returns
    -------
    SimulationReport

    Raises
    ------
    InputError
        If an argument, the configuration, the source or the logic is wrong, or a file in `out`
        that icestrand did not write is in the way. An exception in the logic's own code is the
        `__cause__`.
    IcestrandError
        If the logic latches no frame within `timeout` or fails an `Assert`, a shift register's
        timing is breached, or the engine "cxxrtl" cannot be compiled.
    """
    folder, config = output_folder(out, config, "-sim"), check_config(config)
    if source is not None and not isinstance(source, str):
        source = str(check_path("source", source))
    options = run.Options(
        engine=check_choice("engine", engine, ENGINES),
        frames=None if frames is None else check_whole("frames", frames, 1, 10**15),
        timeout=None if timeout is None else check_number("timeout", timeout, 1e-6, 1e6),
        testbench=check_testbench(testbench),
        vcd=check_flag("vcd", vcd),
        trace=check_flag("trace", trace),
    )
    rate = math.inf if fps is None else check_number("fps", fps, 0.001)
    spi_hz = None if spi_hz is None else check_number("spi_hz", spi_hz, 0)
    latency_s = check_number("latency_ms", latency_ms, 0, 100) / 1000
    loop, on_progress = check_flag("loop", loop), check_progress(progress)
    model, canvas = make_model(config, load_logic(logic)), Canvas([config])

    if model.features.has_spi:
        name = "rainbow" if source is None else source
        opened = open_source(name, canvas, size=size, channel_offset=channel_offset, fit=fit)
        limit = options.frames or (run.DEFAULT_FRAMES if opened.endless else None)
        if loop and not limit:
            raise InputError("`loop=True` would make the simulation endless. Add `frames`.")
        total = min(filter(None, (limit, None if loop else opened.count)), default=None)
        if rate < math.inf and (config.dither or config.interpolate):  # more latches than frames
            total = None
        played = opened.frames(loop=loop, limit=limit, seconds=1 / rate)
        host = run.Host(played, choose_spi_hz(config, spi_hz), latency_s)
    else:
        host, total = None, options.frames or (None if testbench else run.DEFAULT_FRAMES)
        for_a_host = {
            "the source": source,
            "`fps`": fps,
            "`loop`": loop,
            "`size`": size,
            "`fit`": fit,
            "`channel_offset`": channel_offset,
            "`spi_hz`": spi_hz,
        }
        if unused := [name for name, value in for_a_host.items() if value]:
            _log.warning(
                "the logic %s has no SPI ports, so there is no host and no use for %s",
                model.name,
                ", ".join(unused),
            )
    return run.simulate(
        canvas, model, host, folder, options, lambda n: on_progress(Progress("frame", n, total))
    )
