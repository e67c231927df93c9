"""A configuration's link: its SPI clock, and whether the board's own FTDI is wired to it."""

from ..arguments import check_number
from ..errors import InputError
from . import Config

MIN_SPI_HZ = 1e5
# Rates that an FTDI makes exactly, and that a Raspberry Pi comes close to.
_USUAL_HZ = (7.5e6, 10e6, 15e6, 30e6)


def needed_spi_hz(config: Config) -> float:
    """Return the clock at which sending a frame takes as long as showing it."""
    return 8 * config.frame_bytes / config.frame_s


def choose_spi_hz(config: Config, asked_hz: float | None = None) -> float:
    """Check the clock that was asked for, or pick the slowest that leaves time to spare."""
    if asked_hz is not None:
        check_number("spi_hz", asked_hz, 0)
        if not MIN_SPI_HZ <= asked_hz <= config.max_write_hz:
            raise InputError(
                f"an SPI clock of {asked_hz:.0f} Hz is out of this board's range. Set `spi_hz` "
                f"from {MIN_SPI_HZ:.0f} to {config.max_write_hz:.0f}."
            )
        return asked_hz
    usable = [hz for hz in _USUAL_HZ if hz <= config.max_write_hz]
    # A frame of over half the RAM has less time: it must wait for the one before to free some room.
    if 2 * config.frame_bytes > config.design.ram_bytes:
        return usable[-1]
    return next((hz for hz in usable if hz >= 2 * needed_spi_hz(config)), usable[-1])


def usb_reaches(config: Config) -> bool:
    """Whether the link's pins are those that the board's own FTDI is wired to."""
    wired = config.board.usb_pins
    return bool(wired) and all(
        pin in ("-", used) for pin, used in zip(wired, config.spi, strict=True)
    )


def microcontroller_reaches(config: Config) -> bool:
    """Whether the link's pins are those that the board's own microcontroller is wired to."""
    return all(pin in config.board.gpios for pin in config.spi)


def usb_hint(config: Config) -> str:
    """Say what the board's own FTDI needs before it reaches the FPGA, if the link is on it."""
    return config.board.usb_hint.format(cs_n=config.spi.cs_n) if usb_reaches(config) else ""


def usb_url(config: Config) -> str:
    board = config.board
    if board.usb_url is None:
        raise InputError(
            f'the link "usb" needs an FTDI wired for SPI, which the {board.name} board lacks. Wire '
            "a Raspberry Pi or an FTDI adapter to the pins that `icestrand check` lists."
        )
    if not usb_reaches(config):
        raise InputError(
            'the link "usb" cannot reach the pins in [spi]. Remove that table, or name the link '
            "that is wired to them."
        )
    return board.usb_url
