"""Turn an Amaranth design into the text of one flat Verilog module, with a documented header."""

import re
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from amaranth.back import rtlil
from amaranth.hdl import ClockDomain, Module, Signal, Value

from ..gateware.any_fpga import UNINITIALISED, AnyFpga
from ..spec.arguments import refuse
from ..spec.errors import InputError
from .tools import find_tool

# The `top` attribute would make Yosys take this module for the top of the user's design.
_SCRIPT = (
    f"read_rtlil module.il; delete m:* a:{UNINITIALISED} %i %m t:$meminit_v2 %i; proc -norom; "
    "flatten; opt_clean -purge; memory_collect; setattr -mod -unset top; write_verilog module.v"
)

# Verilator's warnings about style that generated code cannot avoid, and why each is harmless.
_WAIVERS = {
    "WIDTH": "operands are widened implicitly",
    "CASEINCOMPLETE": "only the cases that matter are listed",
    "CASEOVERLAP": "the first case that matches wins",
    "UNUSED": "sums have spare carry bits",
    "VARHIDDEN": "the arguments of its functions are named a, b and s",
    "TIMESCALEMOD": "there are no delays",
}

_MAX_NAME_LENGTH = 100  # Verilator shortens names from 128 characters


@dataclass(frozen=True, eq=False)
class Port:
    """A port of the Verilog module: the `value` that it is wired to, and what it means."""

    name: str
    is_input: bool
    value: Value
    meaning: str

    def describe(self) -> str:
        width = f"[{len(self.value) - 1}:0]" if len(self.value) > 1 else ""
        return f"{self.name:13} {'in' if self.is_input else 'out':3} {width:7} {self.meaning}"


def check_module_name(value: object) -> str:
    """Accept a plain Verilog identifier, which is also safe as a file's name."""
    pattern = rf"[A-Za-z_][A-Za-z0-9_]{{0,{_MAX_NAME_LENGTH - 1}}}"
    if not isinstance(value, str) or not re.fullmatch(pattern, value):
        wanted = f"up to {_MAX_NAME_LENGTH} letters, digits and underscores, not a digit first"
        refuse("module_name", value, wanted)
    return value


class VerilogModule:
    """A design with the ports `clk`, `rst` and `ports`. It is elaborated here, once.

    Raises `InputError` if one of its ports is called `name`.
    """

    def __init__(self, name: str, m: Module, ports: Iterable[Port], *, clk_hz: float) -> None:
        m.domains.sync = sync = ClockDomain()
        self.name = name
        self._ports = [
            Port(
                "clk", True, sync.clk, f"{clk_hz / 1e6:.9g} MHz; pulses are counted in its cycles"
            ),
            Port("rst", True, sync.rst, "synchronous reset, active high"),
            *ports,
        ]
        if any(port.name == name for port in self._ports):
            refuse("module_name", name, "another name, as the module has a port of that name")

        signals = {}
        for port in self._ports:
            if port.name in signals:
                raise InputError(
                    f"the logic has a port named {port.name}, which the Verilog module needs for "
                    "itself. Rename the port."
                )
            # A signal of its own has the right direction even if the design leaves the port unused.
            signal = Signal(len(port.value), name=port.name)
            m.d.comb += port.value.eq(signal) if port.is_input else signal.eq(port.value)
            signals[port.name] = (signal, None)
        self._rtlil = rtlil.convert(
            m,
            name=name,
            platform=AnyFpga(),
            ports=signals,
            emit_src=False,
            missing_domain=lambda name: None,
        )

    def text(self, summary: str, notes: Sequence[str], first_ports: Sequence[str] = ()) -> str:
        """Run Yosys, and return the file. Its header is `summary`, the ports, and `notes`.

        The module lists those of `first_ports` that it has, and then the rest in their own order.
        Raises `InputError` if the name is a keyword, and `ToolError` if Yosys fails.
        """
        body = _split_initial_values(self._order_ports(self._run_yosys(), first_ports))
        header = [
            f"Module {self.name}: {summary}",
            "Written by `icestrand verilog`. icestrand's cores have the MIT licence.",
            "",
            *(port.describe() for port in self._ports),
            "",
            "Registers rely on their initial values.",
            *notes,
        ]
        lines = [
            *(f"// {line}".rstrip() for line in header),
            "",
            "/* verilator lint_save */",
            *(f"/* verilator lint_off {name} */  // {why}" for name, why in _WAIVERS.items()),
            body.rstrip(),
            "/* verilator lint_restore */",
        ]
        return "\n".join(lines) + "\n"

    def _run_yosys(self) -> str:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            (folder / "module.il").write_text(self._rtlil, "utf-8")
            find_tool("yosys").run("-q", "-p", _SCRIPT, folder=folder)
            return (folder / "module.v").read_text("utf-8")

    def _order_ports(self, verilog: str, first_ports: Sequence[str]) -> str:
        """Put the ports in a fixed order, since users may connect them by position."""
        listed = re.search(rf"^module {self.name}\((.*?)\);$", verilog, re.MULTILINE | re.DOTALL)
        if not listed:  # Yosys has had to escape the name
            refuse("module_name", self.name, "another name, as that is a keyword of Verilog")
        order = [*first_ports, *(port.name for port in self._ports)]
        names = sorted(listed[1].split(", "), key=lambda name: order.index(name.strip("\\ \n")))
        return verilog[: listed.start(1)] + ", ".join(names) + verilog[listed.end(1) :]


def _split_initial_values(verilog: str) -> str:
    """Move each register's initial value from its declaration to an `initial` statement.

    Newer Verilators warn of the first form, and older ones fail on the name of that waiver.
    """
    declaration = r"^(  reg (?:\[\d+:\d+\] )?(\S+ ?)) = (\S+);$"
    return re.sub(declaration, r"\1;\n  initial \2 = \3;", verilog, flags=re.MULTILINE)
