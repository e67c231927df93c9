"""One strand of pixels, and the `[[strand]]` tables that describe strands."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from .parts import ASSUMED_CHANNEL_MA, ASSUMED_IDLE_MA, DEFAULT_PART, Part, read_order
from .pins import PinPlan
from .table import Table

COLOUR_KEYS = ("brightness", "gamma", "white_point", "extract_white")
MAX_MILLIAMPS = 1e8

_KEYS = (
    *("pixels", "count", "part", "pin", "nulls", "reverse", "order", "invert", "group"),
    *("max_milliamps", *COLOUR_KEYS),
)
# Far past any RAM, so that the message about the RAM is the one that users meet.
_MAX_PIXELS = 1_000_000_000


@dataclass(frozen=True)
class Colour:
    brightness: float = 1.0
    gamma: float = 1.0
    white_point: tuple[float, ...] = (1.0, 1.0, 1.0, 1.0)
    extract_white: bool = False


@dataclass(frozen=True)
class Strand:
    pixels: int
    part: Part
    order: str
    pin: str = ""
    nulls: int = 0
    reverse: bool = False
    invert: bool = False
    group: int = 1
    colour: Colour = Colour()
    max_milliamps: float | None = None

    @property
    def channels(self) -> int:
        return len(self.order)

    @property
    def wire_bytes(self) -> int:
        return (self.nulls + self.pixels) * self.channels * self.part.bits // 8

    @property
    def input_pixels(self) -> int:
        return -(-self.pixels // self.group)

    @property
    def input_channels(self) -> int:
        """The channels that a source gives for each input pixel."""
        return 3 if self.colour.extract_white else self.channels

    @property
    def channel_ma(self) -> tuple[float, ...]:
        """The current of R, G, B and perhaps W at full scale."""
        colour = self.part.channel_ma or ASSUMED_CHANNEL_MA
        return (colour, colour, colour, self.part.white_ma or ASSUMED_CHANNEL_MA)[: self.channels]

    @property
    def idle_ma(self) -> float:
        each = ASSUMED_IDLE_MA if self.part.idle_ma is None else self.part.idle_ma
        return each * (self.nulls + self.pixels)

    @property
    def full_ma(self) -> float:
        each = max(self.channel_ma) if self.part.series else sum(self.channel_ma)
        return self.idle_ma + each * self.pixels

    @property
    def current_is_assumed(self) -> bool:
        white_unknown = self.channels == 4 and self.part.white_ma is None
        return white_unknown or None in (self.part.channel_ma, self.part.idle_ma)


def read_colour(table: Table, default: Colour) -> Colour:
    white_point = default.white_point
    if "white_point" in table:
        white_point = (*table.numbers("white_point", 0, 1, (3, 4), "[1.0, 0.9, 0.8]"), 1.0)[:4]
    return Colour(
        table.number("brightness", 0, 1, default.brightness),
        table.number("gamma", 0.1, 5, default.gamma),
        white_point,
        table.flag("extract_white", default.extract_white),
    )


def read_budget(table: Table, idle_ma: float) -> float | None:
    budget = table.optional_number("max_milliamps", 0, MAX_MILLIAMPS)
    if budget is not None and budget < idle_ma:
        raise table.error(
            "max_milliamps",
            f"= {budget:g} is below the {idle_ma:g} mA that the pixels draw when dark. Raise it.",
        )
    return budget


def read_strands(
    root: Table, parts: Mapping[str, Part], colour: Colour, plan: PinPlan
) -> tuple[Strand, ...]:
    """Return every strand with its pin: named pins are claimed first, then defaults handed out."""
    strands: list[Strand] = []
    for table in root.tables("strand", _KEYS):
        strand = _read_strand(table, parts, colour)
        count = table.integer("count", 1, 1000, 1)
        pins = [""] * count
        if "pin" in table:
            typed = table.pins("pin")
            if len(typed) != count:
                raise table.error(
                    "pin", f"names {len(typed)} but count is {count}. List one pin for each strand."
                )
            pins = [
                plan.claim(table, "pin", name, f"strand {index}")
                for index, name in enumerate(typed, len(strands))
            ]
        strands += [replace(strand, pin=pin) for pin in pins]
        if len(strands) > 1000:
            raise table.error("count", "makes over 1000 strands, more than any board has pins for.")
    if not strands:
        raise root.error("[[strand]]", "is missing. Add that line, then one such as pixels = 60.")
    defaults = iter(plan.take(sum(not strand.pin for strand in strands), len(strands)))
    return tuple(replace(strand, pin=strand.pin or next(defaults)) for strand in strands)


def _read_strand(table: Table, parts: Mapping[str, Part], shared: Colour) -> Strand:
    pixels = table.raw("pixels")
    if type(pixels) is not int or not 1 <= pixels <= _MAX_PIXELS:
        raise table.wrong("pixels", "the strand's length, a whole number of at least 1")
    part = parts[table.choice("part", parts, DEFAULT_PART)]
    order = read_order(table, part.order)
    colour = read_colour(table, shared)
    if "W" not in order:
        if table.flag("extract_white"):
            raise table.error("extract_white", "needs a part or an order with W. Remove it.")
        colour = replace(colour, extract_white=False)
    strand = Strand(
        pixels,
        part,
        order,
        nulls=table.integer("nulls", 0, 65535, 0),
        reverse=table.flag("reverse"),
        invert=table.flag("invert"),
        group=table.integer("group", 1, pixels, 1),
        colour=colour,
    )
    return replace(strand, max_milliamps=read_budget(table, strand.idle_ma))
