"""Check a component's ports against a configuration, and say where each one goes."""

import logging
from dataclasses import dataclass
from difflib import get_close_matches

from amaranth.hdl import Cat, Const, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from ..spec.config import Config
from ..spec.config.logic_pins import LogicPin, check_port_pins
from ..spec.errors import InputError
from .logic_clocks import ClockChecked

_log = logging.getLogger(__name__)

SPI_PORTS = {"sck": In, "cs_n": In, "copi": In, "cipo": Out, "cipo_oe": Out}
_FANOUT_PORTS = ("fanout_clock", "fanout_latch", "fanout_data")


@dataclass(frozen=True, eq=False)
class PinPort:
    """A port that `[pins]` places.

    `level` is what is on the pins: outside the inversion and, for an input, the synchroniser.
    An input's starts at rest: high with a pull-up, and otherwise so that the port has its `init`.
    """

    name: str
    is_input: bool
    pins: tuple[LogicPin, ...]
    level: Signal
    is_signed: bool


class LogicInstance:
    """One component, with its ports checked and sorted. It can be elaborated once.

    A top level calls `add_to`, and then connects:

    - `outputs`: the bits for `config.output_pins`, in that order;
    - `spi`: the five ports of `SPI_PORTS` by name, or nothing;
    - `activity`: the bit for the board's LED, or None;
    - the `level` of each of `pin_ports`.
    """

    def __init__(
        self, name: str, component: wiring.Component, config: Config, *, is_built_in: bool
    ) -> None:
        self.name = name
        self.is_built_in = is_built_in
        self._component, self._clk_hz = component, config.clock.hz
        # A port of a nested interface has the name that Amaranth gives it in Verilog: uart__rx.
        self._ports = {
            "__".join(map(str, path)): (member, Value.cast(value))
            for path, member, value in component.signature.flatten(component)
        }
        self._unsorted = dict.fromkeys(self._ports)

        self.output_ports = self._take_outputs(config)
        self.outputs = Cat(self.output_ports.values())
        self.spi = self._take_spi(config)
        has_led = "activity" in self._ports and "activity" not in config.logic_pins
        self.activity = self._take("activity", Out, 1, "for the board's LED") if has_led else None
        self.pin_ports = tuple(
            self._place(name, config) for name in self._unsorted if len(self._ports[name][1])
        )
        placed = {port.name.lower() for port in self.pin_ports}
        if not is_built_in and (spare := [key for key in config.logic_pins if key not in placed]):
            _log.warning("the logic %s has no port for %s under [pins]", name, ", ".join(spare))

    @property
    def has_spi(self) -> bool:
        return bool(self.spi)

    def add_to(self, m: Module) -> None:
        """Add the component to `m`, with the synchronisers and inversions of its `pin_ports`."""
        m.submodules.core = (
            self._component
            if self.is_built_in
            else ClockChecked(self.name, self._component, self._clk_hz)
        )
        for port in self.pin_ports:
            _, value = self._ports[port.name]
            inverted = Cat(Const(pin.invert, 1) for pin in port.pins)
            if port.is_input:
                stable = Signal.like(port.level, name=f"{port.name}_stable")
                m.submodules[f"{port.name}_synchroniser"] = FFSynchronizer(
                    port.level, stable, init=port.level.init
                )
                m.d.comb += value.eq(stable ^ inverted)
            else:
                m.d.comb += port.level.eq(value ^ inverted)

    def _take_outputs(self, config: Config) -> dict[str, Value]:
        if config.fanout:
            widths = dict(zip(_FANOUT_PORTS, (1, 1, len(config.fanout.data)), strict=True))
            purpose = "for the shift registers of [fanout]"
        else:
            widths = {"strands": len(config.strands)}
            purpose = "with a bit for each strand in the configuration"
        return {name: self._take(name, Out, width, purpose) for name, width in widths.items()}

    def _take_spi(self, config: Config) -> dict[str, Value]:
        if all(name not in self._ports or name in config.logic_pins for name in SPI_PORTS):
            return {}
        purpose = f"as the SPI link needs all of {', '.join(SPI_PORTS)}"
        return {name: self._take(name, flow, 1, purpose) for name, flow in SPI_PORTS.items()}

    def _take(self, name: str, flow: wiring.Flow, width: int, purpose: str) -> Value:
        """Return a port whose name has a fixed meaning, which must have this flow and width."""
        remedy = f"Declare {name}: {flow.name}({width}), {purpose}."
        if name not in self._ports:
            present = ", ".join(self._ports) or "none"
            raise self._error(f"has no port named {name} (it has {present}). {remedy}")
        member, value = self._ports[name]
        if member.flow != flow:
            kind = "an input" if member.flow == In else "an output"
            raise self._error(f"has {name} as {kind}. {remedy}")
        if len(value) != width:
            raise self._error(f"has a {name} port of width {len(value)}, not {width}. {remedy}")
        del self._unsorted[name]
        return value

    def _place(self, name: str, config: Config) -> PinPort:
        member, value = self._ports[name]
        pins = config.logic_pins.get(name.lower())  # keys ignore letter case
        if pins is None:
            raise self._error(f"has a port with no pin: {name}. {self._pin_remedy(name, config)}")
        if len(pins) != len(value):
            raise self._error(
                f"has a {name} port of width {len(value)}, but [pins] gives it {len(pins)}. "
                "List one pin for each bit, bit 0 first."
            )
        is_input = member.flow == In
        link = config.spi if self.has_spi else None
        check_port_pins(config.board, name, pins, is_output=not is_input, spi=link)
        init = value.init if isinstance(value, Signal) else 0
        rest = sum(
            (pin.pull_up or (init >> bit & 1) ^ pin.invert) << bit for bit, pin in enumerate(pins)
        )
        level = Signal(len(pins), name=f"{name}_pin", init=rest)
        return PinPort(name, is_input, pins, level, value.shape().signed)

    def _pin_remedy(self, name: str, config: Config) -> str:
        spare = [key for key in config.logic_pins if key not in self._ports]
        if near := get_close_matches(name.lower(), spare, n=1):
            return f"Under [pins], rename {near[0]} to {name}."
        width = len(self._ports[name][1])
        example = '"PIN"' if width == 1 else f'["PIN", ...], with {width} pins,'
        return f"Add {name} = {example} under [pins] in the configuration."

    def _error(self, problem: str) -> InputError:
        return InputError(f"the logic {self.name} {problem}")
