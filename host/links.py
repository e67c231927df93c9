"""Turn a link's name, such as "usb" or "/dev/spidev0.0", into a route to the board."""

import os
import sys
from collections.abc import Sequence
from functools import partial

from ..feeder.links.base import Link, Route
from ..spec.arguments import check_choice, refuse
from ..spec.config import Config
from ..spec.config.link import choose_spi_hz, usb_hint, usb_url
from ..spec.errors import InputError
from .stand_in import PreviewLink, StandIn


def find_routes(
    configs: Sequence[Config], links: Sequence[Link | str], spi_hz: float | None, engine: str
) -> list[Route]:
    """Check that each board has a link of its own, and open nothing yet."""
    if not configs or len(configs) != len(links):
        raise InputError(
            f"there are {len(configs)} configurations and {len(links)} links. Give one `link` for "
            "each, in the same order."
        )
    routes = [
        find_route(config, link, spi_hz, config.path or f"configuration {number}", engine)
        for number, (config, link) in enumerate(zip(configs, links, strict=True), 1)
    ]
    devices = [route.device for route in routes]
    if any(devices.count(device) > 1 for device in devices):
        raise InputError(
            "a link is named twice. Give each board its own, such as ftdi://ftdi:2232h:SERIAL/1."
        )
    return routes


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
        is_stand_in = isinstance(link, StandIn)
        return route(lambda: link, link, link.bus, link.simulated, is_stand_in, given=True)
    if link.lower() == "preview":
        return route(partial(PreviewLink, config), own := object(), own, stand_in=True)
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
        simulated = getattr(kind, "simulated", False)
        return route(partial(kind, config, **options), object(), None, simulated, simulated)
    raise InputError(
        f'the link "{link}" is not known. Use usb, preview, sim, a device such as '
        "/dev/spidev0.0, or an address such as ftdi://ftdi:232h/1."
    )
