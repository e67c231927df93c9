"""A show's models, and the channels that their strings take: xlights_rgbeffects.xml."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from ...spec.errors import InputError
from .controllers import Networks
from .document import MAX_ITEMS, Element, ShowFolder, Unusable, quoted
from .shapes import Shape, node_channels, read_shape, runs, string_count

FILE = "xlights_rgbeffects.xml"

_PATHS = ("xrgb", "xrgb/models", "xrgb/models/model", "xrgb/models/model/controllerconnection")
# The old form "2:16" began with an output's number, which xLights now ignores.
_START = re.compile(r"(?:([!<>@#])(.+):|[0-9]+\s*:)?\s*([+-]?[0-9]{1,10})")


@dataclass(eq=False)
class Model:
    """Channels count from 1 across the show. With a `fault`, at most `start` is known."""

    name: str
    element: Element
    start: int | None = None
    first: int = 0  # the first channel that is drawn
    strings: list[range] = field(default_factory=list)  # the channels on each of its ports
    fault: str = ""
    culprit: "Model | None" = None  # another model, whose own fault is behind this one's
    replaced: bool = False  # by a later model of the same name

    @property
    def connection(self) -> Element:
        """Old shows have an attribute, such as "WS2811:5", in place of the element."""
        if self.element.children:
            return self.element.children[-1]
        protocol, _, rest = self.element.text("ControllerConnection").partition(":")
        port, *options = rest.lower().split(":")
        attributes = dict(option.partition("=")[::2] for option in options)
        return Element("", {**attributes, "protocol": protocol, "port": port})

    @property
    def spans(self) -> list[range]:
        """The channels of its strings; or, if those are not known, its start channel alone."""
        return self.strings or [range(self.start or 0, (self.start or 0) + 1)]

    @property
    def last(self) -> int:
        return max(string.stop for string in self.strings) - 1


def read_models(folder: ShowFolder, networks: Networks) -> list[Model]:
    root = folder.read(FILE, _PATHS)
    models = [Model(each.text("name"), each) for group in root.children for each in group.children]
    by_name = {model.name: model for model in models}
    strings = 0
    for model in models:
        model.replaced = by_name[model.name] is not model
        with suppress(Unusable):  # placing it will report that
            strings += string_count(model.element)
    if strings > MAX_ITEMS:
        raise InputError(
            f"{folder.path / FILE} passes the limit of {MAX_ITEMS} strings. Is it the right file?"
        )
    for model in _in_order(models, by_name):
        try:
            _Placer(model, by_name, networks).place()
        except Unusable as error:
            model.fault = str(error)
    return models


def _in_order(models: list[Model], by_name: Mapping[str, Model]) -> Iterator[Model]:
    """Yield each model after those that it refers to, except within a cycle."""

    def referred(model: Model) -> Iterator[Model]:
        for name, text in model.element.attributes.items():
            if name == "startchannel" or (name[6:].isdigit() and name.startswith("string")):
                match = _START.fullmatch(text.strip())
                if match and match[1] in ("<", ">", "@") and match[2].strip() in by_name:
                    yield by_name[match[2].strip()]

    seen: set[Model] = set()
    stack: list[tuple[Model | None, Iterator[Model]]] = [(None, iter(models))]
    while stack:
        model, others = stack[-1]
        if other := next((other for other in others if other not in seen), None):
            seen.add(other)
            stack.append((other, referred(other)))
        else:
            stack.pop()
            if model:
                yield model


class _Placer:
    """Work out one model's channels, once those of the models that it refers to are known."""

    def __init__(self, model: Model, by_name: Mapping[str, Model], networks: Networks) -> None:
        self._model = model
        self._by_name = by_name
        self._networks = networks

    def place(self) -> None:
        model, element = self._model, self._model.element
        own = element.text("String1") if element.flag("Advanced") else ""
        model.start = self._channel(own or element.text("StartChannel") or "1")
        shape, width = read_shape(element), node_channels(element)
        if not all(shape.strings):
            raise Unusable("it has no nodes")
        strings = self._strings(shape, width, model.start)
        whole = range(min(each.start for each in strings), max(each.stop for each in strings))
        model.strings = [whole] if shape.one_port else strings
        model.first = whole.start + shape.unused * width

    def _strings(self, shape: Shape, width: int, start: int) -> list[range]:
        element = self._model.element
        strings = []
        for number, nodes in enumerate(shape.strings, 1):
            if element.flag("Advanced") and (text := element.text(f"String{number}")):
                start = self._channel(text) - nodes.start * width  # later ones follow on from it
            strings.append(range(start + nodes.start * width, start + nodes.stop * width))
        if element.flag("Advanced") and element.text("DisplayAs").lower() == "custom":
            # Its nodes stay in one run, which the start channels only divide.
            firsts = [string.start for string in strings]
            return runs(firsts, min(firsts) + max(nodes.stop for nodes in shape.strings) * width)
        return strings

    def _channel(self, text: str) -> int:
        match = _START.fullmatch(text)
        channel = match and self._base(match[1], (match[2] or "").strip()) + int(match[3]) - 1
        if not channel or channel < 1:
            raise Unusable(f"its start channel {quoted(text)} is not valid")
        return channel

    def _base(self, sign: str | None, name: str) -> int:
        """Return the channel that a start channel's prefix calls 1."""
        if sign is None:
            return 1
        if sign == "!":
            if name not in self._networks.named:
                raise Unusable(f"it starts on the controller {quoted(name)}, which is missing")
            return self._networks.named[name]
        if sign == "#":
            address, _, number = (part.strip() for part in name.rpartition(":"))
            key = (address.lower(), int(number) if re.fullmatch("[0-9]{1,9}", number) else -1)
            if key not in self._networks.universes:
                raise Unusable(f"it starts in the universe {quoted(name)}, which is missing")
            return self._networks.universes[key]
        other = self._by_name.get(name)
        if other is None:
            raise Unusable(f"it starts from the model {quoted(name)}, which is missing")
        if other is self._model and sign == "@" and other.start:
            return other.start  # one of its strings, placed by the first
        if other.fault:
            culprit = self._model.culprit = other.culprit or other
            raise Unusable(f"it depends on {quoted(culprit.name)} ({culprit.fault})")
        if not other.strings:
            raise Unusable(f"its start channel and that of {quoted(name)} form a cycle")
        return other.first if sign == "@" else other.last + 1
