"""Which table each key belongs under, so that a misplaced key is told where to go."""

from collections.abc import Collection

from ..boards import BOARD_KEYS
from ..clock import CLOCK_KEYS
from ..errors import closest
from ..layout import LAYOUT_KEYS
from ..parts import PART_KEYS
from ..table import Table
from .colour import COLOUR_KEYS
from .fanout import FanoutPins
from .pins import SpiPins
from .segments import SEGMENT_KEYS, read_name
from .show import SHOW_KEYS
from .strands import STRAND_KEYS

_HEADINGS = {
    **{name: f"[{name}]" for name in ("clock", "spi", "pins", "fanout", "output", "show")},
    "strand": "[[strand]]",
    "layout": "[[layout]]",
    "segment": "[[strand.segment]]",
}
ROOT_KEYS = (
    *("board", "clock", "spi", "pins", "fanout", "strand", "output", "layout", "part", "show"),
)
OUTPUT_KEYS = (*COLOUR_KEYS, "max_milliamps", "timeout_s", "speed", "dither", "interpolate")

_KEYS_BY_TABLE = {
    "[[strand]]": STRAND_KEYS,
    "[output]": OUTPUT_KEYS,
    "[[layout]]": LAYOUT_KEYS,
    "[show]": SHOW_KEYS,
    "[spi]": SpiPins._fields,
    "[clock]": CLOCK_KEYS,
    "[fanout]": FanoutPins._fields,
    "[board]": BOARD_KEYS,
    "[part.NAME]": PART_KEYS,
}
# What other programs call our keys.
_SYNONYMS = {
    **dict.fromkeys(("leds", "length", "num_leds", "nodes"), "pixels"),
    **dict.fromkeys(("type", "chipset"), "part"),
    **dict.fromkeys(("color_order", "colour_order"), "order"),
    **dict.fromkeys(("cs", "ss"), "cs_n"),
    "mosi": "copi",
    "miso": "cipo",
    "gpio": "pin",
    "serpentine": "zigzag",
    "timeout": "timeout_s",
}
_RUN_TIME_ARGUMENTS = ("link", "spi_hz", "fps", "loop", "listen", "logic")
# How alike a key must be to count as misspelt. At difflib's own 0.6, "universe" is "reverse".
_LIKENESS = 0.7


def check_keys(root: Table) -> None:
    """Refuse unknown keys before any is read, since a key that seems missing may be misplaced."""
    for name in ("output", "show", "spi", "clock", "fanout"):
        root.table(name, _KEYS_BY_TABLE[_HEADINGS[name]])
    root.tables("layout", LAYOUT_KEYS)
    for strand in root.tables("strand", STRAND_KEYS):
        read_name(strand)
        strand.tables("segment", SEGMENT_KEYS)


def explain_key(key: str, known: Collection[str]) -> str:
    """Return the remedy for `key`, found in a table whose keys are the `known` ones."""
    key = key[:100].replace("-", "_")
    if known == SpiPins._fields and key in ("hz", "clock_hz", "speed", "frequency"):
        key = "spi_hz"
    if key in _RUN_TIME_ARGUMENTS:
        return f"It is not set in the file. Give `{key}` when you run."
    if key in ("universe", "universes", "start_universe"):
        return (
            "Universes are set for the whole board: put sacn_universe or artnet_universe under "
            "[show]. A strand's start_channel then says where its data begins."
        )
    meant = _SYNONYMS.get(key, key)
    if nearest := _nearest(meant, known):
        home = _home(key) if key not in known else None
        return f'Did you mean "{nearest}"?' + (f" {home}" if home else "")
    if home := _home(meant):
        return home if meant == key else f'Did you mean "{meant}"? {home}'
    every_key = {each for keys in (ROOT_KEYS, *_KEYS_BY_TABLE.values()) for each in keys}
    if nearest := _nearest(meant, sorted(every_key)):
        return f'Did you mean "{nearest}"? {_home(nearest)}'
    return f"Choose from: {', '.join(known)}."


def _nearest(key: str, keys: Collection[str]) -> str | None:
    return closest(key, keys, _LIKENESS)


def _home(key: str) -> str | None:
    if key == "board":
        return "The key board belongs at the top of the file, before the first table."
    if key in _HEADINGS:
        return f"The table {key} begins with the line {_HEADINGS[key]}."
    tables = [table for table, keys in _KEYS_BY_TABLE.items() if key in keys]
    return f"The key {key} belongs under {' or '.join(tables)}." if tables else None
