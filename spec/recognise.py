"""Recognise icestrand's output by its contents, in a folder that has no record of it.

`sim` keeps no record, and a folder that an older icestrand wrote may have none.
Most files show where they came from. The rest are judged by the report that lies beside them.
When in doubt, a file is the user's.
"""

import hashlib
import itertools
import json
import re
import struct
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

MARK = "Written by icestrand"  # a comment in the pictures that we write
REPORT = "report.json"

_HEAD_BYTES = 4096
_MAX_BYTES = 32 << 20  # well above our largest netlist or report
_REPORT_KEYS = {
    "build": {"design_digest", "bitstream_sha256", "logic_cells"},
    "sim": {"frames_sent", "frames_shown", "breach_examples"},
    "decode": {"part", "resolution_ns", "channels"},
}
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)  # with any suffix
_MOST_UNDERSCORES = 40  # that tell like names apart. Many more would be too long for a file name.
_SPI_PADS = (b"sck_0__io", b"cs_n_0__io", b"copi_0__io", b"cipo_0__io")
_SPI_PAD_CELLS = (b"sck0_pad", b"cs_n0_pad", b"copi0_pad", b"cipo0_pad")  # as SDF has them
_ICE40_SYNC_WORD = b"\x7e\xaa\x99\x7e"
_PNG_START = b"\x89PNG\r\n\x1a\n\0\0\0\x0dIHDR"


def is_plain_file(path: Path) -> bool:
    """Return whether `path` is a regular file. We never write a link, so a link is the user's."""
    return path.is_file() and not path.is_symlink()


def sha256(path: Path) -> str:
    """Return the file's digest, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def is_recognised(path: Path) -> bool:
    """Return whether the contents of `path` show that one of our commands wrote it."""
    test = _TESTS_BY_NAME.get(path.name, _is_decoded_channel)
    try:
        return is_plain_file(path) and test(path)
    except OSError:
        return False


def recognisable_names(folder: Path) -> set[str]:
    """Return the names that a file in `folder` can have if it `is_recognised`."""
    return {*_TESTS_BY_NAME, *(name for name, _ in _decoded_channels(folder))}


def channel_file_stems(channels: Iterable[str]) -> Iterator[str]:
    """Name `decode`'s file for each channel. A channel's name must not lead out of the folder."""
    taken = set()
    for channel in channels:
        stem = plain = re.sub(r"[^\w-]", "_", channel)[:50] or "_"
        for count in itertools.count(1):
            is_device = sys.platform == "win32" and _WINDOWS_DEVICE.fullmatch(stem)
            if stem.lower() not in taken and not is_device:
                break
            stem = f"{plain}_{count}" if count > _MOST_UNDERSCORES else stem + "_"
        taken.add(stem.lower())
        yield stem


def _read(path: Path, size: int = _HEAD_BYTES) -> bytes:
    if not is_plain_file(path):
        return b""
    with path.open("rb") as file:
        return file.read(size)


def _report(folder: Path, command: str) -> dict[str, Any]:
    """Return the report in `folder` if `command` wrote it, and otherwise an empty one."""
    try:
        report = json.loads(_read(folder / REPORT, _MAX_BYTES))
    except (OSError, ValueError, RecursionError):
        return {}
    return report if isinstance(report, dict) and report.keys() >= _REPORT_KEYS[command] else {}


def _is_report(path: Path) -> bool:
    return any(_report(path.parent, command) for command in _REPORT_KEYS)


def _names_our_pads(path: Path) -> bool:
    contents = _read(path, _MAX_BYTES)
    pads = _SPI_PAD_CELLS if path.suffix == ".sdf" else _SPI_PADS
    return all(pad in contents for pad in pads)


def _is_bitstream(path: Path) -> bool:
    if report := _report(path.parent, "build"):
        return bool(report["bitstream_sha256"] == sha256(path))
    # A simulation in the same folder has replaced the report.
    return _ICE40_SYNC_WORD in _read(path) and _names_our_pads(path.with_name("top.pcf"))


def _is_yosys_log(path: Path) -> bool:
    return b"Executing script file `top.ys'" in _read(path)


def _is_nextpnr_log(path: Path) -> bool:
    stopped_early = b"ERROR:" in _read(path) and _is_yosys_log(path.with_name("yosys.log"))
    return stopped_early or _names_our_pads(path)


def _is_verilog(path: Path) -> bool:
    return b"// Written by `icestrand verilog`" in _read(path)


def _is_trace(path: Path) -> bool:
    return _read(path).startswith(b"$timescale 1 ns $end\n$scope module icestrand $end\n")


def _is_marked(path: Path) -> bool:
    return MARK.encode() in _read(path)


def _is_timing_plot(path: Path) -> bool:
    head = _read(path)
    if not head.startswith(_PNG_START) or len(head) < len(_PNG_START) + 8:
        return False
    # A plot with no mark is known by its size: margins, and seven rows for each part.
    width, height = struct.unpack_from(">II", head, len(_PNG_START))
    return _is_marked(path) or (width == 960 and height % 154 == 62)


def _is_preview(path: Path) -> bool:
    if not _read(path).startswith(b"GIF8"):
        return False
    plot = path.with_name("timing.png")
    if _is_marked(path) or _is_marked(plot):  # pictures that were written together agree
        return _is_marked(path)
    beside_frames = _is_timing_plot(plot) and is_plain_file(path.with_name("shown.rgb"))
    return beside_frames or bool(_report(path.parent, "sim"))


def _is_shown(path: Path) -> bool:
    if report := _report(path.parent, "sim"):
        frames, size = report["frames_shown"], path.stat().st_size
        if not frames or not isinstance(frames, int):
            return size == 0
        return size % frames == 0 and size >= 3 * frames
    return _is_preview(path.with_name("preview.gif")) or _is_decoded_channel(path)


def _is_shown_wide(path: Path) -> bool:
    """It holds the same frames as shown.rgb, with a low byte after each of that file's bytes."""
    narrow = path.with_name("shown.rgb")
    return (
        is_recognised(narrow)
        and path.stat().st_size == 2 * narrow.stat().st_size
        and _read(path, 2 * _HEAD_BYTES)[::2] == _read(narrow)
    )


def _decoded_channels(folder: Path) -> Iterator[tuple[str, int]]:
    """Yield each file that a report of `decode` accounts for, and its number of pixels."""
    with suppress(AttributeError, KeyError, TypeError):
        channels = _report(folder, "decode")["channels"]
        for stem, facts in zip(channel_file_stems(channels), channels.values(), strict=True):
            for suffix in (".rgb", ".rgb16"):
                yield stem + suffix, sum(facts["pixels"])


def _is_decoded_channel(path: Path) -> bool:
    pixels = dict(_decoded_channels(path.parent)).get(path.name)
    channel_bytes = 2 if path.suffix == ".rgb16" else 1
    sizes = [pixels * channels * channel_bytes for channels in (3, 4, 5)] if pixels else [0]
    return pixels is not None and path.stat().st_size in sizes


_TESTS_BY_NAME: dict[str, Callable[[Path], bool]] = {
    REPORT: _is_report,
    "top.bin": _is_bitstream,
    "top.json": _names_our_pads,
    "top.pcf": _names_our_pads,
    "top.sdf": _names_our_pads,
    "yosys.log": _is_yosys_log,
    "nextpnr.log": _is_nextpnr_log,
    "icestrand_core.v": _is_verilog,
    "pins.vcd": _is_trace,
    "timing.png": _is_timing_plot,
    "preview.gif": _is_preview,
    "shown.rgb": _is_shown,
    "shown.rgb16": _is_shown_wide,
}
