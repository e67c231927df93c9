"""Describe one controller of an xLights show as a configuration's tables."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ...spec.config import Config
from ...spec.config.strands import MAX_SEGMENTS
from ...spec.errors import InputError
from ...spec.table import consecutive
from .controllers import Controller, Networks
from .document import ShowFolder, Unusable, quoted
from .kept_pins import keep_pins
from .models import read_models
from .ports import Wiring
from .tables import show_table, strands_toml

_MOST_LINES = 100
_MOST_NAMES = 40
_GUESSES = {"brightness": "full brightness", "order": "RGB order", "gamma": "no gamma"}
_NO_PORTS = (
    "no model of this controller has a port, so each has a strand of its own, in the order of "
    "their channels. If they are wired otherwise, give them ports in xLights and import again."
)


class Imported(NamedTuple):
    """One controller, ready to go into a configuration."""

    title: str
    notes: list[str]  # what was not carried over, or was guessed
    tables: str  # the TOML of [show] and the strands
    strands: int


def import_controller(
    folder: Path, name: str | None, part: str | None, pins_from: Config | None = None
) -> Imported:
    """Import the controller `name`, or the only one.

    `part` replaces the parts that the show names. Strands that are also in `pins_from` keep their
    pins. Raises `InputError` if the show cannot be read, or nothing in it can be carried over.
    """
    is_file = folder.is_file() and folder.suffix.lower() == ".xml"
    files = ShowFolder(folder.parent if is_file else folder)
    networks = Networks(files)
    models = read_models(files, networks)
    controller = _choose(networks.controllers, name)
    title = f"the xLights controller {quoted(controller.name)}"
    try:
        wiring = Wiring(controller, networks, models, part)
    except Unusable as error:
        raise InputError(f"in {title}, {error}. Correct it on xLights' Controllers tab.") from None
    notes = _first([f"{_names(names)}: {note}." for note, names in wiring.notes.items()])
    if not (strands := wiring.strands):
        raise InputError(
            f"{title} has no model on a pixel port that can be carried over. Choose another with "
            "`controller`, or correct the show." + "".join(f"\n  {note}" for note in notes)
        )
    if (segments := sum(len(strand.segments) for strand in strands)) > MAX_SEGMENTS:
        raise InputError(
            f"{title} has {segments} models and strings, over a board's limit of {MAX_SEGMENTS}. "
            "Divide them among several controllers."
        )
    show, remarks = show_table(controller, networks.sync_universe)
    notes += [*_guesses(wiring.unrecorded), *remarks]
    if not wiring.ports:
        notes.append(_NO_PORTS)
    if pins_from:
        strands, changes = keep_pins(strands, pins_from)
        notes += _first(changes)
    elif wiring.ports:
        notes += _skipped_ports(wiring.ports)
    return Imported(title, notes, show + strands_toml(strands), len(strands))


def _choose(controllers: Sequence[Controller], name: str | None) -> Controller:
    if not controllers:
        raise InputError("the show has no controller. Add one on xLights' Controllers tab.")
    if name is None:
        found = [each for each in controllers if each.channels] or list(controllers)
        problem = f"the show has {len(controllers)} controllers"
    else:
        found = [each for each in controllers if each.name == name] or [
            each for each in controllers if each.name.casefold() == name.strip().casefold()
        ]
        problem = f"the show has {len(found) or 'no'} controllers named {quoted(name)}"
    if len(found) == 1:
        return found[0]
    lines = _first([f"{quoted(each.name)}: {_summary(each)}" for each in controllers])
    raise InputError("\n  ".join([f"{problem}. Choose one with `controller`:", *lines]))


def _summary(controller: Controller) -> str:
    channels = controller.channels
    return f"channels {channels[0]}-{channels[-1]}" if channels else "no channels"


def _guesses(unrecorded: Collection[str]) -> Iterator[str]:
    if taken := [guess for key, guess in _GUESSES.items() if key in unrecorded]:
        yield (
            "xLights did not have full control of the controller, so the show does not record what "
            f"its own page had. Where the models set nothing, this takes {', '.join(taken)}. "
            "Copy any other setting from that page before you power the LEDs."
        )


def _skipped_ports(ports: Sequence[int]) -> Iterator[str]:
    if ports[-1] == len(ports):
        return
    pairs, first = [], 0
    for run in consecutive(ports):
        pairs.append(
            f"ports {run[0]}-{run[-1]} are strands {first}-{first + len(run) - 1}"
            if run[1:]
            else f"port {run[0]} is strand {first}"
        )
        first += len(run)
    yield (
        f"unused ports get no pin, so {', '.join(_first(pairs))}. "
        "Wire each to the pin that `icestrand check` gives for its name."
    )


def _names(names: Sequence[str]) -> str:
    return ", ".join(_first([quoted(name) for name in names], _MOST_NAMES))


def _first(items: list[str], most: int = _MOST_LINES) -> list[str]:
    return items if len(items) <= most else [*items[:most], f"and {len(items) - most} more"]
