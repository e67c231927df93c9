"""`icestrand.serve`."""

import ipaddress
import logging
import threading
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from .host.display import Display
from .show.live import Relay
from .show.net.banner import banner
from .show.net.receiver import Receiver
from .show.net.settings import Settings
from .show.run import ShowRun
from .spec.arguments import check_text, check_whole, refuse
from .spec.config.notes import ignored_layout_note
from .spec.errors import InputError

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Listening:
    """Where `serve` is listening, and what to enter in the sending program.

    Attributes
    ----------
    address : str
        The IPv4 address.
    ports : mapping of str to int
        The port of each of "ddp", "sacn", "artnet" and "opc" that is on.
    instructions : tuple of str
        Lines of text that give each protocol's universes or channels, and each strand's place.
    """

    address: str
    ports: Mapping[str, int]
    instructions: tuple[str, ...]


@dataclass(frozen=True)
class ServeReport:
    """What one call of `serve` did.

    Attributes
    ----------
    frames_sent : int
        The frames that went to the boards.
    counters : mapping of str to int
        That, as "frames sent", and whichever of "frames received", "frames skipped", "ddp packets",
        "packets malformed" and the like are not zero.
    """

    frames_sent: int
    counters: Mapping[str, int]

    def as_dict(self) -> dict[str, Any]:
        """Return the counters, as data that JSON can hold."""
        return dict(self.counters)


def serve(
    display: Display,
    *,
    listen: str = "127.0.0.1",
    ddp_port: int | None = 4048,
    sacn_port: int | None = 5568,
    artnet_port: int | None = 6454,
    opc_port: int | None = 7890,
    sacn_universe: int | None = None,
    artnet_universe: int | None = None,
    universe_size: int | None = None,
    sync_universe: int | None = None,
    ddp_offset: int | None = None,
    only: str | int | Iterable[str | int] | None = None,
    brightness: float | None = None,
    off_at_exit: bool = False,
    stop: threading.Event | None = None,
    on_ready: Callable[[Listening], object] | None = None,
) -> ServeReport:
    """Show the frames that come by DDP, sACN, Art-Net and OPC, until it is stopped.

    Open the display with `reconnect=True` to outlast a board that is unplugged.

    Parameters
    ----------
    display : Display
        From `open_display`. It stays open afterwards.
    listen : str
        The IPv4 address to listen on; "0.0.0.0" lets in anyone on the network.
    ddp_port, sacn_port, artnet_port, opc_port : int or None
        Each protocol's port. None turns it off, and 0 takes any that is free.
    sacn_universe, artnet_universe : int, optional
        The first universe. By default it is the configuration's, or else 1 and 0.
    universe_size : int, optional
        The channels in a universe. By default it is the configuration's, or else 510.
    sync_universe : int, optional
        The sACN universe of sync packets, for a sender whose data names none.
    ddp_offset : int, optional
        The DDP channels to skip.
    only : name or number, or a list of them, optional
        Light only these strands or segments, such as "Roof", 2 or "2.1". The rest is dark.
    brightness : float, optional
        Set `Display.brightness` first.
    off_at_exit : bool
        Leave the LEDs dark, however the show ends. A call that is refused touches nothing.
    stop : threading.Event, optional
        Set it from another thread to end the call. Closing the display does so too.
    on_ready : callable, optional
        Called once with a `Listening`, when the ports and the boards are open.

    Returns
    -------
    ServeReport

    Raises
    ------
    InputError
        If an argument is wrong.
    IcestrandError
        If a port is in use.
    BoardError
        If a board is lost or its link hangs, and the display was not opened with `reconnect`.
    """
    run = ShowRun(display, only=only, brightness=brightness, off_at_exit=off_at_exit, stop=stop)
    given = {"ddp": ddp_port, "sacn": sacn_port, "artnet": artnet_port, "opc": opc_port}
    ports = {
        name: check_whole(f"{name}_port", port, 0, 65535)
        for name, port in given.items()
        if port is not None
    }
    if not ports:
        raise InputError("every protocol's port is off. Leave at least one on.")
    if on_ready is not None and not callable(on_ready):
        refuse("on_ready", on_ready, "a function that takes an icestrand.Listening")
    sacn_universe = _optional("sacn_universe", sacn_universe, 1, 63999)
    artnet_universe = _optional("artnet_universe", artnet_universe, 0, 32767)
    ddp_offset = _optional("ddp_offset", ddp_offset, 0, 2**32 - 1)
    # Where a protocol is off, a fixed value keeps the boards' tables from being refused over it.
    settings = Settings(
        run.canvas.channels,
        _check_address(listen),
        boards=run.canvas.boards,
        timeouts_s=[config.timeout_s for config in run.canvas.configs],
        universe_size=_optional("universe_size", universe_size, 1, 512),
        sacn_universe=sacn_universe if "sacn" in ports else 1,
        artnet_universe=artnet_universe if "artnet" in ports else 0,
        sync_universe=_optional("sync_universe", sync_universe, 1, 63999),
        ddp_offset=ddp_offset if "ddp" in ports else 0,
    )

    sent_before = display.stats.frames_sent
    with (
        closing(Receiver(settings, run.canvas, ports)) as receiver,
        run,
        Relay(run.driver, receiver.mailbox, run.only) as relay,
    ):
        for note in filter(None, map(ignored_layout_note, run.canvas.configs)):
            _log.warning("%s", note)
        if on_ready:
            instructions = tuple(banner(settings, run.canvas, receiver.ports))
            on_ready(Listening(settings.listen, dict(receiver.ports), instructions))
        while not run.stopped():
            receiver.poll()
            relay.update()
        receiver.flush()
        relay.drain()
    sent = display.stats.frames_sent - sent_before
    return ServeReport(sent, {**receiver.mailbox.counters, "frames sent": sent})


def _optional(name: str, value: object, low: int, high: int) -> int | None:
    return None if value is None else check_whole(name, value, low, high)


def _check_address(listen: object) -> str:
    text = check_text("listen", listen)
    try:
        address = ipaddress.IPv4Address("127.0.0.1" if text.lower() == "localhost" else text)
    except ValueError:
        refuse("listen", text, "an IPv4 address such as 0.0.0.0")
    if address.is_multicast:
        refuse("listen", text, "an address of this machine; sACN's groups are joined by themselves")
    return str(address)
