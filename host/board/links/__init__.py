"""Ways to reach a board, by the names that `--link` takes."""

from collections.abc import Callable
from functools import partial
from importlib.metadata import entry_points

from ....spec.config import Config
from ....spec.errors import InputError
from .base import Link


def link_opener(config: Config, name: str) -> Callable[[], Link]:
    """Check a link's name, and return a function that opens that link."""
    if name.lower() == "usb":
        name = _usb_url(config)
    if name.lower() == "preview":
        from .model import PreviewLink

        return partial(PreviewLink, config)
    if name.lower().startswith("ftdi://"):
        from .ftdi import FtdiLink

        return partial(FtdiLink, name, usb_hint(config))
    if name.startswith("/"):
        from .spidev import SpidevLink

        return partial(SpidevLink, name)
    for entry in entry_points(group="icestrand.links", name=name.lower()):
        return partial(entry.load(), config)
    raise InputError(
        f'the link "{name}" is not known. Use usb, preview, sim, a device such as '
        "/dev/spidev0.0, or an address such as ftdi://ftdi:232h/1."
    )


def usb_reaches(config: Config) -> bool:
    """Whether the link's pins are those that the board's own FTDI is wired to."""
    wired = config.board.usb_pins
    return bool(wired) and all(
        pin in ("-", used) for pin, used in zip(wired, config.spi, strict=True)
    )


def usb_hint(config: Config) -> str:
    """Say what the board's own FTDI needs before it reaches the FPGA, if the link is on it."""
    return config.board.usb_hint.format(cs_n=config.spi.cs_n) if usb_reaches(config) else ""


def _usb_url(config: Config) -> str:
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
