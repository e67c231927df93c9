"""Write a controller's place in the show, and its ports, as TOML."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from .controllers import Controller
from .document import quoted
from .options import Keys

_UNIVERSE_KEYS = {"e131": "sacn_universe", "artnet": "artnet_universe"}


class StrandTable(NamedTuple):
    """What to write for one strand: its name, its other keys, and each segment's keys."""

    name: str
    keys: Keys
    segments: Sequence[Keys]


def show_table(controller: Controller, sync_universe: int) -> tuple[str, list[str]]:
    """Return `[show]`, and what the user should know about it."""
    protocol, outputs = controller.protocol.lower(), controller.outputs
    keys: dict[str, object] = {"channel_offset": controller.first - 1}
    notes = []
    if protocol == "ddp":
        absolute = outputs[0].element.flag("KeepChannelNumbers")
        keys["ddp_offset"] = controller.first - 1 if absolute else 0
    elif protocol in _UNIVERSE_KEYS and all(each.universe is not None for each in outputs):
        numbers = [each.universe or 0 for each in outputs if each.size]
        sizes = [each.size for each in outputs if each.size]
        in_a_row = numbers == list(range(numbers[0], numbers[0] + len(numbers)))
        # A short last universe needs no mention.
        alike = len(set(sizes[:-1])) <= 1 and sizes[-1] <= sizes[0]
        keys[_UNIVERSE_KEYS[protocol]] = numbers[0] if in_a_row and alike else numbers
        keys["universe_size"] = sizes[0] if alike else sizes
        if protocol == "e131" and sync_universe:
            keys["sync_universe"] = sync_universe
    else:
        notes.append(
            f"the controller's protocol {quoted(controller.protocol)} is not carried over. "
            "Sequences play; for `serve`, change it to DDP in xLights and import again."
        )
    return _table("[show]  # where the controller lies in the show", keys), notes


def strand_table(name: str, segments: Sequence[Keys]) -> StrandTable:
    """Return a strand of these segments, whose default part is that of the first."""
    return StrandTable(name, {"part": segments[0]["part"]}, segments)


def strands_toml(strands: Iterable[StrandTable]) -> str:
    """Return the `[[strand]]` tables, each followed by its segments."""
    tables = []
    for name, keys, segments in strands:
        tables.append(_table("[[strand]]", {"name": name, **keys}))
        default = ("part", keys["part"])
        for segment in segments:
            own = dict(item for item in segment.items() if item != default)
            tables.append(_table("[[strand.segment]]", own))
    return "".join(tables)


def _table(heading: str, keys: Mapping[str, object]) -> str:
    lines = [
        f"{key} = {quoted(value) if isinstance(value, str) else str(value).lower()}"
        for key, value in keys.items()
    ]
    return "\n".join(["", heading, *lines, ""])
