"""`icestrand.write_firmware`."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .firmware.generator import arduino, micropython
from .firmware.generator.settings import read_settings, settings_warnings
from .firmware.generator.wiring import wiring_lines
from .spec.arguments import (
    ConfigLike,
    PathLike,
    check_choice,
    check_config,
    check_progress,
    output_folder,
)
from .spec.config import Config
from .spec.files import Outcome, update_files
from .spec.progress import ProgressCallback

if TYPE_CHECKING:
    from ._build import BuildReport

_log = logging.getLogger(__name__)

_GENERATORS = {"micropython": micropython.generate, "arduino": arduino.generate}
_KEPT = (Outcome.EDITED, Outcome.CONFLICT)


@dataclass(frozen=True)
class FirmwareReport:
    """A folder of files for a microcontroller, and how to use them.

    Attributes
    ----------
    folder : Path
        Where the files are.
    target : str
        "micropython" or "arduino".
    files : mapping of str to str
        What became of each file: "written", "up to date", "kept" if it has the user's changes, or
        "removed" for an unchanged example under the folder's earlier name.
    spi_hz : int
        The SPI clock for frames.
    wiring, steps : tuple of str
        Lines of text: which pins to connect, and how to get the files running.
    warnings : tuple of str
        Such as settings that a feeder does not apply. They are also logged.
    build : BuildReport or None
        The bitstream's build, on a board whose own microcontroller loads the FPGA.
    """

    folder: Path
    target: str
    files: Mapping[str, str]
    spi_hz: int
    wiring: tuple[str, ...]
    steps: tuple[str, ...]
    warnings: tuple[str, ...]
    build: "BuildReport | None"

    def as_dict(self) -> dict[str, Any]:
        """Return the report as data that JSON can hold."""
        return {
            "folder": str(self.folder),
            "target": self.target,
            "files": dict(self.files),
            "spi_hz": self.spi_hz,
            "wiring": list(self.wiring),
            "steps": list(self.steps),
            "warnings": list(self.warnings),
            "build": self.build and self.build.as_dict(),
        }


def write_firmware(
    config: ConfigLike,
    out: PathLike | None = None,
    *,
    target: str,
    spi_hz: float | None = None,
    progress: ProgressCallback | None = None,
) -> FirmwareReport:
    """Write a feeder, its settings and an example, for a microcontroller that feeds the board.

    A file that the user has made or changed is never replaced. On a board with a microcontroller
    of its own, the MicroPython files include the bitstream and its loader.

    Parameters
    ----------
    config : path or Config
        The board and its strands.
    out : path, optional
        The folder to write. By default it is build/NAME-firmware, where `config` is NAME.toml.
    target : str
        "micropython", or "arduino", whose headers also serve plain C and C++.
    spi_hz : float, optional
        The SPI clock. By default it is the slowest of 8, 12 and 24 MHz that leaves time to spare.
    progress : callable, optional
        Called with a `Progress` as each tool starts, if a bitstream is built.

    Returns
    -------
    FirmwareReport

    Raises
    ------
    InputError
        If an argument is wrong, or a feeder cannot drive this configuration. Nothing is written.
    IcestrandError
        If the bitstream cannot be built.
    """
    folder, on_progress = output_folder(out, config, "-firmware"), check_progress(progress)
    target, checked = check_choice("target", target, _GENERATORS), check_config(config)
    settings = read_settings(checked, spi_hz)
    program = _GENERATORS[target](checked, settings, folder)

    files, build = dict(program.files), None
    if program.bitstream_name:
        build = _build_in_cache(checked, on_progress)
        files[program.bitstream_name] = build.bitstream.read_bytes()
    outcomes = update_files(folder, files, stale=program.stale)

    warnings = [*settings_warnings(checked), *program.warnings]
    warnings += [
        f"{folder / name} is not as icestrand wrote it, so it was kept, and may not suit this "
        "configuration. For a new one, move it away and run this again."
        for name, outcome in outcomes.items()
        if outcome is Outcome.CONFLICT
    ]
    for warning in warnings:
        _log.warning("%s", warning)
    return FirmwareReport(
        folder=folder,
        target=target,
        files={name: "kept" if each in _KEPT else each.value for name, each in outcomes.items()},
        spi_hz=settings.spi_hz,
        wiring=tuple(wiring_lines(checked, program.pins)),
        steps=tuple(program.steps),
        warnings=tuple(warnings),
        build=build,
    )


def _build_in_cache(config: Config, progress: ProgressCallback) -> "BuildReport":
    """Build away from the user's folder, which then holds only what is to be copied."""
    from ._build import build  # only these boards need Amaranth
    from .platforms.tools import cache_folder

    folder = cache_folder() / f"firmware-{config.design.fingerprint:08x}"
    return build(config, folder, progress=progress)
