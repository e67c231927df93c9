"""The `[show]` table: where a board lies among a larger show's channels and universes."""

from typing import NamedTuple

from ..table import Table

UNIVERSES = {"sacn_universe": range(1, 64000), "artnet_universe": range(32768)}

SHOW_KEYS = ("channel_offset", "ddp_offset", *UNIVERSES, "universe_size", "sync_universe")


class Show(NamedTuple):
    """Defaults for `play` and `serve`. A tuple has an entry for each universe."""

    channel_offset: int | None = None
    ddp_offset: int | None = None
    sacn_universe: int | tuple[int, ...] | None = None
    artnet_universe: int | tuple[int, ...] | None = None
    universe_size: int | tuple[int, ...] | None = None
    sync_universe: int | None = None


def read_show(root: Table) -> Show:
    table = root.table("show", SHOW_KEYS)

    def one(key: str, allowed: range) -> int | None:
        return table.integer(key, allowed[0], allowed[-1]) if key in table else None

    def one_or_each(key: str, allowed: range) -> int | tuple[int, ...] | None:
        values = table.raw(key)
        if not isinstance(values, list):
            return one(key, allowed)
        if not values or not all(type(value) is int and value in allowed for value in values):
            raise table.wrong(key, f"a list of whole numbers from {allowed[0]} to {allowed[-1]}")
        if key in UNIVERSES and len(set(values)) < len(values):
            raise table.error(key, "lists a universe twice. Give each its own number.")
        return tuple(values)

    sacn, artnet = (one_or_each(key, allowed) for key, allowed in UNIVERSES.items())
    sizes = one_or_each("universe_size", range(1, 513))
    if len({len(each) for each in (sacn, artnet, sizes) if isinstance(each, tuple)}) > 1:
        raise table.error("lists", "differ in length. Give each an entry for every universe.")
    return Show(
        one("channel_offset", range(1 << 32)),
        one("ddp_offset", range(1 << 32)),
        sacn,
        artnet,
        sizes,
        one("sync_universe", UNIVERSES["sacn_universe"]),
    )
