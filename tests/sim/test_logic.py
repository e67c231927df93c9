"""`simulate` and `sim` with the user's own logic."""

import asyncio
import io
import json
import re

import pytest
from amaranth.hdl import Cat, Signal, signed
from amaranth.lib.wiring import In, Out
from vcd.reader import TokenKind, tokenize

import icestrand
from icestrand import IcestrandError, InputError, parse_config
from icestrand.gateware import Ws2812Tx
from icestrand.platforms.logic_ports import SPI_PORTS
from icestrand.sim import trace
from tests.logics import (
    KNOB,
    LAMP_FILE,
    NANO,
    Dimmer,
    DividedClock,
    FallingEdge,
    Primitive,
    add_lamp,
    logic,
)
from tests.support import compiled, write

ENGINES = ["amaranth", pytest.param("cxxrtl", marks=compiled)]
SLOW_IF_COMPILED = ["amaranth", pytest.param("cxxrtl", marks=[compiled, pytest.mark.slow])]
TWO_STRANDS = NANO.replace("count = 1", "count = 2")


@pytest.fixture
def simulate(tmp_path):
    def run(logic, text=NANO, engine="amaranth", **options):
        config = parse_config(text)
        return icestrand.simulate(config, out=tmp_path, logic=logic, engine=engine, **options)

    return run


def shown(report):
    return list((report.folder / "shown.rgb").read_bytes())


@pytest.mark.parametrize("engine", SLOW_IF_COMPILED)
def test_a_file_runs_with_no_source_and_an_edit_of_what_it_imports_is_seen(cli, tmp_path, engine):
    write(tmp_path / "lamp.py", LAMP_FILE)
    command = "sim", write(tmp_path / "a.toml", NANO), "--logic", "lamp.py:Lamp", "-o", "out"
    for red in (10, 20):  # the same size, within the same second
        write(tmp_path / "palette.py", f"RED = {red}")
        status, output, _ = cli(*command, "--frames", 2, "--engine", engine)
        assert (status, output.startswith("out: 2 frames shown at")) == (0, True)
        assert list((tmp_path / "out" / "shown.rgb").read_bytes()) == [red, 1, 0] * 2
    report = json.loads((tmp_path / "out" / "report.json").read_text())
    assert (report["ok"], report["logic"], report["engine"]) == (True, "lamp.py:Lamp", engine)
    assert (report["frames_sent"], report["spi_hz"]) == (0, None)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_testbench_drives_and_reads_ports_in_simulated_time(simulate, engine):
    seen = []

    async def turn(ctx):
        seen.append((await ctx.frame())[0])  # at rest, the inverted bit is 0 too
        for position in (2, 3):
            ctx.set("knob", position)
            before = ctx.time
            await ctx.delay(1e-6)
            assert (ctx.time - before, ctx.get("echo")) == (pytest.approx(1e-6), 3 - position)
            await ctx.frame()  # this one may have begun already
            seen.append((await ctx.frame())[0])

    report = simulate(Dimmer, KNOB, engine, testbench=turn)
    assert (seen, report.frames_shown, report.ok) == ([5, 70, 200], 5, True)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_failed_assert_in_the_logic_stops_the_run(simulate, engine, tmp_path):
    async def turn(ctx):
        await ctx.delay(50e-6)
        ctx.set("knob", 1)

    with pytest.raises(IcestrandError, match=r"Assert in .* at 50\.250 µs: the knob is at 1$"):
        simulate(Dimmer, KNOB, engine, testbench=turn)
    assert not list(tmp_path.iterdir())


async def _fails(ctx):
    assert ctx.time < 0, "my own check"


async def _misspells(ctx):
    ctx.set("nob", 1)


async def _overflows(ctx):
    ctx.set("knob", 4)


async def _sleeps(ctx):
    await asyncio.sleep(0)


@pytest.mark.parametrize(
    ("testbench", "kind", "message"),
    [
        (_fails, AssertionError, "my own check"),
        (_misspells, InputError, "no input named 'nob'.*Did you mean \"knob\""),
        (_overflows, InputError, "from 0 to 3"),
        (_sleeps, InputError, "can await only"),
        (print, InputError, "async def"),
    ],
)
def test_a_testbench_that_fails(simulate, testbench, kind, message):
    with pytest.raises(kind, match=message):
        simulate(Dimmer, KNOB, testbench=testbench)


def test_a_signed_port_has_negative_values(tmp_path):
    def body(m, self, config):
        m.d.comb += [self.echo.eq(self.knob), self.strands.eq(add_lamp(m, config).pins)]

    async def turn(ctx):
        for position in (-2, -1, 0, 1):
            ctx.set("knob", position)
            await ctx.delay(1e-6)
            assert ctx.get("echo") == position

    echo, config = logic(body, knob=In(signed(2)), echo=Out(signed(2))), parse_config(KNOB)
    assert icestrand.simulate(
        config, out=tmp_path, logic=echo, testbench=turn, engine="amaranth"
    ).ok


def test_frames_ends_an_endless_testbench_and_says_so(simulate, caplog):
    async def endless(ctx):
        while True:
            await ctx.delay(1e-4)

    assert simulate(Dimmer, KNOB, testbench=endless, frames=1, fps=30).frames_shown == 1
    assert "`testbench` had not finished" in caplog.text and "no use for `fps`" in caplog.text


@compiled
@pytest.mark.slow
def test_the_engines_agree_on_falling_edges(simulate, tmp_path):
    traces = []
    for engine in ("amaranth", "cxxrtl"):
        report = simulate(FallingEdge, engine=engine, frames=3)
        traces.append((tmp_path / "pins.vcd").read_text().split("$enddefinitions")[1])
        assert report.ok and len(set(shown(report)[1::3])) == 3
    assert [sorted(each.split()) for each in traces[0].split("#")] == [
        sorted(each.split()) for each in traces[1].split("#")
    ]
    # Edges come half a cycle of 83.3 ns after the clock rises.
    times = [int(ns) for ns in re.findall(r"#(\d+)\n1AE", traces[0])]
    assert len(times) == 3 * 24 and {round(ns * 0.024) % 2 for ns in times} == {1}


@compiled
@pytest.mark.slow
def test_a_divided_clock_is_left_to_the_engine_that_can_simulate_it(simulate, caplog):
    report = simulate(DividedClock, engine="auto", frames=2)
    assert report.engine == "amaranth" and len(set(shown(report)[1::3])) == 2
    assert "makes a clock from a signal of its own" in caplog.text
    with pytest.raises(IcestrandError, match="Use a clock enable"):
        simulate(DividedClock, engine="cxxrtl")


def _pulses_without_end(m, self, config):
    counter = Signal(4)
    m.d.sync += [counter.eq(counter + 1), self.strands.eq(counter < 4)]


def _one_frame(m, self, config):
    leds, done = add_lamp(m, config), Signal()
    m.d.sync += done.eq(done | leds.show.ready)
    m.d.comb += [leds.show.valid.eq(~done), self.strands.eq(leds.pins)]


def _stuck_high(m, self, config):
    m.d.comb += self.strands.eq(1)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (lambda *_: None, "never latched a frame, in 0.0004 s .*strand 0 stays low"),
        (_stuck_high, "never latched a frame.*strand 0 stays high"),
        (_pulses_without_end, "never latched a frame.*never the low of 300 µs"),
        (_one_frame, "no frame after its first 1.*raise `timeout`, or give fewer `frames`"),
    ],
)
def test_logic_that_stops_latching_fails_after_the_timeout(simulate, body, message):
    with pytest.raises(IcestrandError, match=message):
        simulate(logic(body), timeout=400e-6)


@compiled
@pytest.mark.slow
def test_the_default_timeout_ends_a_run_at_the_shell(cli, tmp_path):
    write(tmp_path / "lamp.py", LAMP_FILE.replace("show.valid.eq(1)", "show.valid.eq(0)"))
    write(tmp_path / "palette.py", "RED = 1")
    status, _, errors = cli("sim", write(tmp_path / "a.toml", NANO), "--logic", "lamp.py:Lamp")
    assert status == 1 and re.search("never latched a frame, in 2 s .* raise --timeout", errors)


def test_a_strand_that_is_left_out_is_dark_and_named(simulate, caplog):
    def body(m, self, config):
        m.d.comb += self.strands.eq(add_lamp(m, config, b=9).pins[0])

    assert shown(simulate(logic(body), TWO_STRANDS, frames=2)) == [0, 0, 9, 0, 0, 0] * 2
    assert "no frame gave strand 1 more than 0 of its 3 bytes" in caplog.text


def test_pulses_for_another_clock_are_breaches(simulate):
    def body(m, self, config):
        m.submodules.tx = tx = Ws2812Tx.for_part("ws2812b", clk_hz=24e6)
        m.d.comb += [tx.i.valid.eq(1), tx.i.p.last.eq(1), self.strands.eq(tx.pins)]

    report = simulate(logic(body), frames=1)
    assert not report.ok and re.search("T.H is .* must be", report.breach_examples[0])


def test_spi_ports_that_do_not_answer_are_not_blamed_on_the_wires(simulate):
    ports = {name: flow(1) for name, flow in SPI_PORTS.items()}
    with pytest.raises(IcestrandError, match="has SPI ports, but does not answer"):
        simulate(logic(lambda *_: None, **ports))


def _unknown_domain(m, self, config):
    m.d.fast += self.strands.eq(~self.strands)


def _loop(m, self, config):
    m.d.comb += self.strands.eq(Cat(~self.strands[0]))


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (Primitive, "an instance of SB_LUT4, which cannot be simulated"),
        (logic(_unknown_domain), "Domain 'fast' is used but not defined"),
        (logic(_loop), "Combinational cycle"),
        (logic(print, button=In(1)), "a port with no pin: button"),
    ],
)
def test_logic_that_cannot_be_simulated(simulate, bad, message):
    with pytest.raises(InputError, match=message):
        simulate(bad)


def read_trace(path, wanted):
    """Return every signal's name, and the changes of `wanted` in µs, as pyvcd reads them."""
    scope, names, changes, code = [], set(), [], None
    # Amaranth begins some names with a $, which GTKWave accepts and pyvcd does not.
    with io.BytesIO(re.sub(rb" \$(?!end)", b" _", path.read_bytes())) as file:
        for token in tokenize(file):
            match token.kind:
                case TokenKind.TIMESCALE:
                    unit_us = {"ps": 1e-6, "fs": 1e-9}[token.data.unit.value]
                case TokenKind.SCOPE:
                    scope.append(token.data.ident)
                case TokenKind.UPSCOPE:
                    scope.pop()
                case TokenKind.VAR:
                    names.add(name := ".".join([*scope, token.data.reference]))
                    code = token.data.id_code if name.endswith(wanted) else code
                case TokenKind.CHANGE_TIME:
                    now_us = token.data * unit_us
                case TokenKind.CHANGE_VECTOR if token.data.id_code == code:
                    changes.append((round(now_us, 2), token.data.value))
    return names, changes


@pytest.mark.parametrize("engine", SLOW_IF_COMPILED)
def test_the_trace_has_internal_signals_at_their_true_times(simulate, engine, tmp_path):
    async def turn(ctx):
        await ctx.delay(50e-6)
        ctx.set("knob", 3)

    simulate(Dimmer, KNOB, engine, testbench=turn, trace=True)
    names, changes = read_trace(tmp_path / "trace.vcd", "top.core.knob")
    assert changes == [(0, 0), (50.17, 3)]  # two cycles in the synchroniser
    assert any(".core.leds.tx.timer." in name for name in names)
    listed = re.findall(r"^([\w.]+)(?:\[\d+:0\])?$", (tmp_path / "trace.gtkw").read_text(), re.M)
    assert set(listed) <= names and any(name.endswith("core.strands") for name in listed)
    simulate(Dimmer, KNOB, engine, frames=1)
    assert not list(tmp_path.glob("trace.*")), "they would pass for this run's"


@pytest.mark.parametrize("engine", SLOW_IF_COMPILED)
def test_a_failed_run_leaves_its_trace_and_nothing_else(simulate, engine, tmp_path):
    async def turn(ctx):
        await ctx.delay(50e-6)
        ctx.set("knob", 1)

    with pytest.raises(IcestrandError, match="the knob is at 1"):
        simulate(Dimmer, KNOB, engine, testbench=turn, trace=True)
    assert {path.name for path in tmp_path.glob("[!.]*")} == {"trace.vcd", "trace.gtkw"}
    assert read_trace(tmp_path / "trace.vcd", "top.core.knob")[1] == [(0, 0), (50.17, 1)]


def test_a_pin_for_no_port_is_named(simulate, caplog):
    simulate(FallingEdge, KNOB, frames=1)
    assert "no port for knob, echo under [pins]" in caplog.text


@pytest.mark.parametrize("engine", SLOW_IF_COMPILED)
def test_a_trace_ends_at_its_limit_and_the_run_goes_on(
    simulate, engine, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(trace, "MAX_TRACE_BYTES", 50_000)
    assert simulate(Dimmer, KNOB, engine, frames=3, trace=True).frames_shown == 3
    last_time = int(re.findall(r"#(\d+)", (tmp_path / "trace.vcd").read_text())[-1])
    assert last_time * {"amaranth": 1e-15, "cxxrtl": 1e-12}[engine] < 200e-6
    assert caplog.text.count("the trace has reached") == 1
