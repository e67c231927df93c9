"""The calls that differ between Amaranth 0.5 and its successor, which brings in `Period`."""

from collections.abc import Iterable, Iterator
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


def duration(seconds: float) -> Any:
    """Return a time as the simulator's `add_clock` and `delay` take it."""
    return _PERIOD(s=seconds) if _PERIOD else seconds


def assigned_signals(statements: Iterable[Any]) -> Iterator[hdl.Signal]:
    """Yield the signals that a fragment's statements assign to. Amaranth has no call for this."""
    for statement in statements:
        if hasattr(statement, "lhs"):
            yield from _signals_in(statement.lhs)
        for _patterns, inner, *_ in getattr(statement, "cases", ()):
            yield from assigned_signals(inner)


def _signals_in(target: Any) -> Iterator[hdl.Signal]:
    if isinstance(target, hdl.Signal):
        yield target
        return
    parts = [*getattr(target, "parts", ()), *getattr(target, "operands", ())]
    parts += [value for _patterns, value in getattr(target, "cases", ())]
    for part in [target.value] if hasattr(target, "value") else parts:
        yield from _signals_in(part)
