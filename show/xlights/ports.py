"""Which models hang on each of a controller's pixel ports, and what must be left out."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from ...spec.config.segments import MAX_NAME_LENGTH
from .chain import Chains, Notes, Piece
from .controllers import Controller, Networks
from .document import Unusable, quoted
from .models import Model
from .options import read_options, read_part
from .shapes import data_order, is_dmx_fixture
from .tables import StrandTable, strand_table

# How the protocols of other kinds of port begin. DMX512P is a pixel's.
_OTHER_PORTS = {
    "serial": r"dmx(?!512p)|open ?dmx|lor|renard|generic ?serial|pixelnet",
    "PWM": r"pwm",
    "panel or matrix": r"led panel|virtual matrix",
}
_USUAL_PROTOCOL = "ws2811"  # which in xLights stands for almost any pixel


class _String(NamedTuple):
    name: str
    model: Model
    channels: range


def _check_in_use(model: Model) -> None:
    """Refuse a model that takes no room on a pixel port, wherever its channels are."""
    if model.replaced:
        raise Unusable("a later model has the same name, and xLights keeps only that one")
    protocol = model.connection.text("Protocol")
    for kind, pattern in _OTHER_PORTS.items():
        if re.match(pattern, protocol.lower()):
            raise Unusable(
                f"it is on a {kind} port ({quoted(protocol)}), and those are numbered apart from "
                "the pixel ports"
            )


def _check_connection(model: Model) -> None:
    if model.connection.flag("SmartRemote") or model.connection.whole("ts") > 1:
        raise Unusable("smart remotes and smart Ts are not supported")


def _joined(spans: Sequence[range]) -> list[range]:
    """Merge the ranges that follow on from one another."""
    joined = [spans[0]]
    for span in spans[1:]:
        if span.start == joined[-1].stop:
            joined[-1] = range(joined[-1].start, span.stop)
        else:
            joined.append(span)
    return joined


class Wiring:
    """One controller's share of the show.

    As in xLights, a string belongs to the controller in whose channels it starts, and a port's
    strings follow one another in the order of their channels. If no model has a port, each gets a
    strand of its own.

    Attributes
    ----------
    strands : list of StrandTable
        In the order of the ports, or else of the models' channels.
    ports : list of int
        The port of each strand. Empty if no model has one.
    notes : dict
        Each note, with the names of the models that it is about.
    unrecorded : set of str
        The options that had to be guessed for some segment, as the show does not record them.
    """

    def __init__(
        self, controller: Controller, networks: Networks, models: Sequence[Model], part: str | None
    ) -> None:
        self.notes: Notes = defaultdict(list)
        self.strands: list[StrandTable] = []
        self.ports: list[int] = []
        self._controller = controller
        self._networks = networks
        self._part = part
        self._chains = Chains(controller, self.notes)
        self.unrecorded = self._chains.unrecorded
        ours = []
        for model in models:
            with self._leaving_out(model):
                if self._is_ours(model):
                    ours.append(model)
        self._has_ports = any(model.connection.flag("Port") for model in ours)
        if self._has_ports:
            self._wire_by_port(ours)
        else:
            self._wire_by_model(ours)

    def _wire_by_port(self, models: Sequence[Model]) -> None:
        strings: dict[int, list[_String]] = defaultdict(list)
        for model in models:
            with self._leaving_out(model):
                _check_connection(model)
                if not (port := model.connection.whole("Port", default=0)):
                    raise Unusable("it has no port. Give it one in xLights")
                for index, string in self._strings(model, model.spans):
                    strings[port + index].append(string)
        for port in sorted(strings):
            if self._add_strand(f"Port {port}", strings[port], f"on port {port}"):
                self.ports.append(port)

    def _wire_by_model(self, models: Sequence[Model]) -> None:
        for model in sorted(models, key=lambda model: min(span.start for span in model.spans)):
            with self._leaving_out(model):
                _check_connection(model)
                if is_dmx_fixture(model.element):
                    raise Unusable("it is a DMX fixture, and has no pixel port")
                strings = [string for _, string in self._strings(model, _joined(model.spans))]
                self._add_strand(model.name, strings, "in its model")

    def _add_strand(self, name: str, strings: list[_String], place: str) -> bool:
        """Add a strand unless none of its strings can be carried over. Notes name their `place`."""
        if pieces := list(self._pieces(strings, place)):
            self.strands.append(strand_table(name, list(self._chains.segments(pieces))))
        return bool(pieces)

    @contextmanager
    def _leaving_out(self, model: Model) -> Iterator[None]:
        try:
            yield
        except Unusable as error:
            self._leave_out(model.name, str(error))

    def _leave_out(self, name: str, cause: str) -> None:
        self.notes[f"left out, because {cause}"].append(name)

    def _is_ours(self, model: Model) -> bool:
        """Whether it starts in this controller's channels. Raises if it is meant to, and cannot."""
        ours, connection = self._controller.channels, model.connection
        assigned = model.element.text("Controller")
        if model.start is None:
            if assigned == self._controller.name or assigned not in self._networks.named:
                _check_in_use(model)
                cause = model.fault
                if connection.flag("Port"):
                    cause += f". Any model after it on port {quoted(connection.text('Port'))} "
                    cause += "is out of place until that is corrected"
                raise Unusable(cause)
            return False
        spans = model.spans
        if not any(span.start in ours for span in spans):
            if any(span.start < ours.start < span.stop for span in spans):
                raise Unusable("its channels begin on an earlier controller")
            nowhere = model.start >= self._networks.end and connection.flag("Port")
            if assigned == self._controller.name or (nowhere and not assigned):
                raise Unusable("its start channel is not among this controller's")
            return False
        _check_in_use(model)
        return True

    def _strings(self, model: Model, spans: Sequence[range]) -> Iterator[tuple[int, _String]]:
        """Yield a string for each span that starts on this controller, with the span's index."""
        for index, span in enumerate(spans):
            suffix = f" string {index + 1}" if len(spans) > 1 else ""
            name = model.name[: MAX_NAME_LENGTH - len(suffix)] + suffix
            if span.start in self._controller.channels:
                yield index, _String(name, model, span)
            else:
                self._leave_out(name, "its start channel is not among this controller's")

    def _pieces(self, strings: list[_String], place: str) -> Iterator[Piece]:
        strings.sort(key=lambda each: (each.channels.start, -each.channels.stop, each.name))
        before: _String | None = None
        for index, string in enumerate(strings):
            if before and string.channels.start < before.channels.stop:
                self._leave_out(string.name, f"it overlaps {quoted(before.name)} {place}")
                continue
            try:
                yield self._piece(string)
            except Unusable as error:
                self._leave_out(string.name, str(error))
                for later in strings[index + 1 :]:
                    self._leave_out(later.name, f"it follows {quoted(string.name)} {place}")
                return
            before = string

    def _piece(self, string: _String) -> Piece:
        model = string.model
        if model.fault:
            raise Unusable(model.fault)
        order = data_order(model.element)
        options = read_options(model.connection, order or "RGB")
        protocol = model.connection.text("Protocol")
        if not (protocol or self._part or self._has_ports):
            protocol = _USUAL_PROTOCOL
            self.notes[f"has no protocol, so its part is taken to be {protocol}"].append(
                string.name
            )
        part = read_part(protocol, self._part, len(order or "RGB"))
        return Piece(string.name, string.channels, order, part, options)
