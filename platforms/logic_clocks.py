"""Check how a user's logic uses the `sync` domain, which icestrand makes for it."""

from collections.abc import Iterator
from typing import Any

from amaranth.hdl import Elaboratable, Fragment

from ..gateware.stock_platform import is_same_clock
from ..gateware.ws2812_tx import Transmitter
from ..spec.errors import InputError


def walk(fragment: Any) -> Iterator[Any]:
    """Yield a fragment and all those below it."""
    yield fragment
    for subfragment, *_ in fragment.subfragments:
        yield from walk(subfragment)


class ClockChecked(Elaboratable):
    """Elaborates to just what `component`, the logic called `name`, does.

    That raises `InputError` if the logic defines `sync` itself, or has a transmitter in `sync` that
    is not timed for `clk_hz`. A simulation allows the second, and reports the pulses that result.
    """

    def __init__(self, name: str, component: Elaboratable, clk_hz: float) -> None:
        self._name, self._component, self._clk_hz = name, component, clk_hz

    def elaborate(self, platform: object) -> Any:
        fragment = Fragment.get(self._component, platform)
        for each in walk(fragment):
            if "sync" in each.domains:
                raise InputError(
                    f"the logic {self._name} defines the clock domain sync, which icestrand makes "
                    "with its PLL and reset. Remove it, or give your own domain another name."
                )
            if platform is not None:
                self._check_timing(each)
        return fragment

    def _check_timing(self, fragment: Any) -> None:
        for origin in fragment.origins or ():
            timed_hz = origin.waveform.clk_hz if isinstance(origin, Transmitter) else None
            if timed_hz and not is_same_clock(timed_hz, self._clk_hz) and _uses_sync(fragment):
                raise InputError(
                    f"the logic {self._name} times the LEDs' pulses for {timed_hz / 1e6:g} MHz, "
                    f"but sync runs at {self._clk_hz / 1e6:g} MHz, so they would show wrong "
                    "colours. Give its core clk_hz=config.clock.hz, or a clock domain of its own."
                )


def _uses_sync(fragment: Any) -> bool:
    return any("sync" in each.statements for each in walk(fragment))
