"""What a user should know about a configuration before wiring it up."""

from collections.abc import Iterator

from ..clock import FROST_TOLERANCE
from ..design import REGISTER_OUTPUTS
from ..parts import ASSUMED_CHANNEL_MA, ASSUMED_IDLE_MA
from ..table import shown
from . import Config
from .board_notes import board_notes
from .fanout import register_output
from .show import Show

# A 74AHCT chip's delays for a rising and for a falling edge may differ by this much.
_THIN_MARGIN_NS = 10
_VIDEO_FPS = 30  # the rate that datasheets promise for their longest strands
_MOST_OVERLAPS_LISTED = 5


def config_notes(config: Config) -> Iterator[str]:
    """Yield each note that follows from the configuration alone, whatever the link."""
    yield from board_notes(config)
    yield from config.layout.notes
    yield from config.unused
    if config.show != Show() and (note := ignored_layout_note(config, "network data and FSEQ")):
        yield note
    yield from _register_notes(config) if config.fanout else _shifter_notes(config)
    if names := [part.name for part in config.parts if part.backup_input]:
        yield (
            f"Join the backup input (BI) of the first pixel of each run of {', '.join(names)} to "
            "ground. It must not float."
        )
    yield from _margin_notes(config)
    yield from _name_notes(config)
    yield from _overlap_notes(config)
    yield from _datasheet_notes(config)
    yield from _speed_notes(config)
    if config.clock.tolerance:
        yield from _oscillator_notes(config)


def ignored_layout_note(config: Config, source: str = "network data") -> str | None:
    """Say that the layout does not reorder a `source` of raw channels, if one might expect it to.

    Returns None if there is no layout, or if its pixels already run row by row from the top left.
    """
    layout = config.layout
    if not layout.given or layout.is_row_by_row:
        return None
    return (
        f"[layout] has no effect on {source}, whose pixels go to the strands in the order that "
        "they come. Describe the wiring in the sending program, or use zigzag and reverse under "
        "[[strand]]."
    )


def _register_notes(config: Config) -> Iterator[str]:
    yield (
        "The registers are also the level shifters. They must be 74AHCT595s: a 74HC595 does not "
        "take 3.3 V for a high, and a 74HCT595 is too slow. Keep the clock's wire short, switch "
        "the LEDs' supply on first, and see docs/fanout.md."
    )
    if spare := -len(config.strands) % REGISTER_OUTPUTS:
        first = register_output(len(config.strands))
        outputs = first.output + " to QH" * (spare > 1)
        yield f"Leave {outputs} of register {first.register} unconnected."


def _shifter_notes(config: Config) -> Iterator[str]:
    parts = list(dict.fromkeys(strand.parts[0] for strand in config.strands))  # next to the pin
    if names := [part.name for part in parts if part.accepts_3v3 is False]:
        yield (
            f"Use a level shifter, such as a 74AHCT245, for {', '.join(names)}: at 5 V a high "
            "input is 3.5 V, and the FPGA gives 3.3."
        )
    if names := [part.name for part in parts if part.accepts_3v3 is None]:
        yield f"Use a level shifter for {', '.join(names)}, unless your datasheet allows 3.3 V."


def _margin_notes(config: Config) -> Iterator[str]:
    """Name the thinnest margin. The period is left out: it runs between two rising edges."""
    timing = config.timing
    margins = [
        (margin_ns, part.name, kind)
        for strand in config.strands
        for part in strand.parts
        for kind, cycles in timing.pulse_cycles(strand.part).items()
        if kind != "period"
        and (margin_ns := timing.margin_ns(cycles, part.windows[kind])) < _THIN_MARGIN_NS
    ]
    if margins:
        margin_ns, name, kind = min(margins)
        others = dict.fromkeys(other for _, other, _ in margins if other != name)
        yield (
            f"{kind} of {name} has a margin of only {margin_ns:.1f} ns"
            + f" (and {', '.join(others)} under {_THIN_MARGIN_NS})" * bool(others)
            + f", which the unequal edges of a {'register' if config.fanout else 'level shifter'} "
            'can use up. If pixels flicker, see "Thin margins" in docs/parts.md.'
        )


def _name_notes(config: Config) -> Iterator[str]:
    names = [strand.name for strand in config.strands] + [each.name for each in config.segments]
    if garbled := [name for name in names if "\ufffd" in name]:
        yield f"Letters of the name {shown(garbled[0])} could not be read. Save the file as UTF-8."


def _overlap_notes(config: Config) -> Iterator[str]:
    """Name the channels that segments share, which may be a mistake in a `start_channel`."""
    reached, repeats = 0, list[str]()
    for segment in sorted(config.segments, key=lambda segment: segment.start):
        if segment.pixels and segment.start < reached:
            repeats.append(f"{segment.start + 1}-{min(reached, segment.stop)}")
        reached = max(reached, segment.stop)
    if spans := list(dict.fromkeys(repeats)):
        more = " and others" * (len(spans) > _MOST_OVERLAPS_LISTED)
        listed = ", ".join(spans[:_MOST_OVERLAPS_LISTED]) + more
        yield f"Channels {listed} are shown by more than one segment."


def _datasheet_notes(config: Config) -> Iterator[str]:
    if names := [part.name for part in config.parts if part.from_driver]:
        yield (
            f"For {', '.join(names)} the pulses follow a driver's waveform, to within 50 ns, and "
            "not a datasheet's windows: no datasheet was found."
        )
    if names := [*dict.fromkeys(s.part.name for s in config.segments if s.current_is_assumed)]:
        yield (
            f"Not every current of {', '.join(names)} is known. Where not, {ASSUMED_CHANNEL_MA:g} "
            f"mA a channel and {ASSUMED_IDLE_MA:g} mA idle are assumed."
        )


def _speed_notes(config: Config) -> Iterator[str]:
    if config.frame_s > 1 / _VIDEO_FPS:
        yield _long_strand_note(config)
    if config.speed == "fastest" and config.bit_s < 1249e-9:
        yield (
            'speed = "fastest" keeps inside the windows, but some old chips were measured to need '
            "1063 ns a bit, and hot strips have dropped bits at 1200."
        )


def _long_strand_note(config: Config) -> str:
    longest = max(config.strands, key=lambda strand: strand.wire_bytes)
    real_bytes = sum(segment.pixels * segment.pixel_bytes for segment in longest.segments)
    most_bytes = (1 / _VIDEO_FPS - config.gap_s) / (8 * config.bit_s)
    if real_bytes <= most_bytes:
        return f"The nulls take the longest strand below {_VIDEO_FPS} fps."
    most = int(most_bytes * longest.pixels / real_bytes)
    return (
        f"One wire cannot carry {longest.pixels} pixels at {_VIDEO_FPS} fps, whatever a datasheet "
        f"promises: it carries {most}. Split them over {-(-longest.pixels // most)} strands."
    )


def _oscillator_notes(config: Config) -> Iterator[str]:
    yield (
        f"The internal oscillator may be {config.clock.tolerance:.0%} off from 0 to 85 °C. The "
        "margins allow for that; the frame rate and the timeout vary with it."
    )
    if config.board.clock_pin:
        solder = f"{config.board.crystal}, and " if config.board.crystal else ""
        remedy = f"""the board's crystal: {solder}set source = "external" under [clock]"""
    else:
        remedy = "a crystal oscillator: add one, and give its pin and hz under [clock]"
    yield (
        f"In frost it may be {FROST_TOLERANCE:.0%} off, which the margins do not allow for: the "
        f"reset gap can fall to {config.gap_s / (1 + FROST_TOLERANCE) * 1e6:.0f} µs. Outdoors, "
        f"use {remedy}."
    )
