"""Read a logic analyser's capture: a sigrok session (`.sr`) or a value change dump (`.vcd`)."""

import configparser
import math
import re
import zipfile
import zlib
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from ..spec.errors import InputError
from ..spec.table import shown
from ..spec.text import detect_encoding

MAX_BYTES = 4 << 30  # of a VCD file, or of a session's samples
MAX_EDGES = 100_000_000

_PIECE = 1 << 20
_MAX_PS = 1 << 62
_RATE = r"(\d+(?:\.\d+)?)\s*([kmg]?)hz"
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
_UNITS_PS = {"s": 1e12, "ms": 1e9, "us": 1e6, "ns": 1e3, "ps": 1, "fs": 1e-3}

Trace = tuple[NDArray[np.int64], NDArray[np.uint8]]  # times in ps, and the levels from then on


@dataclass(frozen=True)
class Capture:
    channels: dict[str, Trace]
    end_ps: int
    resolution_ns: float
    sampled: bool  # whether the resolution is a stated sample rate's, not just the file's unit


class _Damaged(Exception):
    pass


def read_capture(path: Path) -> Capture:
    try:
        with path.open("rb") as file:
            head = file.read(4)
        if path.stat().st_size > MAX_BYTES:
            raise _too_large(path)
        if head.startswith(b"PK") or path.suffix.lower() == ".sr":
            return _read_session(path)
        with path.open(encoding=detect_encoding(head), errors="replace") as text:
            return _read_vcd(path, _words(text))
    except _Damaged as error:
        raise InputError(
            f"{path} is damaged: {error}. Save the capture again, as .sr or .vcd."
        ) from None
    except OSError as error:
        raise InputError(
            f"cannot read {path}: {error.strerror or error}. Check the path."
        ) from None


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path} is over the limit of {MAX_BYTES >> 30} GiB or {MAX_EDGES} edges. Capture less."
    )


def _rate_hz(text: str) -> float | None:
    match = re.search(_RATE, text.lower())
    return (float(match[1]) * _PREFIXES[match[2]] or None) if match else None


def _unique(name: str, taken: dict[str, Trace]) -> str:
    return next(
        each
        for each in chain([name], (f"{name}_{n}" for n in range(2, len(taken) + 3)))
        if each not in taken
    )


def _read_session(path: Path) -> Capture:
    try:
        with zipfile.ZipFile(path) as archive:
            return _read_samples(path, archive)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise _Damaged(f"it is not a whole zip archive ({error})") from None


def _read_samples(path: Path, archive: zipfile.ZipFile) -> Capture:
    try:
        metadata = configparser.ConfigParser(interpolation=None, strict=False)
        with archive.open("metadata") as file:
            metadata.read_string(file.read(_PIECE).decode("utf-8-sig", "replace"))
        device = metadata["device 1"]
        unit, rate = int(device["unitsize"]), device["samplerate"]
    except (KeyError, ValueError, configparser.Error):
        raise _Damaged("its metadata does not give a sample rate and a sample size") from None
    rate_hz = _rate_hz(rate if "hz" in rate.lower() else rate + "hz")
    if not rate_hz or not 1 <= unit <= 32:
        raise _Damaged(f"it claims a sample rate of {shown(rate)} and samples of {unit} bytes")
    probes = {
        bit: device[f"probe{bit + 1}"] for bit in range(8 * unit) if f"probe{bit + 1}" in device
    }
    members = {
        int(match[1] or 1): info
        for info in archive.infolist()
        if (match := re.fullmatch(r"logic-1(?:-(\d{1,9}))?", info.filename))
    }
    if not probes or not members or sorted(members) != list(range(1, len(members) + 1)):
        raise _Damaged("its logic channels or some of its samples are missing")
    if sum(info.file_size for info in members.values()) > MAX_BYTES:
        raise _too_large(path)

    places, values, total, rest = [], [], 0, b""
    previous: NDArray[np.uint8] | None = None
    for _, info in sorted(members.items()):
        with archive.open(info) as file:
            while piece := file.read(_PIECE):
                data = rest + piece
                count = len(data) // unit
                rest = data[count * unit :]
                if count:
                    samples = np.frombuffer(data, np.uint8, count * unit).reshape(-1, unit)
                    before = np.vstack(
                        (~samples[0] if previous is None else previous, samples[:-1])
                    )
                    changed = np.flatnonzero((samples != before).any(axis=1))
                    places.append(total + changed)
                    values.append(samples[changed])
                    previous, total = samples[-1], total + count
                if sum(map(len, places)) > MAX_EDGES or total * 1e12 / rate_hz > _MAX_PS:
                    raise _too_large(path)
    if rest or not total:
        raise _Damaged("its samples are cut short")
    times = np.rint(np.concatenate(places) * (1e12 / rate_hz)).astype(np.int64)
    words = np.concatenate(values)
    channels: dict[str, Trace] = {}
    for bit, name in probes.items():
        levels = (words[:, bit // 8] >> bit % 8 & 1).astype(np.uint8)
        keep = np.flatnonzero(np.diff(levels, prepend=2))
        channels[_unique(name, channels)] = times[keep], levels[keep]
    return Capture(channels, round(total * 1e12 / rate_hz), 1e9 / rate_hz, sampled=True)


def _words(file: TextIO) -> Iterator[str]:
    rest = ""
    while piece := file.read(_PIECE):
        words = (rest + piece).split()
        rest = "" if piece[-1].isspace() else words.pop()
        if len(rest) > _PIECE:
            raise _Damaged("it is not text")
        yield from words
    if rest.strip("\x1a"):
        yield rest


def _section(words: Iterator[str]) -> list[str]:
    """Return the words up to `$end`."""
    section: list[str] = []
    for word in words:
        if word.lower() == "$end":
            return section
        if len(section) < 1000:
            section.append(word)
    raise _Damaged("it is cut short")


def _read_vcd(path: Path, words: Iterator[str]) -> Capture:
    unit_ps, rate_hz = 0.0, None
    names: list[tuple[str, str]] = []
    wide: set[str] = set()
    for word in words:
        keyword = word.lower()
        if not keyword.startswith("$"):
            continue  # some versions of sigrok put a line of their own first
        section = _section(words)
        if keyword == "$enddefinitions":
            break
        if keyword == "$comment" and "acquisition" in " ".join(section).lower():
            rate_hz = _rate_hz(" ".join(section))
        elif keyword == "$timescale":
            scale = re.fullmatch(r"(\d{1,9})([munpf]?s)", "".join(section).lower())
            unit_ps = int(scale[1]) * _UNITS_PS[scale[2]] if scale else 0
        elif keyword == "$var" and len(section) >= 4:
            if section[1] == "1":
                names.append((section[2], "_".join(section[3:])))
            else:
                wide.add(section[2])
    else:
        raise _Damaged("it has no $enddefinitions, so it is cut short or not a capture")
    if not unit_ps or not names:
        raise _Damaged("it lacks a $timescale, or a one-bit signal")

    changes = {code: array("q") for code, _ in names}  # twice the time, plus the level
    now = count = 0
    for word in words:
        kind, code = word[0], word[1:]
        if kind == "#":
            if not (code.isascii() and code.isdigit() and len(code) < 19) or int(code) < now:
                raise _Damaged(f"{shown(word)} is not a time after #{now}")
            now = int(code)
            continue
        if kind == "$":
            if word.lower() == "$comment":
                _section(words)
            continue
        if kind in "bBrRsS":
            kind, code = word[-1], next(words, "")
            if code in wide:
                continue
        if code not in changes or kind not in "01xXzZ":
            raise _Damaged(f"{shown(word)} after #{now} is not a change of a declared signal")
        changes[code].append(2 * now + (kind == "1"))
        if (count := count + 1) > MAX_EDGES:
            raise _too_large(path)
    if now * unit_ps > _MAX_PS:
        raise _too_large(path)

    channels: dict[str, Trace] = {}
    for code, name in names:
        packed = np.array(changes[code], np.int64)
        packed = packed[np.flatnonzero(np.diff(packed >> 1, append=-1))]  # an instant's last word
        times = np.rint((packed >> 1) * float(unit_ps)).astype(np.int64)
        channels[_unique(name, channels)] = times, (packed & 1).astype(np.uint8)
    resolution_ns = max(1.0, unit_ps / 1000)
    if rate_hz:  # times that are not whole units have been rounded as well
        sample_ps = 1e12 / rate_hz
        rounded = not math.isclose(sample_ps / unit_ps, round(sample_ps / unit_ps))
        resolution_ns = (sample_ps + rounded * unit_ps) / 1000
    return Capture(channels, round(now * unit_ps), resolution_ns, sampled=bool(rate_hz))
