"""The settings that a feeder takes from a configuration, and warnings about the rest."""

from collections.abc import Iterator
from typing import NamedTuple

from ...spec.config import Config
from ...spec.config.colour import Colour
from ...spec.config.link import choose_spi_hz, microcontroller_reaches, needed_spi_hz
from ...spec.config.names import titled
from ...spec.config.strands import Strand
from ...spec.errors import InputError
from .currents import Current, has_effective_limit, strand_current

# An RP2040 makes each of these exactly. The first is an Uno's fastest, and above the last an ESP32
# refuses most pins.
_USUAL_HZ = (8e6, 12e6, 24e6)
# Of the FPGA's fastest, for a controller whose clock or driver runs a little fast.
_WRITE_MARGIN = 0.85
# A reply must also come back through a level shifter in time.
_READ_MARGIN = 0.5


class Pixels(NamedTuple):
    """One strand, in the words of the feeders."""

    pixels: int
    order: str  # a letter for each byte
    brightness: float
    nulls: int
    end_nulls: int


class Settings(NamedTuple):
    strands: list[Pixels]
    spi_hz: int
    status_hz: int
    fingerprint: int
    currents: list[Current]  # one for each strand
    max_milliamps: float | None


def read_settings(config: Config, asked_hz: float | None) -> Settings:
    """Return a feeder's settings, or raise `InputError` if it cannot drive these strands."""
    limit, full_ma = config.max_milliamps, sum(strand.full_ma for strand in config.strands)
    spi_hz = _usual_hz(config) if asked_hz is None else choose_spi_hz(config, asked_hz)
    return Settings(
        [_pixels(number, strand) for number, strand in enumerate(config.strands)],
        int(spi_hz),
        int(min(spi_hz, _READ_MARGIN * config.max_read_hz)),
        config.design.fingerprint,
        [strand_current(strand) for strand in config.strands],
        limit if limit is not None and limit < full_ma else None,
    )


def settings_warnings(config: Config) -> Iterator[str]:
    """Yield a warning for each way in which a feeder differs from the main host here."""
    if keys := _unapplied_keys(config):
        yield f"a microcontroller's feeder does not apply {', '.join(keys)}. Your program has to."
    if any(strand.segments[1:] for strand in config.strands):
        yield (
            "each strand's segments are joined into one run, at the lowest of their brightnesses. "
            "Any nulls or end_nulls between them count as pixels."
        )
    joined = [strand.segments for strand in config.strands if strand.segments[1:]]
    if any(has_effective_limit(each) for segments in joined for each in segments):
        yield (
            "a feeder dims whole strands, so a segment's max_milliamps limits all of its strand. "
            "For more light, give that segment a strand of its own."
        )
    on_connectors = set(config.spi) <= set(config.board.connectors.values())
    if not (on_connectors or microcontroller_reaches(config)):
        yield (
            "the link's pins are not all on a connector. Move them to one with sck, cs_n, copi and "
            "cipo under [spi], and run this again."
        )
    if config.timeout_s:
        yield f"with timeout_s, the LEDs go dark unless a frame comes every {config.timeout_s:g} s."


def _usual_hz(config: Config) -> float:
    """Choose the fastest clock for a link on the board, else the slowest with time to spare."""
    usable = [min(hz, _WRITE_MARGIN * config.max_write_hz) for hz in _USUAL_HZ]
    if microcontroller_reaches(config):
        return usable[-1]
    return next((hz for hz in usable if hz >= 2 * needed_spi_hz(config)), usable[-1])


def _pixels(number: int, strand: Strand) -> Pixels:
    segments = strand.segments
    orders = {"".join(c * (each.part.bits // 8) for c in each.order): None for each in segments}
    if len(orders) > 1:
        raise InputError(
            f"the segments of strand {titled(number, strand.name)} differ in order or depth "
            f"({', '.join(orders)}), and a microcontroller's feeder takes one for each strand. "
            "Put them on separate strands."
        )
    nulls, end_nulls = segments[0].nulls, segments[-1].end_nulls
    pixels = sum(each.wire_pixels for each in segments) - nulls - end_nulls
    brightness = min(each.colour.brightness for each in segments)
    return Pixels(pixels, next(iter(orders)), brightness, nulls, end_nulls)


def _unapplied_keys(config: Config) -> list[str]:
    segments, plain = config.segments, Colour()
    colours = [segment.colour for segment in segments]
    stops = [0, *(segment.stop for segment in segments)]
    used = {
        "gamma": any(set(each.gammas) != {1} for each in colours),
        "white_point": any(set(each.white_point) != {1} for each in colours),
        "extract_white": any(each.extract_white for each in colours),
        "white_colour": any(each.white_colours != plain.white_colours for each in colours),
        "dither": config.dither,
        "interpolate": config.interpolate,
        "reverse": any(each.reverse for each in segments),
        "zigzag": any(each.zigzag for each in segments),
        "group": any(each.group > 1 for each in segments),
        "start_channel": [each.start for each in segments] != stops[:-1],
        "[layout]": config.layout.given,
        "[show]": any(value is not None for value in config.show),
    }
    return [key for key, is_used in used.items() if is_used]
