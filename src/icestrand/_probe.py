"""`probe`: measure a link, and advise an SPI clock."""

import importlib.metadata
import platform
import re
import threading
import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from .feeder import probe_advice
from .feeder.links.base import Link
from .feeder.probe import ClockResult, Measurement, Probe, advised, first_failure
from .feeder.session import use_link
from .host.links import find_route
from .host.stand_in import StandIn
from .spec.arguments import ConfigLike, check_config, check_number, check_progress
from .spec.config import Config
from .spec.flags import for_shell
from .spec.progress import ProgressCallback


@dataclass(frozen=True)
class ProbeReport:
    """What a link carries. It names no serial number or file, so it can be posted in public.

    Attributes
    ----------
    spi_hz : int or None
        The advised SPI clock. If there is none, `problem` says why, and the figures that would
        have been measured at that clock are None.
    bits : int or None
        How many bits the advised clock carried, with no error.
    first_failed_hz : int or None
        The slowest clock that had an error.
    clocks : tuple
        For each clock that was tried: its `hz`, the `frames` and `bits` sent, the frames
        `refused`, and the replies `garbled`.
    bytes_per_s : int or None
        The throughput of large frames, sent back to back.
    round_trip_ms : float or None
        The median time to read a status.
    fps : float or None
        The frame rate that this link allows, leaving out the host's work on the pixels.
    wire_fps : float
        The frame rate that the strands allow.
    limited_by : str or None
        What holds `fps` down: "wire", "spi" or "ram".
    notes : tuple of str
        Remedies for noise, or for a rate below the wire's.
    link : str
        The link's name, or the class of a `Link`.
    max_transfer : int
        The most bytes that the link sends in one transaction.
    board, strands, frame_bytes, fingerprint
        The configuration that was measured.
    versions : mapping
        The software that measured it.
    problem : str or None
        Why no clock can be advised, and the remedy.
    """

    spi_hz: int | None
    bits: int | None
    first_failed_hz: int | None
    clocks: tuple[ClockResult, ...]
    bytes_per_s: int | None
    round_trip_ms: float | None
    fps: float | None
    wire_fps: float
    limited_by: str | None
    notes: tuple[str, ...]
    link: str
    max_transfer: int
    board: str
    strands: int
    frame_bytes: int
    fingerprint: str
    versions: Mapping[str, str | None]
    problem: str | None

    def as_dict(self) -> dict[str, Any]:
        """Return what `icestrand probe --json` prints: every field but `problem`."""
        facts = asdict(self)
        facts["clocks"] = list(facts["clocks"])
        facts["notes"] = [for_shell(note) for note in self.notes]
        del facts["problem"]
        return facts


def probe(
    config: ConfigLike,
    link: str | Link,
    *,
    seconds: float = 20.0,
    spi_hz: float | None = None,
    engine: str = "auto",
    progress: ProgressCallback | None = None,
) -> ProbeReport:
    """Find the SPI clock that a link's wires carry, and time the link. The LEDs do not change.

    Parameters
    ----------
    config : path or Config
        The configuration that the board was built from.
    link : str or Link
        "usb", "ftdi://...", a device such as "/dev/spidev0.0", "preview" or "sim". A `Link` is
        left open.
    seconds : float
        About how long to measure for, from 0.1 to 3600.
    spi_hz : float, optional
        The fastest clock to try. The default is the board's limit.
    engine : str
        The simulator for `link="sim"`: "auto", "cxxrtl" or "amaranth".
    progress : callable, optional
        Is called with a `Progress` that counts seconds. Its stage names the clock being tried.

    Returns
    -------
    ProbeReport
        Wires that fail at every clock are reported, and not raised.

    Raises
    ------
    InputError
        If an argument or the configuration is wrong.
    BoardError
        If no board answers, it holds another bitstream, or another program is feeding it.
    """
    config = check_config(config)
    seconds, progress = check_number("seconds", seconds, 0.1, 3600), check_progress(progress)
    route = find_route(config, link, spi_hz, engine=engine)

    def measure(opened: Link, stopping: threading.Event) -> Measurement:
        # The simulator would take many minutes over that many seconds of its own time.
        now = time.monotonic if isinstance(opened, StandIn) and opened.simulated else opened.now
        run = Probe(config, opened, stopping, seconds=seconds, now=now, progress=progress).run
        return run(spi_hz or config.max_write_hz)

    found = use_link(route, measure, keep_open=isinstance(link, Link))
    return _report(config, link if isinstance(link, str) else type(link).__name__, found)


def _report(config: Config, link: str, found: Measurement) -> ProbeReport:
    best, failure, speed = advised(found.clocks), first_failure(found.clocks), found.speed
    rate = probe_advice.frame_rate(config, speed) if speed else None
    return ProbeReport(
        spi_hz=best.hz if best else None,
        bits=best.bits if best else None,
        first_failed_hz=failure.hz if failure else None,
        clocks=found.clocks,
        bytes_per_s=round(speed.bytes_per_s) if speed else None,
        round_trip_ms=round(1e3 * speed.round_trip_s, 3) if speed else None,
        fps=round(rate.fps, 2) if rate else None,
        wire_fps=round(1 / config.frame_s, 2),
        limited_by=rate.limit if rate else None,
        notes=tuple(probe_advice.notes(config, link, found, rate)),
        link=_without_serial_number(link),
        max_transfer=found.max_transfer,
        board=config.board.name,
        strands=len(config.strands),
        frame_bytes=config.frame_bytes,
        fingerprint=f"{config.design.identity.fingerprint:08x}",
        versions={
            **{name: _version(name) for name in ("icestrand", "pyftdi", "python-periphery")},
            "python": platform.python_version(),
            "system": f"{platform.system()} {platform.release()} {platform.machine()}",
        },
        problem=None if best else probe_advice.explain_failure(found),
    )


def _without_serial_number(link: str) -> str:
    return re.sub(r"(?i)^(ftdi://[^:/]*:[^:/]*):.*(/[^/]*)$", r"\1\2", link)


def _version(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None
