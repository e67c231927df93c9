"""A shipped component, opened for a proof: its parts by name, and some of them taken out."""

from types import SimpleNamespace

from amaranth.hdl import ClockDomain, Fragment, Module, Mux, Signal, Value

from icestrand.gateware import Core
from icestrand.gateware.compat import assigned_signals
from icestrand.spec.design import Design, StrandTiming
from tests.formal.checker import Checker
from tests.support import configure

# The build that every proof at full size includes: `examples/full_scale.toml`, with a timeout.
FULL_SCALE = configure(24, 1024, rest="[output]\ntimeout_s = 2.0").design


def small_design(*, strands=2, ram_bytes=8, timeout_cycles=None):
    """Return a design with bits of four cycles, in which all that can happen happens soon."""
    return Design(
        ((StrandTiming(1, 2), StrandTiming(1, 3, invert=True)) * strands)[:strands],
        period_cycles=4,
        gap_bits=2,
        startup_rows=1,
        ram_bytes=ram_bytes,
        spram=False,
        reset_cycles=1,
        timeout_cycles=timeout_cycles,
        activity_cycles=None,
        fingerprint=0,
        bit_ns=1250,
    )


class Opened:
    """The component `core` in the module `m`, with each of its parts as an attribute.

    The parts named in `without` lose their logic, and their outputs do anything at all unless the
    harness drives them. Its own wires stay, so a monitor at a wire's far end checks them too.
    """

    def __init__(self, core, *, without=(), platform=None):
        self.core, self.m = core, Module()
        self.m.domains.sync = self.sync = ClockDomain(reset_less=True)
        self.m.submodules.core = self.fragment = Fragment.get(self.core, platform)
        self.inputs = [self.sync.clk]
        for part, name, _ in self.fragment.subfragments:
            setattr(self, name, part.origins[0])
        for path in without:
            part = self.part(path)
            self.inputs += [signal for signal in _driven(part) if signal.name]
            part.statements, part.subfragments = {}, []

    def part(self, path):
        """Return the fragment at a path such as "tx.timer". The path "" is the whole."""
        fragment = self.fragment
        for name in filter(None, path.split(".")):
            fragment = fragment.find_subfragment(name)
        return fragment

    def remove(self, name):
        """Take out one of the component's own parts, for the harness to stand in for."""
        parts = self.fragment.subfragments
        parts[:] = [(part, each, *rest) for part, each, *rest in parts if each != name]

    def inside(self, path):
        """Return by name the signals that a part and its own parts drive, for stating lemmas."""
        return SimpleNamespace(**{signal.name: signal for signal in _driven(self.part(path))})

    def free(self, shape=1, *, name):
        """Return a new signal that the solver sets as it likes on every step."""
        signal = Signal(shape, name=name)
        self.inputs.append(Value.cast(signal))
        return signal

    def past(self, value, cycles=1):
        for _ in range(cycles):
            value, newer = Signal(len(value)), value
            self.m.d.sync += value.eq(newer)
        return value

    def count(self, condition, most, *, name):
        """Return for how many cycles before this one `condition` has been true, up to `most`."""
        cycles = Signal(range(most + 1), name=name)
        self.m.d.sync += cycles.eq((cycles + (cycles < most)) & condition.replicate(len(cycles)))
        return cycles

    def checker(self, folder, **options):
        return Checker(self.m, self.inputs, folder, **options)


class Assembled(Opened):
    """An opened `Core`. Its parts are `spi`, `parser`, and so on, and its `blank` is free."""

    def __init__(self, design, *, controls=False, **options):
        super().__init__(Core(design, controls=controls), **options)
        self.design, self.controls = design, controls
        if controls:
            self.inputs.append(self.core.blank)


def _driven(fragment):
    signals = [signal for part, *_ in fragment.subfragments for signal in _driven(part)]
    for statements in fragment.statements.values():
        signals += assigned_signals(statements)
    return list({id(signal): signal for signal in signals}.values())


def age_of(m, event):
    """Return the cycles since `event` was last true, up to 7, which it is at first."""
    age = Signal(3, init=7)
    m.d.sync += age.eq(Mux(event, 1, age + (age < 7)))
    return age
