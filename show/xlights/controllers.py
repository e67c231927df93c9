"""A show's controllers, and where each lies among its channels: xlights_networks.xml."""

import sys
from dataclasses import dataclass, field
from typing import NamedTuple

from ...spec.errors import InputError
from .document import MAX_ITEMS, Element, ShowFolder, Unusable, quoted

FILE = "xlights_networks.xml"

_PATHS = (
    *("networks", "networks/controller", "networks/controller/network"),
    *("networks/network", "networks/e131sync"),
)


class Output(NamedTuple):
    """One universe, or all of a DDP controller's channels. Channels count from 1."""

    first: int
    size: int
    universe: int | None
    element: Element


@dataclass
class Controller:
    name: str
    protocol: str
    address: str
    first: int
    element: Element
    outputs: list[Output] = field(default_factory=list)

    @property
    def channels(self) -> range:
        last = self.outputs[-1] if self.outputs else None
        return range(self.first, last.first + last.size if last else self.first)


class Networks:
    """A show's controllers.

    The file stores no start channels: its outputs lie end to end, inactive ones too.
    `named` and `universes` give the first channel of what a model's start channel can refer to.
    """

    def __init__(self, folder: ShowFolder) -> None:
        self.controllers: list[Controller] = []
        self.named: dict[str, int] = {}
        self.universes: dict[tuple[str, int], int] = {}  # by address, or "" for any
        self.sync_universe = 0
        self.end = 1
        self._outputs = 0
        for element in folder.read(FILE, _PATHS).children:
            try:
                if element.tag == "controller":
                    self._read_controller(element)
                elif element.tag == "network":
                    self._read_bare_network(element)
                else:
                    self.sync_universe = element.whole("universe", default=0, high=63999)
            except Unusable as error:
                raise InputError(
                    f"{folder.path / FILE}: in {quoted(element.text('Name') or element.tag)}, "
                    f"{error}. Correct it on xLights' Controllers tab."
                ) from None

    def _read_controller(self, element: Element) -> None:
        first = element.children[0] if element.children else element
        protocol = element.text("Protocol") or first.text("NetworkType")
        address = element.text("IP") or first.text("ComPort")
        self._add_controller(element.text("Name"), protocol, address, element)
        for network in element.children:
            self._add_outputs(network)

    def _read_bare_network(self, network: Element) -> None:
        """Old shows have no controllers. A run of universes to one address makes one."""
        protocol, address = network.text("NetworkType"), network.text("ComPort")
        name = network.text("Description")
        if not (self.controllers and _continues(self.controllers[-1], network)):
            title = name or address or protocol
            if title in self.named:
                title += f" {len(self.controllers) + 1}"
            self._add_controller(title, protocol, address, network)
        if name:
            self.named.setdefault(name, self.end)
        self._add_outputs(network)

    def _add_controller(self, name: str, protocol: str, address: str, element: Element) -> None:
        self.controllers.append(Controller(name, protocol, address, self.end, element))
        if protocol.lower() != "player only":
            self.named.setdefault(name, self.end)

    def _add_outputs(self, network: Element) -> None:
        controller, first = self.controllers[-1], _universe(network)
        size = network.whole("MaxChannels", default=0)
        count = network.whole("NumUniverses", low=1)
        self._outputs += count
        if self._outputs > MAX_ITEMS:
            raise Unusable(f"the show passes the limit of {MAX_ITEMS} universes")
        # All universes share one copy of an address, however long it is.
        addresses = {"", sys.intern(controller.address.lower()), network.text("ComPort").lower()}
        for index in range(count):
            universe = None if first is None else first + index
            controller.outputs.append(Output(self.end, size, universe, network))
            if universe is not None:
                for address in addresses:
                    self.universes.setdefault((address, universe), self.end)
            self.end += size


def _continues(controller: Controller, network: Element) -> bool:
    """Whether `network` is more of `controller`. With multicast, a skipped universe ends one."""
    protocol, address = network.text("NetworkType"), network.text("ComPort")
    if not controller.outputs or (controller.protocol, controller.address) != (protocol, address):
        return False
    before, universe = controller.outputs[-1].universe, _universe(network)
    if before is None or universe is None:
        return False
    return universe == before + 1 if address.upper() in ("", "MULTICAST") else universe > before


def _universe(network: Element) -> int | None:
    """Return the universe, which xLights stores as BaudRate. For a serial port it can be "n/a"."""
    text = network.text("BaudRate")
    return int(text) if text.isascii() and text.isdigit() and len(text) < 10 else None
