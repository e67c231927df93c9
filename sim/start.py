"""Choose an engine, and start a model on it."""

import logging

from ..platforms.tools import ToolError
from ..spec.arguments import check_choice
from ..spec.config import Config
from ..spec.errors import InputError
from .compiler import find_compiler, why_no_compiler
from .cxxrtl import CxxrtlEngine
from .engine import Engine
from .model import Model
from .pysim import AmaranthEngine
from .registers import behind_registers
from .trace import TraceFile

_log = logging.getLogger(__name__)

ENGINES = ("auto", "cxxrtl", "amaranth")


def start_engine(
    config: Config,
    model: Model,
    name: str,
    *,
    clk_hz: int | None = None,
    trace_spi: bool = False,
    trace: TraceFile | None = None,
) -> Engine:
    """Start `model` on the engine `name`, behind shift registers if `config` has fan-out.

    `clk_hz` runs it off its nominal clock. With `trace_spi`, the SPI pins' edges are kept too.
    `trace` gets every internal signal.
    """
    name, clk_hz = check_choice("engine", name, ENGINES), clk_hz or config.clock.hz
    fpga: Engine | None = None
    try:
        if name == "auto" and not find_compiler():
            raise ToolError(why_no_compiler())
        if name != "amaranth":
            fpga = CxxrtlEngine(
                model.netlist, clk_hz, features=model.features, trace_spi=trace_spi, trace=trace
            )
    except (ToolError, InputError) as error:
        if name == "cxxrtl":
            raise
        _log.warning("using Amaranth's simulator, which is hundreds of times slower. %s", error)
    fpga = fpga or AmaranthEngine(model, clk_hz, trace_spi=trace_spi, trace=trace)
    for index in range(len(model.top.pins_in)):
        if model.top.pins_in.init >> index & 1:
            fpga.set_pin(index, 1)
    return behind_registers(fpga, config.design, trace=trace_spi)
