"""Turn a netlist into a shared library, through Yosys's CXXRTL and a C++ compiler."""

import hashlib
import importlib.util
import json
import logging
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from importlib import resources
from pathlib import Path

from ..platforms.tools import Tool, ToolError, cache_folder, find_tool
from ..spec.files import staged
from .model import Features

_log = logging.getLogger(__name__)

_PLAIN_SCRIPT = "read_rtlil top.il; proc; flatten; opt_clean -purge; write_cxxrtl -g0 model.cpp"
_TRACE_SCRIPT = "read_rtlil top.il; proc; flatten; write_cxxrtl -g4 model.cpp"
# Yosys copies these out itself: only it knows where "+/" is, if it is run through a wrapper.
_HEADERS = ("cxxrtl/cxxrtl.h", "cxxrtl/cxxrtl_vcd.h", "cxxrtl/capi/cxxrtl_capi.h")
_HEADERS_IN_YOSYS = "+/include/backends/cxxrtl/runtime"
# CXXRTL's memories start at zero. Spelling that out for a frame RAM would take minutes to compile.
_ZERO_MEMORY_INIT = re.compile(
    r"^ *cell \$meminit_v2 .*\n(?: *(?:parameter .*|connect \\(?!DATA).*|connect \\DATA \d+'0+)\n)+"
    r" *end\n",
    re.MULTILINE,
)
_CLOCK_IN_MODEL = re.compile(r"bool (?:pos|neg)edge_p_(\w+)\(\)")
_INPUT_PINS = {"clock", "sck", "cs__n", "copi"}  # as the model spells them
_FLAGS = ("-std=c++14", "-O2", "-shared", "-fPIC", "-DCXXRTL_NDEBUG")
_MINGW_FLAGS = ("-static",)  # Python does not look on PATH for MinGW's own DLLs


def find_compiler() -> list[str] | None:
    """Return the command of $CXX; or else of a C++ compiler on PATH; or else of ziglang's."""
    override = _split(os.environ.get("CXX", ""))
    for command in [override] if override else [["c++"], ["g++"], ["clang++"]]:
        if found := shutil.which(command[0]):
            return [os.path.abspath(found), *command[1:]]
    if not override and importlib.util.find_spec("ziglang"):
        return [sys.executable, "-P", "-m", "ziglang", "c++"]
    return None


def compile_simulator(netlist: str, features: Features, *, trace: bool) -> Path:
    """Return the library of `harness.cpp` and `netlist`, from the cache if it is there.

    The cache's key covers the whole netlist, so a changed design never gets an earlier library.
    """
    compiler = find_compiler()
    if compiler is None:
        raise ToolError(f"the cxxrtl engine needs a C++ compiler. {why_no_compiler()}")
    yosys = find_tool("yosys")
    sources = {
        "top.il": _ZERO_MEMORY_INIT.sub("", netlist),
        "harness.cpp": resources.files(__package__).joinpath("harness.cpp").read_text("utf-8"),
    }
    script = _TRACE_SCRIPT if trace else _PLAIN_SCRIPT
    macros = {
        "HAS_SPI": features.has_spi,
        "HAS_PIN_PORTS": features.has_pin_ports,
        "RISING_EDGES_ONLY": features.rising_edges_only and not trace,
        "TRACE": trace,
    }
    is_zig = "ziglang" in compiler
    flags = [*_FLAGS, *_MINGW_FLAGS * (sys.platform == "win32" and not is_zig)]
    flags += [f"-D{name}={int(value)}" for name, value in macros.items()]
    tools = [yosys.identity, compiler, os.stat(compiler[0]).st_mtime_ns, platform.machine()]
    digest = hashlib.sha256(json.dumps([sources, script, flags, tools]).encode()).hexdigest()
    path = cache_folder().absolute() / f"sim-{digest[:24]}.so"
    if path.exists():
        return path

    _log.info("compiling the simulator for this design, once")
    if is_zig:
        _log.info("if this is ziglang's first compilation, it will take a minute or more")
    with staged(path.parent) as cache, tempfile.TemporaryDirectory(dir=cache) as name:
        work = Path(name)
        for file, text in sources.items():
            (work / file).write_text(text, "utf-8")
        _write_model(yosys, script, work)
        _run_compiler([*compiler, *flags, "-I.", "harness.cpp", "-o", path.name], work)
        (work / path.name).replace(cache / path.name)
    return path


def why_no_compiler() -> str:
    """Return the cause and the remedy for when `find_compiler` finds none."""
    remedy = 'pip install "icestrand[fast]", which brings a C++ compiler.'
    if override := os.environ.get("CXX", "").strip():
        return (
            f"$CXX names {override}, which is not a program. Correct it, or unset it and {remedy}"
        )
    return f"There is no compiler on PATH. Install g++, or {remedy}"


def _write_model(yosys: Tool, script: str, folder: Path) -> None:
    """Write `model.cpp` and the headers that it needs."""
    for header in _HEADERS:
        (folder / header).parent.mkdir(exist_ok=True)
        script += f"; write_file {header} {_HEADERS_IN_YOSYS}/{header}"
    yosys.run("-q", "-p", script, folder=folder)
    # The model looks for an edge before it works out a wire's new value, so it sees only inputs'.
    clocks = _CLOCK_IN_MODEL.findall((folder / "model.cpp").read_text("utf-8"))
    if not set(clocks) <= _INPUT_PINS:
        raise ToolError(
            "The logic makes a clock from a signal of its own, which the cxxrtl engine cannot "
            'simulate. Use a clock enable in its place, or `engine="amaranth"`.'
        )


def _run_compiler(command: list[str], folder: Path) -> None:
    result = subprocess.run(
        command,
        cwd=folder,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    if result.returncode:
        cause = next((line for line in result.stderr.splitlines() if "error" in line), "")
        raise ToolError(
            f"{command[0]} could not compile the simulator. {cause[:200]} Set $CXX to g++ or "
            'clang++, or use `engine="amaranth"`.'
        )


def _split(command: str) -> list[str]:
    """Split as a shell would, but keep a path with spaces whole, and Windows's backslashes."""
    if shutil.which(command):
        return [command]
    words = shlex.shlex(command, posix=True)
    words.whitespace_split, words.commenters = True, ""
    if sys.platform == "win32":
        words.escape, words.quotes = "", '"'
    try:
        return list(words)
    except ValueError:  # a quote is left open, so it names no compiler
        return [command]
