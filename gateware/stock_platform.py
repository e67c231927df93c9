"""What the cores do for themselves on a platform that is not icestrand's, as from amaranth-boards.

These act only on a platform with a `default_clk`. One without it, such as icestrand's own, leaves
clocks and tool options to whoever made it.

Amaranth has no hook for a component to see the finished design, so `_before_tools_run` wraps a
method of the one platform object. A platform builds only once.
"""

import math
from collections.abc import Callable
from typing import Any

from amaranth.hdl import Elaboratable, Module, Signal

from .arguments import WrongValue
from .compat import constrain_clock, default_clock_hz

# Two frequencies this close are the same one, rounded differently.
_SAME_CLOCK = 1e-3


def is_stock(platform: object) -> bool:
    return getattr(platform, "default_clk", None) is not None


def is_same_clock(one_hz: float, other_hz: float) -> bool:
    return math.isclose(one_hz, other_hz, rel_tol=_SAME_CLOCK)


class ClockCheck(Elaboratable):
    """Fail the build if `sync` turns out to be the platform's default clock, and not `clk_hz`.

    A domain that the design makes for itself, as with a PLL, has no stated frequency to compare.
    """

    def __init__(self, clk_hz: float) -> None:
        self._clk_hz = clk_hz

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.sync += Signal(name="in_sync").eq(0)  # shows which domain this is after any renaming

        made_by_platform, make_domain = set(), platform.create_missing_domain

        def create_missing_domain(name: str) -> Any:
            made_by_platform.add(name)
            return make_domain(name)

        def compare(design: Any, _options: dict[str, Any]) -> None:
            fragment = design.elaboratables[self]
            [domain] = (fragment.domains[name] for name in fragment.statements)
            if "sync" in made_by_platform and domain is design.fragment.domains["sync"]:
                self._compare(type(platform).__name__, default_clock_hz(platform))

        platform.create_missing_domain = create_missing_domain
        _before_tools_run(platform, compare)
        return m

    def _compare(self, platform_name: str, stated_hz: float | None) -> None:
        if stated_hz and not is_same_clock(stated_hz, self._clk_hz):
            ours, theirs = self._clk_hz / 1e6, stated_hz / 1e6
            raise WrongValue(
                f"the LEDs' pulses are timed for {ours:g} MHz, but {platform_name} clocks this "
                f"core at {theirs:g} MHz, so they would show wrong colours. Give the core "
                f"clk_hz={theirs:g}e6 if it takes one, or a clock domain of {ours:g} MHz from a "
                "PLL. `icestrand build` makes a configuration's clock for any logic."
            )


def constrain_input_clock(m: Module, platform: object, pin: Signal, hz: float) -> None:
    """Have the tools check the registers that `pin` clocks at `hz`."""
    kept = Signal(name=f"{pin.name}_constrained", attrs={"keep": 1})
    m.d.comb += kept.eq(pin)
    constrain_clock(platform, kept, hz)


def tune_synthesis(platform: Any) -> None:
    """For an iCE40, put the Yosys options that `Core` needs for 48 MHz before the caller's own."""
    if getattr(platform, "toolchain", None) != "IceStorm":
        return

    def add_options(_design: Any, options: dict[str, Any]) -> None:
        given = options.get("synth_opts", "")
        given = given if isinstance(given, str) else " ".join(given)
        options["synth_opts"] = f"{ice40_synth_opts(platform.device)} {given}"

    _before_tools_run(platform, add_options)


def ice40_synth_opts(device: str) -> str:
    """Return options of `synth_ice40` for a device such as "iCE40UP5K".

    They choose that family's delays, and turn rare clock enables into logic: a tile's eight
    registers share one enable, so each rare one scatters the placement.
    """
    family = {"iCE40HX": "hx", "iCE40LP": "lp"}.get(device[:7], "u")
    return f"-device {family} -dffe_min_ce_use 4"


def _before_tools_run(platform: Any, action: Callable[[Any, dict[str, Any]], None]) -> None:
    """Call `action` with the whole design and the build's keyword options, which it may change."""
    prepare = platform.toolchain_prepare

    def toolchain_prepare(design: Any, name: str, **options: Any) -> Any:
        action(design, options)
        return prepare(design, name, **options)

    platform.toolchain_prepare = toolchain_prepare
