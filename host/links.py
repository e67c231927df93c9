"""Links, by the names that `--link` takes."""

import os
import sys
from functools import partial

from ..feeder.links.base import Link, Route
from ..spec.arguments import check_choice, refuse
from ..spec.config import Config
from ..spec.config.link import choose_spi_hz, usb_hint, usb_url
from ..spec.errors import InputError
from .stand_in import PreviewLink


def find_route(
    config: Config,
    link: Link | str,
    spi_hz: float | None = None,
    called: object = "the board",
    engine: str = "auto",
) -> Route:
    """Check a link and its clock, and open nothing yet.

    `called` is the board's name in messages. `engine` chooses the simulator for the link "sim".
    """
    if not isinstance(link, Link | str):
        refuse("link", link, 'a name such as "usb" or "/dev/spidev0.0", or a Link')
    engine = check_choice("engine", engine, ("auto", "cxxrtl", "amaranth"))
    if engine != "auto" and not (isinstance(link, str) and link.lower() == "sim"):
        raise InputError('`engine` is about the simulated board. Use it with `link="sim"`.')
    name = f"{called} on {link if isinstance(link, str) else type(link).__name__}"
    route = partial(Route, config, name, choose_spi_hz(config, spi_hz))
    if not isinstance(link, str):
        return route(lambda: link, link, link.bus, link.simulated)
    if link.lower() == "preview":
        return route(partial(PreviewLink, config), own := object(), own)
    if link.lower() == "usb" or link.lower().startswith("ftdi://"):
        from ..feeder.links.ftdi import FtdiLink

        url = usb_url(config) if link.lower() == "usb" else link
        return route(partial(FtdiLink, url, usb_hint(config)), url, url)
    if link.startswith("/"):
        if sys.platform == "linux":
            from ..feeder.links.spidev import SpidevLink

            path = os.path.realpath(link)  # spidev0.0 and spidev0.1 share their wires
            return route(partial(SpidevLink, link), path, path.rsplit(".", 1)[0])
        raise InputError(f"only Linux has SPI devices such as {link}. Use usb or ftdi://.")
    from importlib.metadata import entry_points

    for entry in entry_points(group="icestrand.links", name=link.lower()):
        kind = entry.load()
        options = {} if engine == "auto" else {"engine": engine}
        return route(
            partial(kind, config, **options), object(), None, getattr(kind, "simulated", False)
        )
    raise InputError(
        f'the link "{link}" is not known. Use usb, preview, sim, a device such as '
        "/dev/spidev0.0, or an address such as ftdi://ftdi:232h/1."
    )
