"""From a configuration and a logic to a folder with a bitstream that meets timing."""

import hashlib
import json
import logging
import tempfile
from pathlib import Path
from typing import Any

from ..gateware.stock_platform import ice40_synth_opts
from ..spec.chips import Chip
from ..spec.config import Config
from ..spec.errors import InputError
from ..spec.files import remove_failed_logs, save_failed_logs, write_output
from ..spec.generic_board import GENERIC
from ..spec.progress import Progress, ProgressCallback
from ..spec.recognise import REPORT, sha256
from .logic import CORE, Logic
from .logic_ports import SPI_PORTS, LogicInstance
from .pads import PAD_LIMIT_NS
from .place import place_and_route
from .tools import Tool, ToolError, find_tool
from .top import Top, make_platform

_log = logging.getLogger(__name__)

SEEDS = (1, 2, 3, 4, 5, 6, 7, 8)
_LOGS = ("yosys.log", "nextpnr.log")
_PRODUCTS = ("top.bin", "top.json", "top.pcf", "top.sdf", *_LOGS)


def build(
    config: Config,
    folder: Path,
    *,
    logic: Logic = CORE,
    seeds: tuple[int, ...] = SEEDS,
    progress: ProgressCallback = lambda _: None,
) -> dict[str, Any]:
    """Put `top.bin`, `report.json` and the logs in `folder`, and return the report.

    Placement is tried with each of `seeds` until one meets timing. A design that is already
    there is not built again. A failure only adds its logs, in `folder/failed`. A file that
    icestrand did not write is never replaced: that raises `InputError` before any tool runs.
    """
    if config.board.name == GENERIC:
        raise InputError(
            '[board]: device = "generic" has no bitstream. Write the core with `icestrand verilog` '
            "and build that with your FPGA's tools, or name an iCE40 board."
        )
    tools = {name: find_tool(name) for name in ("yosys", "nextpnr-ice40", "icepack")}
    chip = config.board.chip
    # Source paths are left out, or the bitstream would depend on this computer.
    with logic.instantiate(config) as instance:
        platform = make_platform(config, instance)
        plan = platform.prepare(Top(config, instance), "top", emit_src=False, **_synthesis(chip))
    inputs = [plan.files[name] for name in ("top.il", "top.ys", "top.pcf")]
    inputs += [repr(plan.files[name]) for name in platform.extra_files]  # such as Verilog
    versions = [tool.identity for tool in tools.values()]
    recipe = [inputs, chip.device, chip.package, seeds, versions, PAD_LIMIT_NS]
    digest = hashlib.sha256(json.dumps(recipe).encode()).hexdigest()

    with write_output(folder, (*_PRODUCTS, REPORT)) as output:
        results = _earlier_results(folder, digest)
        if results:
            _log.info("the design has not changed since it was built")
        else:
            with tempfile.TemporaryDirectory(dir=output) as name:
                work = plan.extract(Path(name))
                try:
                    results = _run_tools(config, instance, tools, work, seeds, progress)
                except ToolError as error:
                    failed = save_failed_logs(folder, [work / log for log in _LOGS])
                    raise ToolError(
                        f"{error}\nThe logs are in {failed}. Any earlier bitstream is untouched."
                    ) from None
                for product in _PRODUCTS:
                    (work / product).replace(output / product)
            results = {"design_digest": digest, **results}
        report: dict[str, Any] = results | config.summary()
        if logic is not CORE:
            report["logic"] = logic.name
        if not instance.has_spi:
            report["pins"] = {
                key: pin for key, pin in report["pins"].items() if key not in SPI_PORTS
            }
        (output / REPORT).write_text(json.dumps(report, indent=2) + "\n")
    remove_failed_logs(folder)
    return report


def _synthesis(chip: Chip) -> dict[str, str]:
    """Return Amaranth's overrides for the Yosys script.

    A logic tile shares one clock enable and one reset, so rare ones leave a small chip impossible
    to place. `synth_ice40` can turn rare enables into logic; for resets it must be interrupted.
    """
    options = ice40_synth_opts(chip.name)
    if not chip.max_strands:
        return {"synth_opts": options}
    kinds = ("DFF_?", "DFFE_??", "DFF_???", "DFFE_????", "SDFF_???", "SDFFE_????", "SDFFCE_????")
    cells = " ".join(f"-cell $_{kind}_ 01" for kind in kinds)  # all stay as they are
    first_half = f"synth_ice40 {options} -top top -run :map_ffs"
    return {
        "script_after_read": f"{first_half}; dfflegalize {cells} -minsrst 4",
        "synth_opts": f"{options} -run map_ffs:",
    }


def _earlier_results(folder: Path, digest: str) -> dict[str, Any] | None:
    """Return the report in `folder`, if it is for this design and its bitstream is intact."""
    try:
        report: dict[str, Any] = json.loads((folder / REPORT).read_text())
        intact = report["bitstream_sha256"] == sha256(folder / "top.bin")
        current = report["design_digest"] == digest and "pads_ns" in report
        report.pop("logic", None)
        return report if intact and current else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _run_tools(
    config: Config,
    logic: LogicInstance,
    tools: dict[str, Tool],
    folder: Path,
    seeds: tuple[int, ...],
    progress: ProgressCallback,
) -> dict[str, Any]:
    """Turn the sources in `folder` into `top.bin`, and return the figures for the report."""

    def announce(stage: str) -> None:
        _log.info("%s", stage)
        progress(Progress(stage))

    announce("synthesising")
    tools["yosys"].run("-q", "-l", "yosys.log", "top.ys", folder=folder)
    figures = place_and_route(config, logic, tools["nextpnr-ice40"], folder, seeds, announce)
    tools["icepack"].run("top.asc", "top.bin", folder=folder)
    return {"bitstream_sha256": sha256(folder / "top.bin"), **figures}
