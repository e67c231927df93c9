"""sigrok's session files, `.sr`: a zip archive of an INI file and raw samples."""

import configparser
import io
import re
import zipfile
import zlib
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from .capture import PIECE, Capture, Damaged, Unusable, check_size, named, need_rate, read_rate
from .traces import Trace, TraceStore

_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError)
# `zipfile` unpacks the other methods with no bound on memory, and sigrok does not use them.
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_MAX_INDEX_BYTES = 16 << 20  # about 250,000 members, which take ten times that in memory


class _ArchiveFile(io.BufferedReader):
    """Refuses an archive with a huge index, which `zipfile` takes in one read and keeps."""

    def read(self, size: int | None = -1) -> bytes:
        if size and size > _MAX_INDEX_BYTES:
            raise Unusable("is an archive of too many pieces. Capture less, or export it as VCD.")
        return super().read(size)


def read_session(
    file: io.BufferedReader, store: TraceStore, rate_hz: float | None
) -> Capture | None:
    """Return None for another program's archive, such as Saleae's .sal."""
    try:
        with _ArchiveFile(file.raw) as guarded, zipfile.ZipFile(guarded) as archive:
            if not any(name.startswith(("metadata", "logic-")) for name in archive.namelist()):
                return None
            if any(info.compress_type not in _METHODS for info in archive.infolist()):
                raise Unusable("is not compressed as sigrok does it. Save it again from PulseView.")
            return _read(archive, store, rate_hz)
    except (*_ZIP_ERRORS, OSError) as error:
        raise Damaged(f"it is not a whole zip archive ({error})") from None


def _read(archive: zipfile.ZipFile, store: TraceStore, rate_hz: float | None) -> Capture:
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

    traces = {bit: Trace(store) for bit in probes}
    probed = np.packbits([bit in probes for bit in range(8 * unit)], bitorder="little")
    total, last = 0, None
    for samples in _samples(archive, unit):
        check_size(edges=store.edges, end_ps=(total + len(samples)) * sample_ps)
        before = np.vstack((~samples[0] if last is None else last, samples[:-1]))
        if (flips := (samples ^ before) & probed).any():
            changed = np.flatnonzero(flips.any(axis=1))
            times, words = np.rint((total + changed) * sample_ps).astype(np.int64), samples[changed]
            moved = np.unpackbits(np.bitwise_or.reduce(flips[changed]), bitorder="little")
            for bit in np.flatnonzero(moved).tolist():
                traces[bit].extend(times, (words[:, bit // 8] >> bit % 8 & 1).astype(np.uint8))
        last, total = samples[-1], total + len(samples)
    if not total:
        raise Unusable("holds no samples. Capture again.")
    channels = named((name, traces[bit]) for bit, name in probes.items())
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
