"""The files of an Arduino sketch."""

import math
import re
from contextlib import suppress
from itertools import groupby
from pathlib import Path

from ...spec.config import Config
from ...spec.config.link import microcontroller_reaches
from ...spec.errors import InputError
from ...spec.files import is_ours
from .program import Program, feeder, fill
from .settings import Settings

_PIN_NAMES = {"sck": "SCK", "cs_n": "SS", "copi": "MOSI", "cipo": "MISO"}
# In that order, from each core's pins_arduino.h.
_UNO_PINS = (13, 10, 11, 12)
_OTHER_PINS = {
    "Mega (5 V)": (52, 53, 51, 50),
    "Pico": (18, 17, 19, 16),
    "ESP32": (18, 5, 23, 19),
    "ESP8266": (14, 15, 13, 12),
}
_UNO_STACK_BYTES = 1024  # half of its RAM
_LOAD_BYTES = 10  # of an AVR's stack, for each strand under a current limit
_LEAST_LIMIT_MA = 0.001
_SETUP = re.compile(rb"^[^/*\n]*\bvoid\s+setup\s*\(", re.MULTILINE)  # and not in a comment


def generate(config: Config, settings: Settings, folder: Path) -> Program:
    """Return the files for `folder`, after which the sketch is named."""
    board = config.board
    if microcontroller_reaches(config):
        raise InputError(
            f"the {board.name} board's {board.microcontroller} must load the FPGA, and the code "
            'for that is in MicroPython. Use `target="micropython"`; or, to feed the board from a '
            "separate Arduino, move the link to a Pmod with [spi]."
        )
    name, warnings = _sketch_name(folder), []
    if name != folder.resolve().name:
        warnings.append(f"Arduino wants the folder to have its sketch's name: rename it to {name}.")
    block_bytes = len(settings.strands) * math.lcm(*(len(s.order) for s in settings.strands))
    limits = [settings.max_milliamps, *(each.max_milliamps for each in settings.currents)]
    is_limited = any(limit is not None for limit in limits)
    stack_bytes = block_bytes + is_limited * _LOAD_BYTES * len(settings.strands)
    if stack_bytes > _UNO_STACK_BYTES:
        warnings.append(f"these strands take {stack_bytes} bytes of stack, too much for an Uno.")
    files = {
        f"{name}.ino": fill("identify.ino"),
        "icestrand_feeder.h": feeder("icestrand_feeder.h"),
        "icestrand_settings.h": _settings(config, settings, block_bytes),
        "icestrand_wiring.h": fill("wiring.h"),
    }
    others = _other_sketches(folder, f"{name}.ino")
    if users := [path for path in others if not is_ours(path)]:
        del files[f"{name}.ino"]  # two files with a setup() would not compile
        warnings.append(
            f"{users[0]} has a setup() of its own, so no example was written. Arduino wants one "
            f"such file, with the folder's name: rename it to {name}.ino, or move it away."
        )
    loading = "icestrand firmware --for micropython" if board.microcontroller else "icestrand flash"
    steps = [
        f"On other boards, {', '.join(_PIN_NAMES.values())} are these pins or GPIOs:",
        *(f"  {other:12} {', '.join(map(str, pins))}" for other, pins in _OTHER_PINS.items()),
        "For any other, see its pinout. The chip select can be any free pin in place of SS:",
        "set ICESTRAND_SELECT_PIN in icestrand_wiring.h.",
        f"Load the FPGA with `{loading}`.",
        f"Open {folder / name}.ino in the Arduino IDE, and upload it.",
        "Errors are printed to the serial monitor, at 115200 baud.",
    ]
    pins = {
        signal: f"pin {pin} ({marking}) of an Uno, at 5 V"
        for (signal, marking), pin in zip(_PIN_NAMES.items(), _UNO_PINS, strict=True)
    }
    return Program(files, pins, steps, warnings, stale=[path.name for path in others])


def _sketch_name(folder: Path) -> str:
    """Return the folder's name, without the characters that the IDE refuses."""
    return re.sub(r"^[.-]|[^A-Za-z0-9_.-]", "_", folder.resolve().name)[:63] or "identify"


def _other_sketches(folder: Path, own_name: str) -> list[Path]:
    """Find the other files that define setup(), as in a folder that was copied or renamed."""
    found = []
    with suppress(OSError):  # writing the folder will report it
        for path in sorted(folder.glob("*.ino")):
            if path.name != own_name and path.is_file() and _SETUP.search(path.read_bytes()):
                found.append(path)
    return found


def _settings(config: Config, settings: Settings, block_bytes: int) -> bytes:
    kinds, currents = [], []
    for (strand, current), alike in groupby(zip(settings.strands, settings.currents, strict=True)):
        pixels, order, brightness, nulls, end_nulls = strand
        kinds.append(
            _row(len([*alike]), pixels, f'"{order}"', round(255 * brightness), nulls, end_nulls)
        )
        *figures, series, limit = current
        currents.append(_row(*map(_float, figures), str(series).lower(), _limit(limit)))
    return fill(
        "settings.h",
        spi_hz=settings.spi_hz,
        status_hz=settings.status_hz,
        fingerprint=f"0x{settings.fingerprint:08X}",
        count=len(settings.strands),
        rows="\n".join(kinds),
        currents="\n".join(currents),
        max_milliamps=_limit(settings.max_milliamps),
        kinds=len(kinds),
        block_bytes=block_bytes,
        names=", ".join(_literal(strand.name) for strand in config.strands),
    )


def _row(*values: object) -> str:
    return f"    {{{', '.join(map(str, values))}}},"


def _float(value: float) -> str:
    return f"{round(float(value), 6)}f"


def _limit(milliamps: float | None) -> str:
    """Write a limit for the C feeder, to which 0 means none."""
    return "0" if milliamps is None else _float(max(milliamps, _LEAST_LIMIT_MA))


def _literal(text: str) -> str:
    """Escape all but letters, digits and spaces: the IDE's own parser reads sketches too."""
    escaped = re.sub(rb"[^A-Za-z0-9 ]", lambda match: b"\\%03o" % ord(match[0]), text.encode())
    return f'"{escaped.decode()}"'
