"""`simulate`."""

import math

from .host.pixels.canvas import Canvas
from .show.files import open_source
from .sim import run
from .sim.link import ENGINES
from .sim.report import SimulationReport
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
from .spec.errors import InputError
from .spec.progress import Progress, ProgressCallback

__all__ = ["SimulationReport", "simulate"]

_ENDLESS_FRAMES = 10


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
    engine: str = "auto",
    vcd: bool = True,
    progress: ProgressCallback | None = None,
) -> SimulationReport:
    """Simulate the host, the gateware and the LEDs, and write files that show the result."""
    folder, config = output_folder(out, config, "-sim"), check_config(config)
    if not isinstance(source, str):
        source = "rainbow" if source is None else str(check_path("source", source))
    frames = None if frames is None else check_whole("frames", frames, 1, 10**15)
    fps = math.inf if fps is None else check_number("fps", fps, 0.001)
    loop, vcd = check_flag("loop", loop), check_flag("vcd", vcd)
    latency_ms = check_number("latency_ms", latency_ms, 0, 100)
    engine, tell = check_choice("engine", engine, ENGINES), check_progress(progress)

    canvas = Canvas([config])
    opened = open_source(source, canvas, size=size, channel_offset=channel_offset, fit=fit)
    limit = frames or (_ENDLESS_FRAMES if opened.endless else None)
    if loop and not limit:
        raise InputError("`loop=True` would make the simulation endless. Add `frames`.")
    total = min(filter(None, (limit, None if loop else opened.count)), default=None)
    if fps < math.inf and (config.dither or config.interpolate):  # more latches than frames
        total = None
    return run.simulate(
        canvas,
        opened.frames(loop=loop, limit=limit, seconds=1 / fps),
        folder,
        engine=engine,
        spi_hz=spi_hz,
        latency_s=latency_ms / 1000,
        vcd=vcd,
        on_frame=lambda count: tell(Progress("frame", count, total)),
    )
