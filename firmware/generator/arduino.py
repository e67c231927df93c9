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

_UNO_PINS = {"sck": "13 (SCK)", "cs_n": "10 (SS)", "copi": "11 (MOSI)", "cipo": "12 (MISO)"}
_UNO_BLOCK_BYTES = 1024  # half of its RAM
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
    if block_bytes > _UNO_BLOCK_BYTES:
        warnings.append(f"these strands take {block_bytes} bytes of stack, too much for an Uno.")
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
        f"Load the FPGA with `{loading}`.",
        f"Open {folder / name}.ino in the Arduino IDE, and upload it.",
        "Errors are printed to the serial monitor, at 115200 baud.",
    ]
    pins = {signal: f"pin {pin} of an Uno, at 5 V" for signal, pin in _UNO_PINS.items()}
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
    rows = [
        f'    {{{len([*alike])}, {s.pixels}, "{s.order}", {round(255 * s.brightness)}, '
        f"{s.nulls}, {s.end_nulls}}},"
        for s, alike in groupby(settings.strands)
    ]
    return fill(
        "settings.h",
        **settings._asdict() | {"fingerprint": f"0x{settings.fingerprint:08X}"},
        count=len(settings.strands),
        rows="\n".join(rows),
        kinds=len(rows),
        block_bytes=block_bytes,
        names=", ".join(_literal(strand.name) for strand in config.strands),
    )


def _literal(text: str) -> str:
    """Escape all but letters, digits and spaces: the IDE's own parser reads sketches too."""
    escaped = re.sub(rb"[^A-Za-z0-9 ]", lambda match: b"\\%03o" % ord(match[0]), text.encode())
    return f'"{escaped.decode()}"'
