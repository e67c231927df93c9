"""The calls that differ between Amaranth 0.5 and its successor, which brings in `Period`."""

from typing import Any

from amaranth import hdl

_PERIOD = getattr(hdl, "Period", None)


def local_domain(name: str, **options: bool) -> hdl.ClockDomain:
    """Return a clock domain that only its own module and those below it can see."""
    return hdl.ClockDomain(name, **options, **({} if _PERIOD else {"local": True}))


def constrain_clock(platform: Any, clock: hdl.Signal, hz: float) -> None:
    platform.add_clock_constraint(clock, _PERIOD(Hz=hz) if _PERIOD else hz)


def default_clock_hz(platform: Any) -> float | None:
    """Return the frequency of a platform's default clock, if the platform states it."""
    if (clock := platform.default_clk_constraint) is None:
        return None
    return float(clock.period.hertz if _PERIOD else clock.frequency)
