"""Loading and building the user's own logic."""

import json
import re
import sys

import pytest
from amaranth.hdl import ClockDomain, ClockSignal, DomainRenamer, Instance, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

import icestrand
from icestrand import IcestrandError, InputError, parse_config
from icestrand.gateware import PixelBuffer
from icestrand.platforms.tools import Tool
from tests.logics import KNOB, LAMP_FILE, NANO, Dimmer, DividedClock, logic
from tests.support import configure, write

HEAD = """\
from amaranth.hdl import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
"""
PORTS = HEAD + "def make(config):\n    return wiring.Component({%s})"


@pytest.mark.parametrize("command", ["build", "sim"])
@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("absent.py:make", "", "cannot read the logic file absent.py: No such file"),
        ("mine.py", "", "--logic is 'mine.py'. Give FILE.py:NAME"),
        ("mine.py:mak", "def make(config): pass", 'nothing named mak. Did you mean "make"'),
        ("mine.py:make", "make = 3", "is an object of type int, and cannot be called"),
        ("mine.py:make", "def make(): pass", "takes the configuration as its one argument"),
        ("mine.py:make", "def make(config): pass", "returned None, not a component"),
        ("mine.py:make", HEAD + "make = lambda config: Module()", "returned an object of type Mod"),
        ("mine.py:make", "def make(:", r'(?s)mine.py", line 1.*SyntaxError'),
        ("mine.py:make", "import sys; sys.exit(0)", "SystemExit"),
        ("mine.py:make", PORTS % "'leds': Out(1)", r"no port named strands \(it has leds\)"),
        ("mine.py:make", PORTS % "'strands': Out(2)", "a strands port of width 2, not 1"),
        ("mine.py:make", PORTS % "'strands': In(1)", "has strands as an input"),
        ("mine.py:make", PORTS % "'strands': Out(1), 'go': In(1)", 'no pin: go. Add go = "PIN"'),
        ("mine.py:make", PORTS % "'strands': Out(1), 'knobs': In(2)", "rename knob to knobs"),
        ("mine.py:make", PORTS % "'strands': Out(1), 'knob': In(3)", r"3, but \[pins\] gives it 2"),
        ("mine.py:make", PORTS % "'strands': Out(1), 'sck': In(1)", "no port named cs_n"),
    ],
)
def test_bad_logic_is_explained(cli, tmp_path, command, name, text, message):
    write(tmp_path / "mine.py", text)
    status, _, errors = cli(command, write(tmp_path / "a.toml", KNOB), "--logic", name, "-o", "out")
    assert status == 2 and re.search(message, errors), errors
    assert "Unused" not in errors and not (tmp_path / "out").exists()


@pytest.mark.parametrize("command", ["build", "sim"])
@pytest.mark.parametrize("place", ["from palette", "        super()", "        return m"])
def test_an_exception_shows_the_users_traceback_and_none_of_ours(cli, tmp_path, command, place):
    indent = place[: len(place) - len(place.lstrip())]
    call = f"{indent}import palette; palette.fail()\n{place}"
    write(tmp_path / "lamp.py", LAMP_FILE.replace(place, call))
    write(tmp_path / "palette.py", "RED = 1\ndef fail(): 1 / 0")
    status, _, errors = cli(command, write(tmp_path / "a.toml", NANO), "--logic", "lamp.py:Lamp")
    assert (status, re.findall(r'File ".*?(\w+\.py)"', errors)) == (2, ["lamp.py", "palette.py"])
    assert errors.endswith("ZeroDivisionError: division by zero\n")
    assert "palette" not in sys.modules


def _another_clock(m, self, config):
    m.submodules.leds = PixelBuffer("ws2812b", pixels=1, clk_hz=48e6)


def _own_sync(m, self, config):
    m.domains.sync = ClockDomain()


def _undefined_domain(m, self, config):
    m.d.fast += self.strands.eq(1)


class _Uninitialised(wiring.Component):
    def __init__(self, config):
        pass


@pytest.mark.parametrize("call", ["build", "write_verilog"])
@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (logic(_another_clock), "pulses for 48 MHz, but sync runs at 12 MHz"),
        (logic(_own_sync), "defines the clock domain sync"),
        (logic(_undefined_domain), "'fast' is used but not defined"),
        (_Uninitialised, r"Call super\(\).__init__\(\)"),
    ],
)
def test_mistakes_in_a_component_are_named(tmp_path, call, bad, message):
    with pytest.raises(InputError, match=message):
        getattr(icestrand, call)(parse_config(NANO), tmp_path, logic=bad)


def test_a_core_in_another_domain_may_be_timed_for_another_clock(tmp_path):
    def body(m, self, config):
        m.domains.fast = fast = ClockDomain()
        leds = PixelBuffer("ws2812b", pixels=1, clk_hz=48e6)
        m.submodules.leds = DomainRenamer("fast")(leds)
        m.d.comb += [fast.clk.eq(ClockSignal()), self.strands.eq(leds.pins)]

    assert icestrand.write_verilog(parse_config(NANO), tmp_path, logic=logic(body)).exists()


def test_amaranths_warning_that_explains_a_failure_is_shown(cli, tmp_path):
    write(tmp_path / "lamp.py", LAMP_FILE.replace("return m", "pass"))
    write(tmp_path / "palette.py", "RED = 1")
    status, _, errors = cli("sim", write(tmp_path / "a.toml", NANO), "--logic", "lamp.py:Lamp")
    assert status == 2 and re.search(r"lamp.py:\d+: .*missing return statement", errors), errors


def test_a_program_gets_the_exception_as_the_cause(tmp_path):
    with pytest.raises(InputError) as raised:
        icestrand.build(parse_config(NANO), tmp_path, logic=lambda config: {}["key"])
    assert isinstance(raised.value.__cause__, KeyError)


@pytest.mark.slow
def test_a_build_is_reused_only_until_something_that_the_logic_imports_changes(cli, tmp_path):
    write(tmp_path / "lamp.py", LAMP_FILE)
    command = "build", write(tmp_path / "a.toml", NANO), "--logic", "lamp.py:Lamp", "-o", "out"
    built = []
    for red in (10, 10, 20):
        write(tmp_path / "palette.py", f"RED = {red}")
        status, _, errors = cli(*command)
        built.append((status, "synthesising" in errors, (tmp_path / "out/top.bin").read_bytes()))
    assert [each[:2] for each in built] == [(0, True), (0, False), (0, True)]
    assert built[0][2] == built[1][2] != built[2][2]
    report = json.loads((tmp_path / "out" / "report.json").read_text())
    assert (report["logic"], list(report["fmax_hz"])) == ("lamp.py:Lamp", ["sys"])
    assert "sck" not in report["pins"]


@pytest.mark.slow
def test_an_edit_of_verilog_that_the_logic_adds_is_seen_too(tmp_path):
    def with_verilog(level):
        class Wrapper(wiring.Component):
            strands: Out(1)

            def elaborate(self, platform):
                platform.add_file(
                    "rtl/level.v", f"module level(output o); assign o = {level}; endmodule"
                )
                m = Module()
                m.submodules.level = Instance("level", o_o=self.strands)
                return m

        return lambda config: Wrapper()

    low, high = (icestrand.build(parse_config(NANO), tmp_path, logic=with_verilog(n)) for n in "01")
    assert low.bitstream_sha256 != high.bitstream_sha256 and high.fmax_hz == {}


@pytest.mark.slow
def test_ports_get_their_pins_and_a_clock_of_the_logics_own_is_named(tmp_path, caplog):
    def without_assert(m, self, config):
        m.d.sync += [self.echo.eq(self.knob), self.strands.eq(self.knob[0])]

    stages = []
    ports = logic(without_assert, knob=In(2), echo=Out(2))
    icestrand.build(parse_config(KNOB), tmp_path, logic=ports, progress=stages.append)
    pins = dict(re.findall(r"set_io pin_(\w+)__io (\w+)", (tmp_path / "top.pcf").read_text()))
    assert pins == {"knob__0": "B3", "knob__1": "C6", "echo__0": "C5", "echo__1": "E2"}
    assert [each.stage for each in stages] == ["synthesising", "placing and routing, seed 1"]
    assert icestrand.build(parse_config(KNOB), tmp_path, logic=Dimmer).logic == "Custom"
    icestrand.build(configure(board="icestick"), tmp_path, logic=DividedClock)
    assert re.search(r"own clock \S+ was checked for 12 MHz", caplog.text)


def _too_much_ram(m, self, config):
    m.submodules.ram = ram = Memory(shape=8, depth=16384, init=[])
    read, write_port, counter = ram.read_port(), ram.write_port(), Signal(22)
    m.d.sync += [counter.eq(counter + 1), self.strands.eq(read.data.xor())]
    m.d.comb += [read.addr.eq(counter), write_port.addr.eq(~counter), write_port.en.eq(1)]
    m.d.comb += write_port.data.eq(counter[14:])


def _divider(m, self, config):
    dividend, quotient = Signal(16), Signal(16)
    m.d.sync += [dividend.eq(dividend + 1), quotient.eq(dividend // dividend[:8])]
    m.d.sync += self.strands.eq(quotient.xor())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "message"),
    [
        (_too_much_ram, r"does not fit \(it needs 32 block RAMs, and the iCE40HX1K has 16\)"),
        (_divider, r"timing was missed: .* reach 48.0 MHz.* by .*core.quotient.* a register"),
    ],
)
def test_logic_that_is_too_large_or_too_slow_fails_at_once_and_the_last_build_stays(
    tmp_path, monkeypatch, body, message
):
    config, tools, run = configure(board="icestick"), [], Tool.run
    good = icestrand.build(config, tmp_path, logic="identify").bitstream.read_bytes()
    monkeypatch.setattr(Tool, "run", lambda *a, **k: tools.append(a[0].name) or run(*a, **k))
    with pytest.raises(IcestrandError, match=message):
        icestrand.build(config, tmp_path, logic=logic(body))
    assert tools == ["yosys", "nextpnr-ice40"]
    assert (tmp_path / "top.bin").read_bytes() == good
    assert (tmp_path / "failed" / "nextpnr.log").exists()
