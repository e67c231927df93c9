"""What a user should know about the board that a configuration names."""

from collections.abc import Iterator

from . import Config
from .link import usb_hint, usb_reaches


def crystal_warning(config: Config) -> str | None:
    """Return a warning if the configuration needs a crystal that is not connected as sold."""
    board = config.board
    if not board.crystal or config.clock.pin != board.clock_pin:
        return None
    return (
        f"This configuration needs the {board.name} board's crystal, which is not connected as "
        f"sold: {board.crystal}. Until then the board neither answers nor lights anything."
    )


def board_notes(config: Config) -> Iterator[str]:
    """Yield what to solder, cut or set on the board for this configuration."""
    board = config.board
    if warning := crystal_warning(config):
        yield warning
    used = [*config.spi, *config.output_pins]
    reasons = {**board.last, **board.shared}
    for reason in dict.fromkeys(reasons[pin] for pin in used if pin in reasons):
        pins = [pin for pin in used if reasons.get(pin) == reason]
        yield f"{'Each of pins' if pins[1:] else 'Pin'} {', '.join(pins)} {reason}."
    yield from _header_notes(config)
    if hint := usb_hint(config):
        yield hint
    if config.fanout and board.fanout_hint:
        yield board.fanout_hint
    yield from board.notes


def _header_notes(config: Config) -> Iterator[str]:
    board = config.board
    wired = [*config.output_pins, *(() if usb_reaches(config) else config.spi)]
    connectors = {board.marking(pin).partition(":")[0] for pin in wired}
    if board.only_header and (bare := sorted(connectors - {board.only_header, ""})):
        yield (
            f"Only {board.only_header} comes with a header. Solder one to {', '.join(bare)}, or "
            f"name pins of {board.only_header} in the configuration before you flash."
        )
