"""What a user should know about a configuration before wiring it up."""

from collections.abc import Iterator

from ..host.scene import dither_warning
from ..spec.clock import FROST_TOLERANCE
from ..spec.config import Config
from ..spec.config.board_notes import board_notes
from ..spec.parts import ASSUMED_CHANNEL_MA, ASSUMED_IDLE_MA
from .fanout import register_notes
from .segments import segment_notes

# A 74AHCT chip's rising and falling edges may be this far from equally late.
_THIN_MARGIN_NS = 10


def notes(config: Config) -> Iterator[str]:
    yield from board_notes(config)
    yield from config.layout.notes
    yield from register_notes(config) if config.fanout else _shifter_notes(config)
    if names := [part.name for part in config.parts if part.backup_input]:
        yield (
            f"Join the backup input (BI) of the first pixel of each run of {', '.join(names)} to "
            "ground. It must not float."
        )
    yield from _margin_notes(config)
    yield from segment_notes(config)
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
    if config.frame_s > 1 / 30:
        longest = max(config.strands, key=lambda strand: strand.wire_bytes)
        real_bytes = sum(segment.pixels * segment.pixel_bytes for segment in longest.segments)
        pixel_s = 8 * real_bytes / longest.pixels * config.bit_s
        most = int((1 / 30 - config.gap_s) / pixel_s)
        yield (
            f"One wire cannot carry {longest.pixels} pixels at 30 fps, whatever a datasheet "
            f"promises: it carries {most}. Split them over {-(-longest.pixels // most)} strands."
            if longest.pixels > most
            else "The nulls take the longest strand below 30 fps."
        )
    if config.speed == "fastest" and config.bit_s < 1249e-9:
        yield (
            'speed = "fastest" keeps inside the windows, but some old chips were measured to need '
            "1063 ns a bit, and hot strips have dropped bits at 1200."
        )
    if config.clock.tolerance:
        yield from _oscillator_notes(config)
    if warning := dither_warning(config):
        yield warning[0].upper() + warning[1:]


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
