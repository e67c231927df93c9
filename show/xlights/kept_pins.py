"""Put a show's strands on the pins that an earlier configuration gave them."""

from collections.abc import Iterator, Sequence

from ...spec.config import Config
from ...spec.config.hardware_toml import pin_name
from ...spec.config.strands import Strand
from ...spec.errors import InputError
from .document import quoted
from .options import Keys
from .tables import StrandTable


def keep_pins(new: Sequence[StrandTable], old: Config) -> tuple[list[StrandTable], list[str]]:
    """Return the strands in the `old` order and on the old pins, and notes on what has changed.

    Added strands come last, so that they take free pins or free outputs of a shift register. One
    that has left the show stays with no pixels, since its LEDs may still be wired to its pin.
    """
    places = _match(new, old.strands)
    if not places:
        raise InputError(
            "no strand in `pins_from` has the name of one of this controller's ports or models, "
            f"such as {quoted(new[0].name)}. Name its strands so, or give the file of an earlier "
            "import."
        )
    strands, notes = [], []
    for number, strand in enumerate(old.strands):
        wiring: Keys = {} if old.fanout else {"pin": pin_name(old.board, strand.pin)}
        wiring |= {"invert": True} if strand.invert else {}
        if number in places:
            kept = new[places[number]]
            strands.append(kept._replace(keys=kept.keys | wiring))
            continue
        strands.append(StrandTable(strand.name, _unused_keys(strand, new) | wiring, ()))
        if strand.pixels:
            notes.append(
                f"strand {number}, {quoted(strand.name)}, is not in the show. It keeps its pin, "
                "with pixels = 0."
            )
    matched = set(places.values())
    added = [strand for index, strand in enumerate(new) if index not in matched]
    notes += [
        f"{quoted(strand.name)} is new, and is strand {number}. Wire it as `icestrand check` says, "
        "and flash again."
        for number, strand in enumerate(added, len(strands))
    ]
    return strands + added, [*notes, *_settings_left_behind(old, new)]


def _settings_left_behind(old: Config, new: Sequence[StrandTable]) -> Iterator[str]:
    """Name the settings that the user added to the earlier file, and that LEDs depend on."""
    limits = [strand.max_milliamps for strand in old.strands]
    limits += [segment.max_milliamps for segment in old.segments]
    if any(limit is not None for limit in (old.max_milliamps, *limits)):
        yield "only the wiring is kept. Copy max_milliamps from the earlier file."
    parts = {keys["part"] for strand in new for keys in strand.segments}
    if gone := sorted({each.part.name for each in old.segments if each.pixels} - parts):
        yield f"the earlier file's {', '.join(gone)} is not in this one. To keep it, give `part`."


def _match(new: Sequence[StrandTable], old: Sequence[Strand]) -> dict[int, int]:
    """Return each old strand's place in `new`: by its name, or else by a model that both have."""
    old_names = [[each.name, *(segment.name for segment in each.segments)] for each in old]
    new_names = [[each.name, *(str(keys["name"]) for keys in each.segments)] for each in new]
    places: dict[int, int] = {}
    for which in (slice(1), slice(None)):  # the strands' own names first, and then any
        by_name = {
            name.casefold(): index
            for index, names in enumerate(new_names)
            for name in names[which]
            if name
        }
        for number, names in enumerate(old_names):
            for index in (by_name.get(name.casefold()) for name in names[which]):
                if index is not None and number not in places and index not in places.values():
                    places[number] = index
    return places


def _unused_keys(strand: Strand, new: Sequence[StrandTable]) -> Keys:
    """Keep its part only if the show still has that one, so that it cannot constrain the timing."""
    parts = [table.keys["part"] for table in new]
    own = strand.segments[0].part.name
    return {"part": own if own in parts else parts[0], "pixels": 0}
