"""sigrok's session files, `.sr`: a zip archive of an INI file and raw samples."""

import configparser
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .capture import (
    PIECE,
    Capture,
    Damaged,
    Unusable,
    changes,
    check_size,
    named,
    need_rate,
    read_rate,
)

_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError)


def read_session(path: Path, rate_hz: float | None) -> Capture | None:
    """Return None for another program's archive, such as Saleae's .sal."""
    try:
        with zipfile.ZipFile(path) as archive:
            is_sigroks = any(name.startswith(("metadata", "logic-")) for name in archive.namelist())
            return _read(archive, rate_hz) if is_sigroks else None
    except (*_ZIP_ERRORS, OSError) as error:
        raise Damaged(f"it is not a whole zip archive ({error})") from None


def _read(archive: zipfile.ZipFile, rate_hz: float | None) -> Capture:
    try:
        metadata = configparser.ConfigParser(interpolation=None, strict=False)
        with archive.open("metadata") as file:
            metadata.read_string(file.read(1 << 16).decode("utf-8-sig", "replace"))
        device = metadata["device 1"]
        probes = {bit: device[key] for bit in range(256) if (key := f"probe{bit + 1}") in device}
        if not probes:
            raise Unusable("has no logic channel. Capture the data line on one.")
        unit = int(device["unitsize"])
    except (KeyError, ValueError, configparser.Error):
        raise Damaged("its metadata does not give a sample size") from None
    if not 1 <= unit <= 32:
        raise Damaged(f"it claims samples of {unit} bytes")
    sample_ps = 1e12 / need_rate(read_rate(device.get("samplerate", "")) or rate_hz)
    probes = {bit: name for bit, name in probes.items() if bit < 8 * unit}

    places, values, total, edges = [], [], 0, 0
    last = None
    for samples in _samples(archive, unit):
        before = np.vstack((~samples[0] if last is None else last, samples[:-1]))
        flips = samples ^ before
        changed = np.flatnonzero(flips.any(axis=1))
        places.append(total + changed)
        values.append(samples[changed])
        last, total = samples[-1], total + len(samples)
        edges += int(np.count_nonzero(np.unpackbits(flips[changed])))
        check_size(edges=edges, end_ps=total * sample_ps)
    if not total:
        raise Unusable("holds no samples. Capture again.")
    times = np.rint(np.concatenate(places) * sample_ps).astype(np.int64)
    words = np.concatenate(values)
    channels = named(
        (name, changes(times, (words[:, bit // 8] >> bit % 8 & 1).astype(np.uint8)))
        for bit, name in probes.items()
    )
    return Capture(channels, round(total * sample_ps), sample_ps / 1000, sampled=True)


def _samples(archive: zipfile.ZipFile, unit: int) -> Iterator[NDArray[np.uint8]]:
    """Yield rows of `unit` bytes, a piece at a time."""
    members = {
        int(match[1] or 1): info
        for info in archive.infolist()
        if (match := re.fullmatch(r"logic-1(?:-(\d{1,9}))?", info.filename))
    }
    if sorted(members) != list(range(1, len(members) + 1)):
        raise Damaged("some of its samples are missing")
    check_size(size=sum(info.file_size for info in members.values()))
    rest = b""
    for _, info in sorted(members.items()):
        with archive.open(info) as file:
            while piece := file.read(PIECE):
                data = rest + piece
                whole = len(data) // unit * unit
                rest = data[whole:]
                if whole:
                    yield np.frombuffer(data, np.uint8, whole).reshape(-1, unit)
    if rest:
        raise Damaged("its samples are cut short")
