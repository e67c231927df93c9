"""An engine that runs a build's synthesised netlist, on Yosys's own iCE40 cell models."""

import json
import re
import subprocess
from pathlib import Path

from icestrand.platforms.tools import find_tool
from icestrand.sim.engine import Edges, Engine


def compile_netlist(build, folder, simulator):
    """Return the command that runs `build`'s netlist. Ports are found by their package pins."""
    yosys, pins = find_tool("yosys"), json.loads((build / "report.json").read_text())
    (folder / "top.json").write_bytes((build / "top.json").read_bytes())
    yosys.run(
        "-q", "-p", "read_json top.json; splitnets; write_verilog -noattr top.v", folder=folder
    )
    outputs, fanout = pins["pins"].pop("strands"), pins["pins"].pop("fanout", None)
    if fanout:
        outputs = [fanout["clock"], fanout["latch"], *fanout["data"]]
    nets = {pin: role for role, pin in pins["pins"].items()}
    nets |= {pin: f"strands[{n}]" for n, pin in enumerate(outputs)}
    ports = [
        line.split()[1:]
        for line in (build / "top.pcf").read_text().splitlines()
        if "set_io" in line
    ]
    selects = [pin for port, pin in ports if pin in ("16", "37", "71")]  # the flash's and PSRAM's
    nets |= {pin: f"selects[{n}]" for n, pin in enumerate(selects)}
    connections = ", ".join(f".{port}({nets.get(pin, '')})" for port, pin in ports)
    describe_board(folder, len(outputs), len(selects), pins["oscillator_hz"], connections)
    # Yosys has no model of the PLL, so the bench's own takes the place of its empty modules.
    yosys.run("-q", "-p", "write_file cells.v +/ice40/cells_sim.v", folder=folder)
    models = (folder / "cells.v").read_text()
    if simulator == "verilator":  # it cannot ask if an input floats; this one is always tied high
        models = models.replace("CLOCK_ENABLE === 1'bz", "1'b0")
    # An I/O cell's output registers power up low like any others, which the model leaves out.
    models = re.sub(r"reg (dout|dout_q_0|outena_q)\b", r"reg \1 = 0", models)
    (folder / "cells.v").write_text(models.replace("module SB_PLL40_", "module EMPTY_PLL40_"))
    return compile_bench(folder, simulator, "top.v", "cells.v")


def describe_board(folder, strands, selects, oscillator_hz, connections):
    (folder / "board.vh").write_text(
        f"localparam STRANDS = {strands}, SELECTS = {selects};\n"
        f"localparam real OSCILLATOR_HZ = {oscillator_hz};\n`define PORTS {connections}\n"
    )


def compile_bench(folder, simulator, *files):
    bench = Path(__file__).with_name("netlist_bench.v")
    sources = ["-DNO_ICE40_DEFAULT_ASSIGNMENTS", bench, *files]
    if simulator == "iverilog":
        subprocess.run(
            ["iverilog", "-g2012", "-s", "bench", "-o", "bench", *sources], cwd=folder, check=True
        )
        return ["vvp", "-n", str(folder / "bench")]
    flags = [
        "--binary",
        "-Wno-fatal",
        "-Wno-lint",
        "-Wno-style",
        "--top-module",
        "bench",
        "-j",
        "2",
    ]
    subprocess.run(
        ["verilator", *flags, *sources], cwd=folder, check=True, stdout=subprocess.DEVNULL
    )
    return [str(folder / "obj_dir" / "Vbench"), "+verilator+rand+reset+2", "+verilator+seed+7"]


class NetlistEngine(Engine):
    name = "netlist"

    def __init__(self, command, limit_s):
        self._limit_ps = limit_s * 1e12  # a broken netlist may stay busy, and this is slow
        self.now_ps = 0
        self._edges = []
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        self._ask("A", 0)

    def _ask(self, command, first, second=0, third=0):
        print(ord(command), first, second, third, file=self._process.stdin, flush=True)
        for line in self._process.stdout:
            kind, *values = line.split()
            assert kind in ("E", "R") and all(map(str.isdigit, values)), f"the netlist said: {line}"
            if kind == "R":
                self.now_ps = int(values[0])
                assert self.now_ps < self._limit_ps, "the netlist should have finished by now"
                return int(values[1])
            self._edges.append(tuple(map(int, values)))
        raise AssertionError("the simulator stopped")

    def advance(self, ps):
        self._ask("A", ps)

    def select(self, selected):
        self._ask("C", int(selected))

    def shift(self, data, bits, half_ps):
        return bytes(
            self._ask("S", half_ps, byte, min(8, bits - 8 * n)) for n, byte in enumerate(data)
        )

    def set_locked(self, locked):
        self._ask("L", int(locked))

    def take_edges(self):
        edges, self._edges = self._edges, []
        return Edges.from_list(edges)

    def close(self):
        self._process.kill()
        self._process.communicate()
