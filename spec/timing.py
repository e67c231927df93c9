"""The one place where time becomes clock cycles."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from numbers import Real

from .clock import TARGET_HZ
from .design import CHANGE_CYCLES
from .errors import InputError, suggest
from .parts import PARTS, Part, Window, combine

SPEEDS = ("standard", "fastest")

STANDARD_PERIOD_NS = 1250
MIN_GAP_US = 300
# Old WS2812Bs were measured to read a 1 only from 625 ns.
SAFE_ONE_NS = 640
# Real parts can latch after 5 µs, whatever their datasheet allows, so no pulse comes near that.
LONGEST_PULSE_NS = 4000
# The transmitter's pipeline needs a few cycles a bit.
MIN_PERIOD_CYCLES = 4

# No part can be driven from a slower clock, and no FPGA runs these cores from a faster one.
MIN_CLK_HZ = 1e6
MAX_CLK_HZ = 1e9

_FASTEST_ADVISED_MHZ = 100
_EPSILON_NS = 1e-6
_FASTEST_REMEDY = 'Set speed = "fastest" under [output], which allows a shorter bit period.'


@dataclass(frozen=True)
class Timing:
    """A bit period shared by all strands, and each part's high times for a 0 and a 1."""

    clk_hz: float
    tolerance: float
    period_cycles: int
    high_cycles: Mapping[str, tuple[int, int]]
    gap_bits: int

    def ns(self, cycles: int) -> float:
        return cycles * 1e9 / self.clk_hz

    def pulse_cycles(self, part: Part) -> dict[str, int]:
        zero, one = self.high_cycles[part.name]
        period = self.period_cycles
        return {
            "T0H": zero,
            "T1H": one,
            "T0L": period - zero,
            "T1L": period - one,
            "period": period,
        }

    def margin_ns(self, cycles: int, window: Window) -> float:
        """Return the distance to the window's nearer end, at the worse end of the clock's range."""
        return _Clock(self.clk_hz, self.tolerance).margin(cycles, window)


@dataclass(frozen=True)
class _Clock:
    hz: float
    tolerance: float
    change_cycles: int = 1  # the least time from one change of an output to the next

    def ns(self, cycles: int) -> float:
        return cycles * 1e9 / self.hz

    def cycles(self, ns: float) -> int:
        return math.ceil(ns * self.hz / 1e9 - 1e-9)

    def margin(self, cycles: int, window: Window) -> float:
        shortest = self.ns(cycles) / (1 + self.tolerance)
        longest = self.ns(cycles) / (1 - self.tolerance)
        return round(min(shortest - window.low, window.high - longest), 6)

    def margins(self, high: int, period: int, windows: tuple[Window, Window]) -> list[float]:
        """Return the margins of a bit's high and low, the narrower first."""
        return sorted(
            self.margin(cycles, Window(window.low, min(window.high, LONGEST_PULSE_NS)))
            for cycles, window in zip((high, period - high), windows, strict=True)
        )

    def near(self, period: int, window: Window) -> range:
        """Return the high times in and just around a window; at least one."""
        first = max(1, min(period - 1, self.cycles(window.low) - 1))
        return range(first, min(period, self.cycles(min(window.high, LONGEST_PULSE_NS)) + 2))

    def legal_highs(self, period: int, windows: tuple[Window, Window], *, one: bool) -> list[int]:
        """Return the high times that suit a bit's two windows, best first."""

        def merit(high: int) -> tuple[bool, bool, list[float]]:
            long_enough = self.ns(high) / (1 + self.tolerance) >= SAFE_ONE_NS - _EPSILON_NS
            over_half = 2 * high > period
            return one and long_enough, one and over_half, self.margins(high, period, windows)

        legal = [
            high
            for high in self.near(period, windows[0])
            if self.margins(high, period, windows)[0] >= 0
            and min(high, period - high) >= self.change_cycles
        ]
        return sorted(legal, key=merit, reverse=True)

    def highs(self, period: int, part: Part) -> tuple[int, int] | None:
        if self.margin(period, part.period) < 0:
            return None
        zeros = self.legal_highs(period, (part.t0h, part.t0l), one=False)
        ones = self.legal_highs(period, (part.t1h, part.t1l), one=True) if zeros else []
        pairs = ((zero, one) for zero in zeros for one in ones if one - zero >= self.change_cycles)
        return next(pairs, None)

    def periods(self, speed: str) -> list[int]:
        """Return the bit periods to try, best first."""
        every = range(MIN_PERIOD_CYCLES, self.cycles(2 * LONGEST_PULSE_NS) + 1)
        if speed == "fastest":
            return list(every)
        standard = self.cycles(STANDARD_PERIOD_NS)
        periods = [period for period in every if period >= standard]
        if self.tolerance:  # a drifting clock may leave room only below the standard period
            periods += [period for period in reversed(every) if period < standard]
        return periods


def check_part(name: str, value: object) -> Part:
    """Accept a `Part`, or the name of a built-in one in any letter case."""
    if isinstance(value, Part):
        return value
    if isinstance(value, str) and (part := PARTS.get(value.lower().replace("_", "-"))):
        return part
    remedy = suggest(value, PARTS) if isinstance(value, str) else 'Give a name such as "ws2812b".'
    raise InputError(f"`{name}` is {value!r:.60}. {remedy}")


def check_clk_hz(value: object, name: str = "clk_hz") -> float:
    """Accept a clock's frequency in hertz."""
    if isinstance(value, Real) and not value < MIN_CLK_HZ and value <= MAX_CLK_HZ:
        return int(float(value)) if float(value).is_integer() else float(value)
    raise InputError(
        f"`{name}` is {value!r:.60}. Give the clock in hertz, from 1e6 to 1e9: 12e6 for 12 MHz."
    )


def solve_timing(
    parts: Iterable[Part | str], clk_hz: float, tolerance: float = 0.0, speed: str = "standard"
) -> Timing:
    """Find pulse widths inside every part's windows.

    Parameters
    ----------
    parts
        Names from `PARTS`, or its values. They share one bit period.
    clk_hz, tolerance
        The clock, and the fraction by which it may be off either way.
    speed
        "standard" for a bit of 1250 ns or the nearest that is legal, or "fastest".

    Returns
    -------
    The `Timing`, in cycles of that clock.

    Raises
    ------
    InputError
        If an argument is wrong, or no pulses fit.
    """
    if isinstance(parts, str) or not isinstance(parts, Iterable) or not (given := list(parts)):
        raise InputError(f'`parts` is {parts!r:.60}. Give a list of parts, such as ["ws2812b"].')
    distinct = list(dict.fromkeys(check_part("parts", part) for part in given))
    if not isinstance(tolerance, Real) or not 0 <= tolerance < 1:
        raise InputError(f"`tolerance` is {tolerance!r:.60}. Give a fraction, such as 0.1.")
    if speed not in SPEEDS:
        raise InputError(f"`speed` is {speed!r:.60}. {suggest(str(speed), SPEEDS)}")
    clk_hz = check_clk_hz(clk_hz)
    clock = _Clock(clk_hz, tolerance)
    period = _first_period(clock, distinct, speed)
    if period is None:
        raise InputError(_explain(clock, distinct, speed))
    highs = {part.name: highs for part in distinct if (highs := clock.highs(period, part))}
    return Timing(clk_hz, tolerance, period, highs, _gap_bits(clock, period, distinct))


def solve_fanout_timing(parts: Iterable[Part], clk_hz: int, tolerance: float, speed: str) -> Timing:
    """Find one pair of high times for all parts, with time to shift between any two changes."""
    distinct = list(dict.fromkeys(parts))
    clock, shared = _Clock(clk_hz, tolerance, CHANGE_CYCLES), combine(distinct)
    period = _first_period(clock, [shared], speed)
    if period is None or not (pair := clock.highs(period, shared)):
        raise InputError(f"[fanout]: {_explain_fanout(clock, distinct, speed)}")
    highs = {part.name: pair for part in distinct}
    return Timing(clk_hz, tolerance, period, highs, _gap_bits(clock, period, distinct))


def solve_part_timing(part: Part, clk_hz: float, *, fanout: bool) -> Timing:
    """Find one part's pulse widths, for a caller that has a clock and no configuration.

    If no bit period from the standard one up will do, take the longest shorter one that will.
    """

    def solve(hz: float) -> Timing | None:
        clock = _Clock(hz, 0.0, CHANGE_CYCLES if fanout else 1)
        for period in (*clock.periods("standard"), *reversed(clock.periods("fastest"))):
            if highs := clock.highs(period, part):
                return Timing(hz, 0.0, period, {part.name: highs}, _gap_bits(clock, period, [part]))
        return None

    if timing := solve(clk_hz):
        return timing
    faster_mhz = range(int(clk_hz / 1e6) + 1, _FASTEST_ADVISED_MHZ + 1)
    works = next((mhz for mhz in faster_mhz if solve(mhz * 1e6)), None)
    windows = ", ".join(f"{kind} {part.windows[kind]}" for kind in ("T0H", "T1H", "T0L", "T1L"))
    limit = f", and shift registers change only every {CHANGE_CYCLES} cycles" if fanout else ""
    raise InputError(
        f'a clock of {clk_hz / 1e6:g} MHz cannot make the pulses of "{part.name}": they must be '
        f"{windows}{limit}. "
        + (f"Use a faster clock, such as {works}e6." if works else "Check the part's windows.")
    )


def _gap_bits(clock: _Clock, period: int, parts: Sequence[Part]) -> int:
    gap_ns = 1000 * max(MIN_GAP_US, *(part.reset_us for part in parts))
    return clock.cycles(gap_ns * (1 + clock.tolerance)) // period + 1


def _first_period(clock: _Clock, parts: Sequence[Part], speed: str) -> int | None:
    for period in clock.periods(speed):
        if all(clock.highs(period, part) for part in parts):
            return period
    return None


def _explain(clock: _Clock, parts: Sequence[Part], speed: str) -> str:
    """Name the pulse that misses its window in the nearest attempt, and a way out."""
    hopeless = [part for part in parts if _first_period(clock, [part], speed) is None]

    def misses(period: int) -> Iterable[tuple[float, Part, str, int]]:
        for part in hopeless[:1] or parts:
            yield clock.margin(period, part.period), part, "period", period
            for bit, windows in (("0", (part.t0h, part.t0l)), ("1", (part.t1h, part.t1l))):
                high = max(
                    clock.near(period, windows[0]), key=lambda h: clock.margins(h, period, windows)
                )
                yield clock.margin(high, windows[0]), part, f"T{bit}H", high
                yield clock.margin(period - high, windows[1]), part, f"T{bit}L", period - high

    attempts = (min(misses(period), key=lambda miss: miss[0]) for period in clock.periods(speed))
    _, part, pulse, cycles = max(attempts, key=lambda miss: miss[0])
    nearest = f"{clock.ns(cycles):.0f} ns"
    if clock.tolerance:
        ends = [clock.ns(cycles) / (1 + sign * clock.tolerance) for sign in (1, -1)]
        nearest += f" ({ends[0]:.0f}-{ends[1]:.0f} ns over the oscillator's range)"

    if clock.tolerance and _first_period(_Clock(clock.hz, 0), parts, speed):
        remedy = _crystal_remedy(clock)
    elif _first_period(clock, parts, "fastest"):
        remedy = _FASTEST_REMEDY
    elif not hopeless:
        remedy = "All strands share one bit period: put this part on a board of its own."
    elif _first_period(_Clock(TARGET_HZ, 0), parts, speed):
        remedy = "The clock is too slow or too coarse: name a faster one with hz under [clock]."
    else:
        remedy = "Check the part's windows against its datasheet."
    return (
        f'part = "{part.name}" has no timing at {clock.hz / 1e6:g} MHz: {pulse} must be '
        f"{part.windows[pulse]}, and the nearest reachable is {nearest}. {remedy}"
    )


def _explain_fanout(clock: _Clock, parts: Sequence[Part], speed: str) -> str:
    """Name the part that the registers cannot serve, or those that cannot share them."""

    def suits(clock: _Clock, *parts: Part, speed: str = speed) -> bool:
        return _first_period(clock, [combine(parts)], speed) is not None

    hopeless = next((part for part in parts if not suits(clock, part)), None)
    if hopeless:
        step_ns = clock.ns(clock.change_cycles)
        cause = (
            f'part = "{hopeless.name}" has no timing at {clock.hz / 1e6:g} MHz: the registers\' '
            f"outputs can change only every {step_ns:.0f} ns, and "
        )
        missed = [kind for kind, window in hopeless.windows.items() if window.high < step_ns]
        cause += (
            f"{missed[0]} must be {hopeless.windows[missed[0]]}."
            if missed
            else "no three such changes fit its windows."
        )
        parts, remedy = [hopeless], "Use another part, or remove [fanout] and give each its pin."
    else:
        parts = next((pair for pair in combinations(parts, 2) if not suits(clock, *pair)), parts)
        names = " and ".join(f'"{part.name}"' for part in parts)
        cause = f"the parts {names} cannot share shift registers, where all strands have the same "
        apart = [
            kind for kind, window in combine(parts).windows.items() if window.low > window.high
        ]
        cause += (
            f"pulses: {apart[0]} must be {' and '.join(str(p.windows[apart[0]]) for p in parts)}."
            if apart
            else "pulses: none fit the windows of each."
        )
        remedy = "Put one of them on a board of its own, or remove [fanout]."

    if clock.tolerance and suits(replace(clock, tolerance=0), *parts):
        remedy = _crystal_remedy(clock)
    elif suits(clock, *parts, speed="fastest"):
        remedy = _FASTEST_REMEDY
    elif suits(replace(clock, hz=TARGET_HZ, tolerance=0), *parts):
        remedy = (
            f"The clock is too {'slow' if clock.hz < TARGET_HZ else 'fast'}: give the board one of "
            f"{TARGET_HZ / 1e6:g} MHz and name it with hz under [clock], use a board whose FPGA "
            "has a PLL, or remove [fanout]."
        )
    return f"{cause} {remedy}"


def _crystal_remedy(clock: _Clock) -> str:
    return (
        f"The internal oscillator is only good to {clock.tolerance:.0%}: use a crystal "
        'oscillator, with source = "external" under [clock].'
    )
