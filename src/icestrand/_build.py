"""`icestrand.build`."""

import copy
import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .platforms.build import build as build_bitstream
from .platforms.logic import LogicLike, load_logic
from .spec.arguments import ConfigLike, PathLike, check_config, check_progress, output_folder
from .spec.config.board_notes import board_notes
from .spec.progress import ProgressCallback

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class BuildReport:
    """A bitstream that meets timing, and what it takes of the FPGA.

    Attributes
    ----------
    bitstream : Path
        The file `top.bin`.
    bitstream_sha256 : str
        Its digest, in hexadecimal.
    logic : str or None
        The name of the logic, or None for the SPI core.
    has_spi : bool
        Whether the logic has the SPI link, and so can be fed and asked for its status.
    board, device, package : str
        Such as "icebreaker", "iCE40UP5K" and "SG48".
    system_hz : int
        The system clock.
    fingerprint : str
        The eight hexadecimal digits with which the SPI core identifies this configuration.
    logic_cells, logic_cells_available, block_rams, sprams : int
        What the design uses, and the logic cells that the FPGA has.
    fmax_hz, constraint_hz : mapping of str to int
        How fast each clock could run, and how fast it must. The keys are "sys" and, if the logic
        has the SPI link, "spi".
    pads_ns : mapping of str to mapping of str to float
        The "setup" and "hold" times that "copi" and "cs_n" need at the pins. Empty without SPI.
    pad_limit_ns : float
        The most that each of those may be.
    seed : int
        The seed of the placement that met timing.
    """

    bitstream: Path
    bitstream_sha256: str
    logic: str | None
    has_spi: bool
    board: str
    device: str
    package: str
    system_hz: int
    fingerprint: str
    logic_cells: int
    logic_cells_available: int
    block_rams: int
    sprams: int
    fmax_hz: Mapping[str, int]
    constraint_hz: Mapping[str, int]
    pads_ns: Mapping[str, Mapping[str, float]]
    pad_limit_ns: float
    seed: int
    _json: dict[str, Any] = field(repr=False)

    def as_dict(self) -> dict[str, Any]:
        """Return the contents of `report.json`, which also lists the pins."""
        return copy.deepcopy(self._json)


def build(
    config: ConfigLike,
    out: PathLike | None = None,
    *,
    logic: LogicLike = None,
    progress: ProgressCallback | None = None,
) -> BuildReport:
    """Build the bitstream for a configuration's board, and check its timing.

    A design that is already in `out` is not built again. A failure leaves any earlier bitstream
    as it was, and puts the tools' logs in `out`/failed.

    Parameters
    ----------
    config : path or Config
        The board and its strands.
    out : path, optional
        The folder for `top.bin`, `report.json` and the logs. By default it is build/NAME, where
        `config` is NAME.toml.
    logic : str or callable, optional
        What to build in place of the SPI core: "identify", which lights every strand with no host;
        a callable that takes the `Config` and returns a `wiring.Component`; or "FILE.py:NAME",
        which names such a callable.
    progress : callable, optional
        Called with a `Progress` as each tool starts.

    Returns
    -------
    BuildReport

    Raises
    ------
    InputError
        If an argument, the configuration or the logic is wrong. An exception in the logic's own
        code is the `__cause__`.
    IcestrandError
        If a tool is missing or fails, or the design does not fit or misses timing.
    """
    folder, on_progress = output_folder(out, config), check_progress(progress)
    checked = check_config(config)
    report = build_bitstream(checked, folder, logic=load_logic(logic), progress=on_progress)
    for note in board_notes(checked):
        _log.info("note: %s", note)
    same_names = report.keys() & BuildReport.__annotations__.keys() - {"logic"}
    return BuildReport(
        bitstream=folder / "top.bin",
        logic=report.get("logic"),
        has_spi="sck" in report["pins"],
        _json=report,
        **{name: copy.deepcopy(report[name]) for name in same_names},
    )
