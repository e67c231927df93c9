"""A second opinion on the pads' timing, from the packed bitstream and IceStorm alone.

icetime turns the bitstream into a netlist of every multiplexer and buffer on the way. Rising and
falling edges are then followed apart, with IceStorm's table of delays at the slow corner.
"""

import json
import re
import shutil
import subprocess
from collections import defaultdict
from itertools import product
from pathlib import Path

EDGES = ("posedge", "negedge")


def read_table(device):
    share = Path(shutil.which("icetime")).resolve().parent.parent / "share"
    table = defaultdict(list)
    for line in next(share.glob(f"*ice*/**/timings_{device}.txt")).read_text().splitlines():
        kind, *words = line.split() or [""]
        if kind == "CELL":
            [cell] = words
        elif kind and "*" not in line:
            table[cell].append(
                (kind, *words[:2], [float(n.split(":")[2]) / 1e3 for n in words[2:]])
            )
    return table


def read_netlist(build, report, folder):
    device = report["device"].removeprefix("iCE40").lower()
    package = report["package"].lower() + ":4k" * device.endswith("4k")
    device = device.replace("4k", "8k")
    for command in (
        ["iceunpack", build / "top.bin", "top.asc"],
        ["icetime", "-d", device, "-P", package, "-p", build / "top.pcf", "-o", "top.v", "top.asc"],
    ):
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    # icetime leaves the tiles' pieces of a global net unjoined.
    netlist = re.sub(r"seg_\w+_glb_netwk_\d", "net", (folder / "top.v").read_text())
    return netlist, read_table(device)


def judge(build, folder):
    """Return the set-up and hold in ns that COPI and the select need, as `report.json` has them."""
    report = json.loads((build / "report.json").read_text())
    netlist, table = read_netlist(build, report, folder)
    arcs, checks = defaultdict(list), []
    for sink, source in re.findall(r"assign (\w+) = (?!\1;)(\w+);", netlist):
        for edge in EDGES:
            arcs[source, edge].append(((sink, edge), 0))
    for match in re.finditer(r"^  (\w+) [^;]*\(\n[^;]*;", netlist, re.M):
        cell, nets = match[1], dict(re.findall(r"\.(\w+)\((\w+)\)", match[0]))
        is_register = "SEQ_MODE(4'b1" in match[0]
        for kind, first, second, ns in table[cell]:
            edge, _, port = first.rpartition(":")
            if port not in nets:
                continue
            if kind != "IOPATH":
                if is_register:
                    checks.append((kind, port, (nets[port], edge), (nets["clk"], "posedge"), ns[0]))
            elif edge or second not in nets or second == "PACKAGEPIN":
                continue
            elif cell != "LogicCell40":
                for each, delay in zip(EDGES, ns, strict=True):
                    arcs[nets[port], each].append(((nets[second], each), delay))
            elif not (is_register and second == "lcout"):
                for before, (after, delay) in product(EDGES, zip(EDGES, ns, strict=True)):
                    arcs[nets[port], before].append(((nets[second], after), delay))

    def arrivals(signal):
        times = defaultdict(list)
        waiting = [((f"{signal}_0__io", edge), 0) for edge in EDGES]
        while waiting:
            node, ns = waiting.pop()
            times[node].append(ns)
            waiting += [(sink, ns + delay) for sink, delay in arcs[node]]
        return times

    sck, needs = arrivals("sck"), {}
    for signal in ("copi", "cs_n"):
        times, setups, holds = arrivals(signal), [], []
        for kind, port, data, clock, ns in checks:
            if (port == "sr") != (kind in ("RECOVERY", "REMOVAL")):
                continue
            for data_ns, clock_ns in product(times[data], sck[clock]):
                if kind in ("SETUP", "RECOVERY"):
                    setups.append(data_ns + ns - clock_ns)
                else:
                    holds.append(clock_ns + ns - data_ns)
        needs[signal] = {"setup": max(setups), "hold": max(holds)}
    return needs
