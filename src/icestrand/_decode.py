"""`decode`: check a logic analyser's capture against a datasheet, and recover its frames."""

import json
import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .host.stand_in import raw_frame
from .sim.capture import open_capture
from .sim.capture.capture import Capture, choose_channels
from .sim.decode import ChannelDecoder
from .sim.decode_advice import explain_breaches, explain_no_frames
from .sim.engine import SPI_PINS
from .sim.pictures import draw_timing
from .sim.strand import Latch, merged_widths, summarise, to_colours
from .spec.arguments import (
    ConfigLike,
    PathLike,
    check_config,
    check_flag,
    check_number,
    check_path,
    check_progress,
    check_text,
    refuse,
)
from .spec.errors import InputError
from .spec.files import write_output
from .spec.parts import DEFAULT_PART, PARTS, Part, choose_part, read_order
from .spec.progress import Progress, ProgressCallback
from .spec.recognise import REPORT, channel_file_stems
from .spec.table import Table, printable

_log = logging.getLogger(__name__)

# The report lists every frame, and each takes a fraction of a millisecond, however short it is.
MAX_FRAMES = 1_000_000
_PLOT = "timing.png"


@dataclass(frozen=True)
class ChannelReport:
    """What one channel of a capture carried.

    Attributes
    ----------
    label : str
        Its name, with any control characters escaped so that it is safe to print.
    frames : int
        The whole frames.
    pixels : tuple of int
        The number of pixels in each of them.
    cut_frames : int
        The frames that the capture starts or ends in. They are not judged.
    breaches : int
        The pulses, lows and frames that break the datasheet.
    breach_examples : tuple of str
        A few of those, each with its time.
    pulses : mapping
        For each kind of pulse, such as "T0H": its "count", "min_ns" and "max_ns", and the
        datasheet's "window_min_ns" and "window_max_ns".
    uneven_bytes : int or None
        The length of the first frame that is not a whole number of pixels, if there is one.
    """

    label: str
    frames: int
    pixels: tuple[int, ...]
    cut_frames: int
    breaches: int
    breach_examples: tuple[str, ...]
    pulses: Mapping[str, Mapping[str, float | None]]
    uneven_bytes: int | None

    def as_dict(self) -> dict[str, Any]:
        """Return this channel's part of `report.json`: all but `label` and `uneven_bytes`."""
        return {
            "frames": self.frames,
            "pixels": list(self.pixels),
            "cut_frames": self.cut_frames,
            "breaches": self.breaches,
            "breach_examples": list(self.breach_examples),
            "pulses": {kind: dict(facts) for kind, facts in self.pulses.items()},
        }


@dataclass(frozen=True)
class DecodeReport:
    """The verdict on a capture.

    Attributes
    ----------
    part, order : str
        The part that it was judged as, and the order of the colours on the wire.
    resolution_ns : float
        How far a measured width may be from the true one. The verdict allows for that.
    channels : mapping of str to ChannelReport
        For each channel that was judged: its `frames`, their `pixels`, `cut_frames`, `breaches`,
        `breach_examples`, and the widths of its `pulses`.
    problem : str or None
        The breaches, or the lack of any whole frame, and the likely cause. None if all is well.
    """

    part: str
    order: str
    resolution_ns: float
    channels: Mapping[str, ChannelReport]
    problem: str | None

    @property
    def breaches(self) -> int:
        """The breaches of the datasheet on all channels together."""
        return sum(channel.breaches for channel in self.channels.values())

    def as_dict(self) -> dict[str, Any]:
        """Return the contents of `report.json`."""
        channels = {name: channel.as_dict() for name, channel in self.channels.items()}
        return {"part": self.part, "resolution_ns": self.resolution_ns, "channels": channels}


def decode(
    capture: PathLike,
    part: str = DEFAULT_PART,
    out: PathLike | None = None,
    *,
    channel: str | Sequence[str] | None = None,
    order: str | None = None,
    invert: bool = False,
    sample_rate: float | None = None,
    config: ConfigLike | None = None,
    progress: ProgressCallback | None = None,
) -> DecodeReport:
    """Check a capture of LED data lines against a part's datasheet, and recover the frames.

    Parameters
    ----------
    capture : path
        A sigrok session (.sr), a VCD or a CSV file, or a folder that Logic 2 exported.
    part : str
        The LED part, such as "ws2812b".
    out : path, optional
        A folder for each channel's frames (NAME.rgb), `timing.png` and `report.json`. Without it,
        or if there is no whole frame, nothing is written.
    channel : str or sequence of str, optional
        The channels to judge. The default is each that has pulses, except the SPI link's.
    order : str, optional
        The order of the colours on the wire, such as "RGB", if it is not the part's.
    invert : bool
        The probe was before an inverting level shifter.
    sample_rate : float, optional
        The analyser's rate in hertz, if the file does not state it.
    config : path or Config, optional
        A configuration that describes `part`, if that is not built in.
    progress : callable, optional
        Is called with a `Progress` while the file is read, and then for each frame.

    Returns
    -------
    DecodeReport
        Breaches are reported, and not raised. So is a capture with no whole frame.

    Raises
    ------
    InputError
        If an argument is wrong, or the file is damaged, too coarse or over the limits.
    IcestrandError
        If no channel has a pulse.
    """
    path, folder = check_path("capture", capture), None if out is None else check_path("out", out)
    names, invert = _check_channel(channel), check_flag("invert", invert)
    rate_hz = None if sample_rate is None else check_number("sample_rate", sample_rate, 1, 1e15)
    progress = check_progress(progress)
    own_parts = () if config is None else check_config(config).parts
    parts = dict(PARTS) | {each.name: each for each in own_parts}
    chosen = _check_part(part, order, parts)

    with open_capture(path, rate_hz, progress) as found:
        if rate_hz:
            found = replace(found, resolution_ns=1e9 / rate_hz, sampled=True)
        decoders = _survey(path, found, names, chosen, invert)
        total = sum(decoder.frames for decoder in decoders.values())
        stems = dict(zip(decoders, channel_file_stems(decoders), strict=True))
        files = [stem + suffix for stem in stems.values() for suffix in _suffixes(chosen)]
        writing = write_output(folder, [*files, _PLOT, REPORT]) if folder and total else None
        with writing or nullcontext() as scratch:
            channels: dict[str, ChannelReport] = {}
            done = 0
            for name, decoder in decoders.items():
                latches = _counting(decoder.latches(), done, total, progress)
                if scratch:
                    latches = _saving(latches, scratch / stems[name], chosen)
                channels[name] = _channel_report(name, decoder, latches, chosen)
                done += decoder.frames
            if total:
                problem = explain_breaches(found, decoders, chosen, parts.values(), invert=invert)
            else:
                problem = explain_no_frames(path, decoders.values(), invert=invert)
            report = DecodeReport(chosen.name, chosen.order, found.resolution_ns, channels, problem)
            if scratch:
                _save_summary(scratch, report, decoders.values(), chosen)
    return report


def _check_channel(channel: object) -> list[str] | None:
    names = [channel] if isinstance(channel, str) else channel
    if names is None:
        return None
    if not (names and isinstance(names, Sequence) and all(isinstance(n, str) for n in names)):
        refuse("channel", channel, "a channel's name, or a list of them")
    return list(names)


def _check_part(part: object, order: object, parts: Mapping[str, Part]) -> Part:
    given = {"`part`": check_text("part", part)}
    if order is not None and check_text("order", order):
        given["`order`"] = str(order)
    table = Table(given, "", None)
    found = choose_part(table, "`part`", parts)
    return replace(found, order=read_order(table, found.order, "`order`"))


def _survey(
    path: Path, capture: Capture, names: list[str] | None, part: Part, invert: bool
) -> dict[str, ChannelDecoder]:
    """Find the frames of each channel that is to be judged, or refuse the capture."""
    if capture.resolution_ns > part.t0h.high:
        raise InputError(
            f"{path} has a sample only every {capture.resolution_ns:g} ns, so it misses short "
            "pulses. Capture again at 8 MHz or more."
        )
    decoders = {
        name: ChannelDecoder(trace, capture.end_ps, part, capture.resolution_ns, invert=invert)
        for name, trace in choose_channels(capture, names, unless_named=SPI_PINS).items()
    }
    if sum(decoder.frames for decoder in decoders.values()) > MAX_FRAMES:
        most = max(decoders, key=lambda name: decoders[name].frames)
        raise InputError(
            f"{path} has over {MAX_FRAMES:,} frames, the most on {printable(most)}. Use `channel` "
            "to pick the lines that feed LEDs, or capture less."
        )
    for name in (name for name, decoder in decoders.items() if decoder.doubtful):
        _log.warning(
            "%s: at this sample rate some bits are guesses. Capture faster.", printable(name)
        )
    return decoders


def _suffixes(part: Part) -> tuple[str, ...]:
    return (".rgb", ".rgb16") if part.bits == 16 else (".rgb",)


def _counting(
    latches: Iterator[Latch], done: int, total: int, progress: ProgressCallback
) -> Iterator[Latch]:
    for count, latch in enumerate(latches, done + 1):
        progress(Progress("frame", count, total))
        yield latch


def _saving(latches: Iterator[Latch], stem: Path, part: Part) -> Iterator[Latch]:
    """Pass the frames on, and write each to the files named `stem`."""
    with ExitStack() as stack:
        files = {
            suffix: stack.enter_context(stem.with_suffix(suffix).open("wb"))
            for suffix in _suffixes(part)
        }
        for latch in latches:
            colours = to_colours(latch.data, part.order, part.bits)
            for suffix, file in files.items():
                file.write(raw_frame(colours, wide=suffix == ".rgb16"))
            yield latch


def _channel_report(
    name: str, decoder: ChannelDecoder, latches: Iterator[Latch], part: Part
) -> ChannelReport:
    sizes, pixel_bytes = [len(latch.data) for latch in latches], len(part.order) * part.bits // 8
    return ChannelReport(
        label=printable(name),
        frames=len(sizes),
        pixels=tuple(size // pixel_bytes for size in sizes),
        cut_frames=decoder.cut_frames,
        breaches=decoder.verdict.breaches,
        breach_examples=tuple(decoder.verdict.examples),
        pulses=summarise(part, [decoder.verdict]),
        uneven_bytes=next((size for size in sizes if size % pixel_bytes), None),
    )


def _save_summary(
    folder: Path, report: DecodeReport, decoders: Iterable[ChannelDecoder], part: Part
) -> None:
    widths = merged_widths(decoder.verdict for decoder in decoders)
    draw_timing(folder / _PLOT, {part: widths}, report.resolution_ns)
    with (folder / REPORT).open("w") as file:
        json.dump(report.as_dict(), file, indent=2)
        file.write("\n")
