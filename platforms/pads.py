"""The set-up and hold times that COPI and chip select need at the pins, at SCK's rising edge.

nextpnr times paths between registers only. Its SDF has the rest of each path, at the slow corner
and for the slower of a signal's two edges. What it leaves out is added here, except the way from a
register's reset to its output: `SpiSlave` lets nothing depend on that.
"""

from typing import NamedTuple

from ..spec.chips import Chip
from ..spec.protocol import MAX_SCK_HZ
from .sdf import Delays, Port, read_sdf
from .tools import ToolError

_SPARE_NS = 2.0  # of each half period, left for the host and the wires
PAD_LIMIT_NS = 1e9 / MAX_SCK_HZ / 2 - _SPARE_NS


class _Family(NamedTuple):
    """Delays that the SDF leaves out, from the slow corner of IceStorm's timing tables."""

    pad_rise_ns: float  # IO_PAD and PRE_IO
    pad_fall_ns: float
    global_ns: float  # GlobalMux, which follows a global buffer
    recovery_ns: float  # LogicCell40: from the end of a reset to the clock
    quick_fall: float  # the smallest fraction of a rising edge's delay that a falling one takes


_FAMILIES = {
    "up": _Family(1.080, 1.030, 0.252, 0.424, 0.69),
    "hx": _Family(1.207, 1.003, 0.154, 0.160, 0.77),
    "lp": _Family(1.500, 1.222, 0.227, 0.235, 0.77),
}
# A rising edge is the slower through multiplexers and buffers, but about a tenth quicker on spans.
_QUICK_RISE = 0.9


class _Arrival(NamedTuple):
    early_ns: float
    late_ns: float


def pad_timing(sdf: str, chip: Chip) -> dict[str, dict[str, float]]:
    """Return the `setup` and `hold` in ns of `copi` and `cs_n`. Either may be below zero."""
    family = _FAMILIES[chip.device[:2]]
    try:
        delays = read_sdf(sdf)
    except ValueError:
        delays = Delays()
    sck = _arrivals(delays, family, "sck", family.pad_rise_ns, _QUICK_RISE)
    needs = {}
    for signal in ("copi", "cs_n"):
        data = _arrivals(delays, family, signal, family.pad_fall_ns, family.quick_fall)
        checks = [each for each in delays.checks if each.data in data and each.clock in sck]
        if not checks:
            raise ToolError(
                f"nextpnr gave no delays from the sck and {signal} pins to a register, so timing "
                "is unchecked. Use the tool versions that icestrand installs."
            )
        setup_ns = max(
            data[each.data].late_ns
            + (family.recovery_ns if each.data.name == "SR" else each.setup_ns)
            - sck[each.clock].early_ns
            for each in checks
        )
        hold_ns = max(
            sck[each.clock].late_ns + each.hold_ns - data[each.data].early_ns for each in checks
        )
        needs[signal] = {"setup": round(setup_ns, 3), "hold": round(hold_ns, 3)}
    return needs


def _arrivals(
    delays: Delays, family: _Family, signal: str, quick_pad_ns: float, quick: float
) -> dict[Port, _Arrival]:
    """Return when a change at a pin reaches each port that it can without waiting for a clock."""
    arrivals: dict[Port, _Arrival] = {}

    def reach(port: Port, early_ns: float, late_ns: float) -> None:
        known = arrivals.get(port, _Arrival(early_ns, late_ns))
        arrivals[port] = _Arrival(min(early_ns, known.early_ns), max(late_ns, known.late_ns))
        if port.name == "CLK":
            return
        for sink, ns in delays.arcs.get(port, {}).items():
            ns += family.global_ns * (sink.name == "GLOBAL_BUFFER_OUTPUT")
            reach(sink, early_ns + quick * ns, late_ns + ns)

    reach(Port(f"{signal}0_pad.buf0", "D_IN_0"), quick_pad_ns, family.pad_rise_ns)
    return arrivals
