"""From a configuration to a bitstream that meets timing."""

import hashlib
import json
import logging
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..spec.chips import Chip
from ..spec.config import Config
from ..spec.files import staged
from ..spec.progress import ProgressCallback
from ..spec.protocol import MAX_SCK_HZ
from .logic import CORE, Logic
from .logic_ports import SPI_PORTS
from .pads import PAD_LIMIT_NS, pad_timing
from .tools import Tool, ToolError, find_tool
from .top import Top, make_platform

_log = logging.getLogger(__name__)

SEEDS = (1, 2, 3, 4, 5, 6, 7, 8)
_LOGS = ("yosys.log", "nextpnr.log")
_KEPT = ("top.bin", "top.json", "top.pcf", "top.sdf", *_LOGS)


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
    there is not built again. A failure changes nothing but the logs in `folder/failed`.
    """
    tools = {name: find_tool(name) for name in ("yosys", "nextpnr-ice40", "icepack")}
    chip = config.board.chip
    # Source paths are left out, or the bitstream would depend on this computer.
    with logic.instantiate(config) as instance:
        platform = make_platform(config, instance)
        plan = platform.prepare(Top(config, instance), "top", emit_src=False, **_synthesis(chip))
    inputs = [plan.files[name] for name in ("top.il", "top.ys", "top.pcf")]
    versions = [tool.identity for tool in tools.values()]
    recipe = [inputs, chip.device, chip.package, seeds, versions, PAD_LIMIT_NS]
    digest = hashlib.sha256(json.dumps(recipe).encode()).hexdigest()

    with staged(folder) as scratch:
        results = _earlier_results(folder, digest)
        if results:
            _log.info("the design has not changed since it was built")
        else:
            plan.extract(scratch)
            try:
                results = {
                    "design_digest": digest,
                    **_run_tools(config, tools, scratch, seeds, instance.has_spi),
                }
            except ToolError as error:
                raise ToolError(f"{error}\n{_keep_logs(scratch, folder / 'failed')}") from None
            for path in scratch.iterdir():
                if path.name not in _KEPT:
                    path.unlink()
            shutil.rmtree(folder / "failed", ignore_errors=True)
        report = results | config.summary() | ({} if logic is CORE else {"logic": logic.name})
        if not instance.has_spi:
            report["pins"] = {
                key: pin for key, pin in report["pins"].items() if key not in SPI_PORTS
            }
        (scratch / "report.json").write_text(json.dumps(report, indent=2) + "\n")
    return report


def _synthesis(chip: Chip) -> dict[str, str]:
    """Return Amaranth's overrides for the Yosys script.

    A logic tile shares one clock enable and one reset, so rare ones leave a small chip impossible
    to place. `synth_ice40` can turn rare enables into logic; for resets it must be interrupted.
    """
    options = f"-device {'u' if chip.is_ultraplus else chip.device[:2]} -dffe_min_ce_use 4"
    if not chip.max_strands:
        return {"synth_opts": options}
    kinds = ("DFF_?", "DFFE_??", "DFF_???", "DFFE_????", "SDFF_???", "SDFFE_????", "SDFFCE_????")
    cells = " ".join(f"-cell $_{kind}_ 01" for kind in kinds)  # all stay as they are
    first_half = f"synth_ice40 {options} -top top -run :map_ffs"
    return {
        "script_after_read": f"{first_half}; dfflegalize {cells} -minsrst 4",
        "synth_opts": f"{options} -run map_ffs:",
    }


def _sha256(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _earlier_results(folder: Path, digest: str) -> dict[str, Any] | None:
    try:
        report: dict[str, Any] = json.loads((folder / "report.json").read_text())
        intact = report["bitstream_sha256"] == _sha256(folder / "top.bin")
        current = report["design_digest"] == digest and "pads_ns" in report
        report.pop("logic", None)
        return report if intact and current else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _keep_logs(scratch: Path, failed: Path) -> str:
    shutil.rmtree(failed, ignore_errors=True)
    failed.mkdir()
    for name in _LOGS:
        if (scratch / name).exists():
            shutil.copy(scratch / name, failed)
    return f"The logs are in {failed}. Any earlier bitstream is untouched."


def _run_tools(
    config: Config, tools: dict[str, Tool], folder: Path, seeds: tuple[int, ...], has_spi: bool
) -> dict[str, Any]:
    chip = config.board.chip
    # A 4K part is an 8K die in its own packages.
    package = chip.package + (":4k" if chip.device.endswith("4k") else "")
    device = chip.device.replace("4k", "8k")
    needed = {"sys": config.clock.fastest_hz} | ({"spi": MAX_SCK_HZ} if has_spi else {})

    _log.info("synthesising")
    tools["yosys"].run("-q", "-l", "yosys.log", "top.ys", folder=folder)
    for seed in seeds:
        _log.info("placing and routing, seed %d", seed)
        try:
            tools["nextpnr-ice40"].run(
                *("--quiet", "--log", "nextpnr.log", f"--{device}", "--package", package),
                *("--json", "top.json", "--pcf", "top.pcf", "--asc", "top.asc"),
                *("--seed", str(seed), "--report", "timing.json", "--timing-allow-fail"),
                *("--sdf", "top.sdf"),
                folder=folder,
            )
        except ToolError as error:
            if "Unable to" not in str(error):
                raise
            problem = f"the design does not fit ({error}). Use fewer strands, or a larger FPGA."
            continue
        placed = json.loads((folder / "timing.json").read_text())
        fmax_hz = _read_fmax(placed["fmax"], needed)
        pads_ns = pad_timing((folder / "top.sdf").read_text("utf-8"), chip) if has_spi else {}
        misses = [*_clock_misses(fmax_hz, needed), *_pad_misses(pads_ns)]
        if not misses:
            break
        miss, remedy = misses[0]
        _log.info("timing was missed: %s", miss)
        problem = f"timing was missed: {miss}, on the last of {len(seeds)} placements. {remedy}"
    else:
        raise ToolError(problem)
    tools["icepack"].run("top.asc", "top.bin", folder=folder)
    used = {kind: counts["used"] for kind, counts in placed["utilization"].items()}
    return {
        "bitstream_sha256": _sha256(folder / "top.bin"),
        "seed": seed,
        "logic_cells": used["ICESTORM_LC"],
        "logic_cells_available": placed["utilization"]["ICESTORM_LC"]["available"],
        "block_rams": used["ICESTORM_RAM"],
        "sprams": used.get("ICESTORM_SPRAM", 0),
        "fmax_hz": fmax_hz,
        "constraint_hz": {clock: round(hz) for clock, hz in needed.items()},
        "pads_ns": pads_ns,
        "pad_limit_ns": PAD_LIMIT_NS,
    }


def _clock_misses(fmax_hz: dict[str, int], needed: dict[str, float]) -> Iterator[tuple[str, str]]:
    for clock, hz in needed.items():
        if fmax_hz[clock] < hz:
            yield (
                f"the {clock} clock must reach {hz / 1e6:.1f} MHz, and reaches "
                f"{fmax_hz[clock] / 1e6:.1f}",
                "Use fewer strands, or a slower oscillator under [clock].",
            )


def _pad_misses(pads_ns: dict[str, dict[str, float]]) -> Iterator[tuple[str, str]]:
    for signal, needs in pads_ns.items():
        for kind, ns in needs.items():
            if ns > PAD_LIMIT_NS:
                yield (
                    f"the {signal} pin needs a {kind} time of {ns:.2f} ns, where the fastest SCK "
                    f"leaves {PAD_LIMIT_NS:g}",
                    f"Move sck and {signal} to other pins under [spi], close to each other.",
                )


def _read_fmax(clocks: dict[str, dict[str, float]], needed: dict[str, float]) -> dict[str, int]:
    """Match nextpnr's clocks to ours by their constraints, as it renames their nets.

    nextpnr only warns of a constraint that it cannot place, and then checks against 12 MHz.
    """
    fmax_hz = {}
    for name, hz in needed.items():
        achieved = [
            clock["achieved"]
            for clock in clocks.values()
            if abs(clock["constraint"] * 1e6 / hz - 1) < 0.002
        ]
        if not achieved or len(clocks) != len(needed):
            raise ToolError(
                f"nextpnr did not constrain the {name} clock, so timing is unchecked. Use the "
                "tool versions that icestrand installs."
            )
        fmax_hz[name] = round(min(achieved) * 1e6)
    return fmax_hz
