"""Have ffmpeg decode a film, and read its frames, its facts and its complaints."""

import logging
import math
import re
import shutil
import subprocess
import tempfile
from collections.abc import Generator, Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import IO, NamedTuple

from ...host.images.decode import FORMATS, MAX_PICTURE_PIXELS
from ...spec.errors import IcestrandError, InputError
from .child import running

_log = logging.getLogger(__name__)

# ffmpeg's other readers include playlists, which open further files, and one that draws any text
# as a film. The last four are here so that a song is refused for what it is.
_CONTAINERS = (
    "mov,matroska,avi,mpegts,mpeg,flv,ogg,asf,mxf,nut,dv,rm,wtv,ivf,yuv4mpegpipe,"
    "h264,hevc,m4v,mpegvideo,mjpeg,obu,mp3,wav,flac,aac"
)
# Each frame comes as a line with its time, its length and a sum that begins with 0x, and then as
# its bytes. Between frames come lines with a bare sum, for the packets of every stream. Neither
# stream waits for the other, or frames would pile up once the sound has ended.
_OUTPUT = (
    *("-max_muxing_queue_size", "1000000"),  # before 4.4, little sound may precede the picture
    *("-max_interleave_delta", "1", "-f", "tee"),
    "[select=v:f=framecrc:flush_packets=1]pipe:1|[select=v:f=rawvideo:flush_packets=1]pipe:1|"
    "[f=framehash:hash=adler32:flush_packets=1:max_interleave_delta=1]pipe:1",
)
_LOG_BYTES = 1 << 20
_SIGNALLED = 255  # ffmpeg's status after a signal that it has caught


class Decoded(NamedTuple):
    data: bytes
    size: tuple[int, int]
    aspect: float
    start: Fraction  # from the start of the file
    seconds: Fraction  # as the file has it, which may be 0 or a mere average


class Sound(NamedTuple):
    end: Fraction  # of one packet, from the start of the file


class Facts(NamedTuple):
    """What the first frame shows. Names are ffmpeg's, and a missing tag is "unknown"."""

    size: tuple[int, int]  # upright
    stored_size: tuple[int, int]
    aspect: float
    codec: str
    matrix: str
    primaries: str
    transfer: str
    has_alpha: bool  # as decoded
    states_alpha: bool  # in WebM's tag, whether or not the decoder heeds it
    sounds: list[str]  # the numbers of the streams of sound


class Film:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._warned = False
        self._unknown = f"{path} is not an FSEQ file or a picture ({', '.join(FORMATS)})"
        if not (program := shutil.which("ffmpeg")):
            raise InputError(
                f"{self._unknown}, and a film needs ffmpeg, which is not on PATH. Install it: "
                "sudo apt install ffmpeg, brew install ffmpeg, or winget install ffmpeg."
            )
        self._program = program
        try:
            options = subprocess.run(
                [program, "-h", "long"], stdin=subprocess.DEVNULL, capture_output=True
            )
        except OSError as error:
            raise IcestrandError(
                f"cannot run {program}: {error.strerror}. Install ffmpeg again."
            ) from None
        self._timing = "-fps_mode" if b"-fps_mode" in options.stdout else "-vsync"  # before 5.1

    def probe(self, filters: Sequence[str] = (), decoder: str | None = None) -> Facts:
        """Decode one frame. This needs no ffprobe, which not every ffmpeg comes with."""
        # Without a scale of ours, ffmpeg may convert a film that it turns before showinfo sees it.
        chain = ["showinfo", *filters, "scale", "format=rgb24|rgba"]
        output = self._output(chain, "-frames:v", "1")
        status, packets, said = self._run([*self._input("info", decoder), *output])
        self._check_outcome(status, bool(packets), _complaints(said))
        assert isinstance(packets[0], Decoded)
        return _facts(packets[0], said)

    def has_alpha_layer(self) -> bool:
        """An ffmpeg that drops HEVC's alpha shows no sign of it but this: alpha_channel_info."""
        return "Skipped PREFIX SEI 165" in self._run(self._input("debug"))[2]

    def supports(self, filters: Sequence[str] = (), decoder: str | None = None) -> bool:
        """Whether ffmpeg has these, tried on a film that is known to play without them."""
        try:
            self.probe(filters, decoder)
        except InputError:
            return False
        return True

    def decode(
        self, filters: Sequence[str], decoder: str | None, sounds: Sequence[str]
    ) -> Generator[Decoded | Sound, None, None]:
        """Yield one frame or more, and the times of the sound, which is not decoded."""
        maps = [word for stream in sounds for word in ("-map", f"0:{stream}")]
        command = [*self._input("error", decoder), *self._output(filters, *maps, "-c:a", "copy")]
        any_frame = False
        with tempfile.TemporaryFile() as log:
            with running(command, log) as process:
                for each in _parse(process.stdout):
                    any_frame |= isinstance(each, Decoded)
                    yield each
                process.wait()
            complaints = _complaints(self._read(log))
        self._check_outcome(process.returncode, any_frame, complaints)
        if complaints and not self._warned:
            self._warned = True
            _log.warning(
                "%s is damaged (%s): what could be read was played", self.path, complaints[0]
            )

    def _run(self, command: Sequence[str]) -> tuple[int, list[Decoded | Sound], str]:
        with tempfile.TemporaryFile() as log, running(command, log) as process:
            packets = list(_parse(process.stdout))
            return process.wait(), packets, self._read(log)

    def _input(self, level: str, decoder: str | None = None) -> list[str]:
        return [
            *(self._program, "-nostdin", "-hide_banner", "-nostats", "-v", f"repeat+level+{level}"),
            *("-max_pixels", str(MAX_PICTURE_PIXELS), *(("-c:V:0", decoder) if decoder else ())),
            *("-protocol_whitelist", "file", "-format_whitelist", _CONTAINERS),
            *("-i", f"file:{self.path.absolute()}"),
        ]

    def _output(self, filters: Sequence[str], *options: str) -> list[str]:
        return [
            *("-map", "0:V:0", *options, "-vf", ",".join(filters), "-c:v", "rawvideo"),
            *(self._timing, "passthrough", "-enc_time_base:v", "1:1000000", *_OUTPUT),
        ]

    def _read(self, log: IO[bytes]) -> str:
        log.seek(0)
        said = re.sub(r"\x1b\[[\d;]*m|\r", "", log.read(_LOG_BYTES).decode(errors="replace"))
        return said.replace(f"file:{self.path.absolute()}: ", "")

    def _check_outcome(self, status: int, any_frame: bool, complaints: list[str]) -> None:
        """Raise the error that explains a run of ffmpeg, if it failed."""
        cause, said = next(iter(complaints), "it gives no frames"), "\n".join(complaints)
        if status < 0:
            raise IcestrandError(f"ffmpeg was ended by signal {-status}. Is there enough memory?")
        if status == _SIGNALLED and not complaints:
            raise IcestrandError("ffmpeg was stopped by a signal from outside. Play it again.")
        if "matches no streams" in said:
            raise InputError(f"{self.path} has no video in it. Name a film.")
        if "not on whitelist" in said or re.match("(Error opening input: )?Invalid data", said):
            raise InputError(
                f"{self._unknown} or a film, or its start is damaged. Name raw frames .rgb."
            )
        if codec := re.search(r"(?:Decoder \(codec|no decoder found for:) (\w+)", said):
            raise InputError(
                f"this ffmpeg has no decoder for {self.path} (codec: {codec[1]}). Install a "
                "fuller or newer ffmpeg, or export the film as H.264 or VP9."
            )
        if (status or not any_frame) and re.search("(Cannot|Failed to) allocate", said):
            raise InputError(
                f"ffmpeg ran out of memory on {self.path}: {cause}. Play a smaller copy."
            )
        if status or not any_frame:
            raise InputError(
                f"ffmpeg cannot play {self.path}: {cause}. "
                "If it is damaged, export or copy it again."
            )


def _complaints(said: str) -> list[str]:
    """Return the errors in a log. An ffmpeg that cannot even start has no levels in it."""
    lines = re.findall(r"^(?:\[[^]\n]*\] )*\[(?:error|fatal|panic)\] (.+)", said, re.MULTILINE)
    if not lines and "[info] " not in said:
        lines = said.strip().splitlines()
    return ["".join(filter(str.isprintable, line))[:200].strip(". ") for line in lines]


def _facts(first: Decoded, said: str) -> Facts:
    def find(pattern: str, default: str = "unknown") -> str:
        return next(iter(re.findall(pattern, said, re.MULTILINE)), default)

    number = find(r"^\[info\] +Stream #0:(\d+) -> #0:0")
    stream = rf"^\[info\] +Stream #0:{number}\b.*?: Video: "
    stored = find(stream + r".*?, (\d+x\d+)", "{}x{}".format(*first.size))
    # Sound that is declared and never comes has no rate or no channels, and cannot be copied.
    sound = r"^\[info\] +Stream #0:(\d+).*?: Audio: .*, [1-9]\d* Hz, (?!0 channels)"
    return Facts(
        size=first.size,
        stored_size=_size(stored),
        aspect=first.aspect,
        codec=find(stream + r"(\w+)"),
        matrix=find(r"\bcolor_space:([\w-]+)"),
        primaries=find(r"\bcolor_primaries:([\w-]+)"),
        transfer=find(r"\bcolor_trc:([\w-]+)"),
        has_alpha=len(first.data) == 4 * math.prod(first.size),
        states_alpha=find(r"(?i)^\[info\] +alpha_mode *: (\d)") == "1",
        sounds=sorted({*re.findall(sound, said, re.MULTILINE)}),
    )


def _size(text: str) -> tuple[int, int]:
    width, height = map(int, text.split("x"))
    return width, height


def _parse(stream: IO[bytes] | None) -> Iterator[Decoded | Sound]:
    assert stream
    header = {}
    while (line := stream.readline().decode(errors="replace")).endswith("\n"):
        if line.startswith("#"):
            key, _, value = line.partition(":")
            header[key] = value.strip()
            continue
        *numbers, checksum = line.split(",")[:6]
        index, _, start, duration, length = map(int, numbers)
        tick = Fraction(header[f"#tb {index}"])
        if index:
            yield Sound((start + duration) * tick)
        elif "0x" in checksum:
            if len(data := stream.read(length)) < length:
                return
            width, height = _size(header["#dimensions 0"])
            aspect = float(Fraction(header["#sar 0"]) or 1) * width / height
            yield Decoded(data, (width, height), aspect, start * tick, duration * tick)
