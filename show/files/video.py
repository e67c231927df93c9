"""A film as a source: it looks as it does in a player, and keeps the same clock."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from fractions import Fraction
from itertools import repeat
from pathlib import Path

import numpy as np

from ...host.images.scale import Scaler, cells_spanned
from ...host.pixels.canvas import Canvas
from ...host.pixels.pipeline import Frame
from ..source import DEFAULT_FPS, Source, Timed
from . import filters
from .ffmpeg import Decoded, Facts, Film, Sound

_log = logging.getLogger(__name__)

# ffmpeg's own decoders for these drop the alpha.
_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}
# In ordinary films, encoders' delays and padding make the sound up to this much longer at either
# end. It gets no frames of its own: black would flash in each lap of a loop.
_SLIGHT_S = Fraction(15, 100)
_SHORTEST_S = Fraction(1, 60)  # a variable rate may be stated as 1000 fps
_FULLER = "Put a full build first on PATH, such as Debian's ffmpeg or Homebrew's ffmpeg-full."


def open_video(path: Path, canvas: Canvas, fit: str | None = None) -> Source:
    film = Film(path)
    facts = film.probe()
    if decoder := _alpha_decoder(film, facts):
        facts = facts._replace(has_alpha=True)
    size = filters.reduced_size(facts.size, cells_spanned(canvas, facts.aspect, fit))
    converted_size, conversion = _conversion(film, facts, size)
    chain = [
        *filters.guess_matrix(facts),
        *conversion,
        *[filters.OVER_BLACK] * facts.has_alpha,
        *filters.reduce(converted_size, size, canvas),
        "format=rgb24",
    ]
    scaler = Scaler(canvas, size, fit, aspect=facts.aspect)

    def scale(data: bytes) -> Frame:
        return scaler.from_array(np.frombuffer(data, np.uint8).reshape(size[1], size[0], 3))

    def once() -> Iterator[Timed]:
        with closing(film.decode(chain, decoder, facts.sounds)) as packets:
            yield from _timed(packets, scale, has_sound=bool(facts.sounds))

    return Source(once, own_rate=True, costly=True)


def _alpha_decoder(film: Film, facts: Facts) -> str | None:
    """Name the decoder that keeps an alpha which the usual one drops, or warn if there is none."""
    dropped = "%s has alpha, which this ffmpeg drops: what is transparent will be lit. %s"
    if facts.has_alpha:
        return None
    if facts.states_alpha and (decoder := _ALPHA_DECODERS.get(facts.codec)):
        if film.supports(decoder=decoder):
            return decoder
        _log.warning(dropped, film.path, f"It needs {decoder}. {_FULLER}")
    elif facts.codec == "hevc" and film.has_alpha_layer():
        _log.warning(dropped, film.path, "Install a newer one, or export it as ProRes 4444.")
    return None


def _conversion(film: Film, facts: Facts, least: filters.Size) -> tuple[filters.Size, list[str]]:
    size, conversion = filters.to_bt709(facts, least)
    if not conversion or film.supports(conversion):
        return size, conversion
    _log.warning(
        "%s %s, which this ffmpeg cannot convert without zscale: its colours will be dull. %s",
        *(film.path, "is HDR" if filters.is_hdr(facts) else "has a wide gamut", _FULLER),
    )
    return facts.size, []


def _timed(
    packets: Iterable[Decoded | Sound], scale: Callable[[bytes], Frame], *, has_sound: bool
) -> Iterator[Timed]:
    """Last from the start of the sound to its end: black before the picture, and still after it."""
    previous, gap = None, Fraction(1 / DEFAULT_FPS)
    early = sound_end = Fraction(0)
    for packet in packets:
        if isinstance(packet, Sound):
            sound_end = max(sound_end, packet.end)
            continue
        if previous:
            if packet.start > previous.start:  # or else the film's clock has jumped back
                gap = packet.start - previous.start
            yield Timed(scale(previous.data), float(early + gap))
            early = Fraction(0)
        elif has_sound and packet.start > _SLIGHT_S:
            yield from _still(scale(bytes(len(packet.data))), packet.start, packet.seconds or gap)
        elif has_sound:
            early = max(early, packet.start)
        previous = packet
    if previous:
        frame, seconds = scale(previous.data), previous.seconds or gap
        rest = max(Fraction(0), sound_end - previous.start - seconds)
        if rest > _SLIGHT_S:
            yield Timed(frame, float(early + seconds))
            yield from _still(frame, rest, seconds)
        else:
            yield Timed(frame, float(early + seconds + rest))


def _still(frame: Frame, seconds: Fraction, each: Fraction) -> Iterator[Timed]:
    """Repeat a frame at the film's rate, so that the pause is in proportion at any `fps`."""
    count = max(1, round(seconds / max(each, _SHORTEST_S)))
    return repeat(Timed(frame, float(seconds / count)), count)
