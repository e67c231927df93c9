"""Run nextpnr until a placement meets timing, and explain why if none does."""

import json
import logging
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ..spec.chips import Chip
from ..spec.config import Config
from ..spec.protocol import MAX_SCK_HZ
from .logic_ports import LogicInstance
from .pads import PAD_LIMIT_NS, pad_timing
from .tools import Tool, ToolError

_log = logging.getLogger(__name__)

# Seeds change a clock's speed by about a tenth, so none will mend a clock below this share.
_HOPELESS_SHARE = 0.75
# nextpnr rounds a constraint, so frequencies within this ratio of each other are the same.
_SAME_CLOCK = 0.002
_NETS_SHOWN = 6
_RESOURCES = {
    "ICESTORM_LC": "logic cells",
    "ICESTORM_RAM": "block RAMs",
    "ICESTORM_SPRAM": "SPRAMs",
    "ICESTORM_DSP": "DSP blocks",
    "ICESTORM_PLL": "PLLs",
}


class _Clock(NamedTuple):
    net: str  # nextpnr's name for it
    needed_hz: float
    fmax_hz: int


class _Miss(NamedTuple):
    problem: str
    remedy: str
    is_hopeless: bool = False


def place_and_route(
    config: Config,
    logic: LogicInstance,
    nextpnr: Tool,
    folder: Path,
    seeds: tuple[int, ...],
    announce: Callable[[str], None],
) -> dict[str, Any]:
    """Turn `top.json` in `folder` into `top.asc`, and return its size and timing for the report.

    Each of `seeds` is tried in turn, after a call of `announce`. Raise `ToolError` if the design
    does not fit, or no placement meets timing.
    """
    chip = config.board.chip
    smaller = "Use fewer strands" if logic.is_built_in else "Use less logic or fewer pixels"
    for tries, seed in enumerate(seeds, 1):
        announce(f"placing and routing, seed {seed}")
        try:
            nextpnr.run(*_arguments(chip, seed), folder=folder)
        except ToolError as error:
            shortage = _shortage(folder / "nextpnr.log", chip)
            if not shortage and "Unable to" not in str(error):
                raise
            problem = f"the design does not fit ({shortage or error}). {smaller}, or a larger FPGA."
            if shortage:
                break
            continue
        placed = json.loads((folder / "timing.json").read_text())
        clocks = _read_clocks(placed["fmax"], config, logic)
        pads_ns = {}
        if "spi" in clocks:
            pads_ns = pad_timing((folder / "top.sdf").read_text("utf-8"), chip)
        misses = [*_clock_misses(clocks, placed, logic), *_pad_misses(pads_ns)]
        if not misses:
            _warn_of_own_clocks(clocks)
            return _figures(seed, placed["utilization"], clocks, pads_ns)
        miss = misses[0]
        _log.info("timing was missed: %s", miss.problem)
        placements = f", on the last of {tries} placements" if tries > 1 else ""
        problem = f"timing was missed: {miss.problem}{placements}. {miss.remedy}"
        if miss.is_hopeless:
            break
    raise ToolError(problem)


def _arguments(chip: Chip, seed: int) -> tuple[str, ...]:
    # A 4K part is an 8K die in its own packages.
    package = chip.package + (":4k" if chip.device.endswith("4k") else "")
    device = chip.device.replace("4k", "8k")
    return (
        *("--quiet", "--log", "nextpnr.log", f"--{device}", "--package", package),
        *("--json", "top.json", "--pcf", "top.pcf", "--asc", "top.asc"),
        *("--seed", str(seed), "--report", "timing.json", "--timing-allow-fail"),
        *("--sdf", "top.sdf"),
    )


def _shortage(log: Path, chip: Chip) -> str:
    """Say what the design needs more of than the chip has, by nextpnr's log. Empty if nothing."""
    text = log.read_text("utf-8", "replace") if log.exists() else ""
    return "; ".join(
        f"it needs {used} {_RESOURCES.get(kind, kind)}, and the {chip.name} has {available}"
        for kind, used, available in re.findall(r"(\w+): +(\d+)/ *(\d+) +\d+%", text)
        if int(used) > int(available)
    )


def _read_clocks(
    reported: dict[str, dict[str, float]], config: Config, logic: LogicInstance
) -> dict[str, _Clock]:
    """Return the clocks by name: "sys", "spi", and any that the user's logic makes for itself.

    nextpnr renames our nets, so ours are known by their constraints. It only warns of a constraint
    that it cannot apply, and then checks that clock against 12 MHz.
    """
    needed = {"sys": config.clock.fastest_hz} | ({"spi": MAX_SCK_HZ} if logic.has_spi else {})
    others = {
        net: _Clock(net, clock["constraint"] * 1e6, round(clock["achieved"] * 1e6))
        for net, clock in reported.items()
    }
    ours = {}
    for name, hz in needed.items():
        matches = [each for each in others.values() if abs(each.needed_hz / hz - 1) < _SAME_CLOCK]
        if matches:
            ours[name] = min(matches, key=lambda each: each.fmax_hz)._replace(needed_hz=hz)
    for clock in ours.values():
        others.pop(clock.net, None)
    # The user's logic need not use our clocks, but a missing one must not hide among the others.
    missing = [name for name in needed if name not in ours]
    if (missing or others) if logic.is_built_in else (missing and others):
        raise ToolError(
            f"nextpnr did not constrain the {(missing or list(others))[0]} clock, so timing is "
            "unchecked. Use the tool versions that icestrand installs."
        )
    return ours | others


def _warn_of_own_clocks(clocks: dict[str, _Clock]) -> None:
    for name, clock in clocks.items():
        if name not in ("sys", "spi"):
            _log.warning(
                "the logic's own clock %s was checked for %g MHz. If it is faster, state that "
                "with platform.add_clock_constraint.",
                name,
                clock.needed_hz / 1e6,
            )


def _clock_misses(
    clocks: dict[str, _Clock], placed: dict[str, Any], logic: LogicInstance
) -> Iterator[_Miss]:
    for name, clock in clocks.items():
        if clock.fmax_hz >= clock.needed_hz:
            continue
        if logic.is_built_in:
            remedy = "Use fewer strands, or a slower oscillator under [clock]."
        else:
            remedy = f"{_slowest_path(placed, clock)}Do less in one cycle: add a register midway."
        yield _Miss(
            f"the {name} clock must reach {clock.needed_hz / 1e6:.1f} MHz, and reaches "
            f"{clock.fmax_hz / 1e6:.1f}",
            remedy,
            is_hopeless=clock.fmax_hz < _HOPELESS_SHARE * clock.needed_hz,
        )


def _slowest_path(placed: dict[str, Any], clock: _Clock) -> str:
    """Return a sentence that names the signals along a clock's critical path."""
    for path in placed.get("critical_paths", ()):
        if path["from"].endswith(clock.net) and path["to"].endswith(clock.net):
            # Yosys names a net that it makes after a signal close by, with a suffix from _SB_.
            nets = [re.split(r"_SB_|\[", step["net"])[0] for step in path["path"] if "net" in step]
            if named := list(dict.fromkeys(net for net in nets if "$" not in net)):
                return f"The slowest path runs by {', '.join(named[:_NETS_SHOWN])}. "
    return ""


def _pad_misses(pads_ns: dict[str, dict[str, float]]) -> Iterator[_Miss]:
    for signal, needs in pads_ns.items():
        for kind, ns in needs.items():
            if ns > PAD_LIMIT_NS:
                yield _Miss(
                    f"the {signal} pin needs a {kind} time of {ns:.2f} ns, where the fastest SCK "
                    f"leaves {PAD_LIMIT_NS:g}",
                    f"Move sck and {signal} to other pins under [spi], close to each other.",
                )


def _figures(
    seed: int,
    utilisation: dict[str, dict[str, int]],
    clocks: dict[str, _Clock],
    pads_ns: dict[str, dict[str, float]],
) -> dict[str, Any]:
    used = {kind: counts["used"] for kind, counts in utilisation.items()}
    return {
        "seed": seed,
        "logic_cells": used["ICESTORM_LC"],
        "logic_cells_available": utilisation["ICESTORM_LC"]["available"],
        "block_rams": used["ICESTORM_RAM"],
        "sprams": used.get("ICESTORM_SPRAM", 0),
        "fmax_hz": {name: clock.fmax_hz for name, clock in clocks.items()},
        "constraint_hz": {name: round(clock.needed_hz) for name, clock in clocks.items()},
        "pads_ns": pads_ns,
        "pad_limit_ns": PAD_LIMIT_NS,
    }
