"""Elaborate any logic into the one form that both engines run."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from amaranth.back import rtlil
from amaranth.hdl import (
    Cat,
    ClockDomain,
    DomainRenamer,
    Fragment,
    Instance,
    IOBufferInstance,
    Module,
)
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..gateware.reset import ResetGuard
from ..platforms.logic import CORE, Logic
from ..platforms.logic_clocks import walk
from ..platforms.logic_ports import SPI_PORTS, LogicInstance, PinPort
from ..spec.config import Config
from ..spec.design import Design
from ..spec.errors import InputError


class Features(NamedTuple):
    """What the compiled engine must know of a netlist. The defaults describe the SPI core."""

    has_spi: bool = True
    has_pin_ports: bool = False
    # Registers change only as `clock` or SCK rises, so one evaluation a cycle is enough.
    rising_edges_only: bool = True


class SimTop(wiring.Component):
    """A bitstream's logic and reset, with plain ports in place of its pads and its PLL.

    With fan-out, `strands` has the shift clock, the latch and the data; see `registers.py`.
    `pins_in` and `pins_out` join the levels of the ports that `[pins]` places, in their order.
    """

    def __init__(self, config: Config, logic: LogicInstance) -> None:
        self._reset_cycles = config.design.reset_cycles
        self._logic = logic
        inputs = [port.level for port in logic.pin_ports if port.is_input]
        self._inputs = Cat(inputs)
        self._outputs = Cat(port.level for port in logic.pin_ports if not port.is_input)
        at_rest = 0
        for level in reversed(inputs):
            at_rest = at_rest << len(level) | level.init
        super().__init__(
            {
                "clock": In(1),
                "locked": In(1, init=1),
                "reset": Out(1),  # so that a register remains, even if the logic has none
                "sck": In(1),
                "cs_n": In(1, init=1),
                "copi": In(1),
                "cipo": Out(1),
                "cipo_oe": Out(1),
                "strands": Out(len(logic.outputs)),
                "pins_in": In(max(1, len(self._inputs)), init=at_rest),
                "pins_out": Out(max(1, len(self._outputs))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.domains.sync = sync = ClockDomain()
        m.submodules.guard = guard = ResetGuard(cycles=self._reset_cycles)
        self._logic.add_to(m)
        m.d.comb += [
            sync.clk.eq(self.clock),
            guard.locked.eq(self.locked),
            self.reset.eq(sync.rst),
            self.strands.eq(self._logic.outputs),
            self._inputs.eq(self.pins_in),
            self.pins_out.eq(self._outputs),
        ]
        for name, port in self._logic.spi.items():
            outside = getattr(self, name)
            m.d.comb += port.eq(outside) if SPI_PORTS[name] is In else outside.eq(port)
        return m


@dataclass(frozen=True)
class Model:
    """An elaborated `SimTop`: `fragment` for Amaranth's simulator, and its RTLIL for CXXRTL."""

    name: str  # the logic's
    is_core: bool
    top: SimTop
    fragment: Any
    netlist: str
    features: Features
    pin_ports: tuple[PinPort, ...]


_core_models: dict[Design, Model] = {}


def make_model(config: Config, logic: Logic = CORE) -> Model:
    """Elaborate `logic` for simulation. Raise `InputError` if it is wrong or cannot be simulated.

    The user's logic is elaborated at every call, so an edit always takes effect.
    """
    if logic is not CORE:
        return _elaborate(config, logic)
    # The board's LED is not watched, and its timer would keep an idle core from coming to rest.
    config = replace(config, led=None, logic_pins={})
    if config.design not in _core_models:
        _core_models[config.design] = _elaborate(config, logic)
    return _core_models[config.design]


def copy(fragment: Any) -> Any:
    """Return a copy of a fragment. Simulating or converting one changes it, so it serves once."""
    return DomainRenamer({})(fragment)


def _elaborate(config: Config, logic: Logic) -> Model:
    with logic.instantiate(config) as instance:
        top = SimTop(config, instance)
        fragment = Fragment.get(top, platform=None)
        _, *below = walk(fragment)
        _refuse_primitives(logic.name, below)
        has_one_clock = not instance.has_spi and not any(each.domains for each in below)
        ports = {name: (getattr(top, name), None) for name in top.signature.members}
        netlist = rtlil.convert(
            copy(fragment),
            name="top",
            ports=ports,
            emit_src=False,
            missing_domain=lambda name: None,
        )
    features = Features(
        instance.has_spi, bool(instance.pin_ports), logic.is_built_in or has_one_clock
    )
    return Model(logic.name, logic is CORE, top, fragment, netlist, features, instance.pin_ports)


def _refuse_primitives(logic_name: str, fragments: list[Any]) -> None:
    """Amaranth's simulator would leave an `Instance` out in silence, and its outputs at 0."""
    for each in fragments:
        if isinstance(each, Instance | IOBufferInstance):
            kind = each.type if isinstance(each, Instance) else "an I/O buffer"
            raise InputError(
                f"the logic {logic_name} has an instance of {kind}, which cannot be simulated. "
                "In elaborate, put a model in its place if platform is None."
            )
