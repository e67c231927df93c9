"""What a user should know about a configuration before wiring it up."""

from collections.abc import Iterator

from ..host.board.links import usb_reaches
from ..host.output import dither_warning
from ..spec.config import Config
from ..spec.parts import ASSUMED_CHANNEL_MA, ASSUMED_IDLE_MA


def pin_notes(config: Config) -> Iterator[str]:
    board = config.board
    used = [*config.spi, *(strand.pin for strand in config.strands)]
    reasons = {**board.last, **board.shared}
    for reason in dict.fromkeys(reasons[pin] for pin in used if pin in reasons):
        pins = [pin for pin in used if reasons.get(pin) == reason]
        yield f"{'Each of pins' if pins[1:] else 'Pin'} {', '.join(pins)} {reason}."
    if "-" in board.usb_pins and usb_reaches(config):
        yield f"For --link usb, wire the FTDI's select (test point TP11) to pin {config.spi.cs_n}."


def notes(config: Config) -> Iterator[str]:
    yield from pin_notes(config)
    parts = list(dict.fromkeys(strand.part for strand in config.strands))
    if names := [part.name for part in parts if part.accepts_3v3 is False]:
        yield (
            f"Use a level shifter, such as a 74AHCT245, for {', '.join(names)}: at 5 V a high "
            "input is 3.5 V, and the FPGA gives 3.3."
        )
    if names := [part.name for part in parts if part.accepts_3v3 is None]:
        yield f"Use a level shifter for {', '.join(names)}, unless your datasheet allows 3.3 V."
    if names := [*dict.fromkeys(s.part.name for s in config.strands if s.current_is_assumed)]:
        yield (
            f"Not every current of {', '.join(names)} is known. Where not, {ASSUMED_CHANNEL_MA:g} "
            f"mA a channel and {ASSUMED_IDLE_MA:g} mA idle are assumed."
        )
    if config.frame_s > 1 / 30:
        longest = max(config.strands, key=lambda strand: strand.wire_bytes)
        pixel_s = longest.channels * longest.part.bits * config.bit_s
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
        yield (
            f"The internal oscillator may be {config.clock.tolerance:.0%} off. The margins allow "
            "for that; the frame rate and the timeout vary with it."
        )
    if warning := dither_warning(config):
        yield warning[0].upper() + warning[1:]
