"""A segment: a run of identical pixels on a strand, and the keys that describe one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ..parts import ASSUMED_CHANNEL_MA, ASSUMED_IDLE_MA, Part, choose_part, read_order
from ..table import Table, quoted_name
from .colour import COLOUR_KEYS, Colour, read_colour

SEGMENT_KEYS = (
    *("name", "pixels", "part", "order", "nulls", "end_nulls", "reverse", "zigzag", "group"),
    *("start_channel", "max_milliamps", *COLOUR_KEYS),
)
MAX_CHANNELS = 1 << 22
MAX_MILLIAMPS = 1e8
MAX_NAME_LENGTH = 200

# Far more than any RAM holds, so that users get the more helpful message about the RAM.
_MAX_PIXELS = 1_000_000_000


@dataclass(frozen=True)
class Segment:
    """A run of pixels with one part and one set of options, such as one prop."""

    pixels: int  # 0 only for the single segment of a strand that is not hung yet
    part: Part
    order: str
    colour: Colour
    name: str = ""  # the user's own text
    start: int = 0  # its first channel in a source's frame, from 0
    nulls: int = 0
    end_nulls: int = 0
    reverse: bool = False
    zigzag: int = 0  # the real pixels in a run; 0 for none
    group: int = 1
    max_milliamps: float | None = None

    @property
    def channels(self) -> int:
        """How many of R, G, B, W and C a pixel has."""
        return len(self.order) - self.order.count("X")

    @property
    def pixel_bytes(self) -> int:
        return len(self.order) * self.part.bits // 8

    @property
    def wire_pixels(self) -> int:
        return self.nulls + self.pixels + self.end_nulls

    @property
    def wire_bytes(self) -> int:
        return self.wire_pixels * self.pixel_bytes

    @property
    def input_pixels(self) -> int:
        return -(-self.pixels // self.group)

    @property
    def input_channels(self) -> int:
        """The channels that a source gives for each input pixel."""
        return 3 if self.colour.extract_white else self.channels

    @property
    def stop(self) -> int:
        """The channel after its last in a source's frame."""
        return self.start + self.input_pixels * self.input_channels

    @property
    def channel_ma(self) -> tuple[float, ...]:
        """The current of each channel at full scale."""
        colour = self.part.channel_ma or ASSUMED_CHANNEL_MA
        white = self.part.white_ma or ASSUMED_CHANNEL_MA
        return (colour, colour, colour, white, white)[: self.channels]

    @property
    def idle_ma(self) -> float:
        each = ASSUMED_IDLE_MA if self.part.idle_ma is None else self.part.idle_ma
        return each * self.wire_pixels

    @property
    def full_ma(self) -> float:
        """The current with every channel at full scale."""
        return self._current_ma(self.channel_ma)

    @property
    def dimmed_ma(self) -> float:
        """The current with every channel as high as `brightness` and `white_point` let it go."""
        gains = self.colour.gains
        return self._current_ma([ma * gains[n] for n, ma in enumerate(self.channel_ma)])

    def _current_ma(self, channel_ma: Sequence[float]) -> float:
        pixel_ma = max(channel_ma) if self.part.series else sum(channel_ma)
        return self.idle_ma + pixel_ma * self.pixels

    @property
    def current_is_assumed(self) -> bool:
        white_unknown = self.channels > 3 and self.part.white_ma is None
        return white_unknown or None in (self.part.channel_ma, self.part.idle_ma)


def read_name(table: Table) -> str:
    """Return the table's name, and have its errors give that name from now on."""
    name = table.text("name", "")
    if len(name) > MAX_NAME_LENGTH:
        raise table.wrong("name", f"at most {MAX_NAME_LENGTH} characters")
    if name:
        table.where += f" ({quoted_name(name)})"
    return name


def read_start(table: Table, default: int) -> int:
    if "start_channel" not in table:
        return default
    return table.integer("start_channel", 1, MAX_CHANNELS) - 1


def read_current_limit(table: Table, idle_ma: float) -> float | None:
    """Return the table's `max_milliamps`, which must cover the pixels' idle current."""
    limit = table.optional_number("max_milliamps", 0, MAX_MILLIAMPS)
    if limit is not None and limit < idle_ma:
        raise table.error(
            "max_milliamps",
            f"= {limit:g} is below the {idle_ma:g} mA that the pixels draw when dark. Raise it.",
        )
    return limit


def read_segment(
    table: Table, strand: Table, parts: Mapping[str, Part], colour: Colour, start: int
) -> Segment:
    """Read all but the name and `max_milliamps`. What `table` leaves out is taken from `strand`."""

    def holder(key: str) -> Table:
        return table if key in table else strand

    def integer(key: str, low: int, high: int) -> int:
        return holder(key).integer(key, low, high, low)

    pixels = table.raw("pixels")
    if table is strand:
        least, wanted = 0, "the strand's length, a whole number (0 if it is not hung yet)"
    else:
        least, wanted = 1, "the segment's length, a whole number of at least 1"
    if type(pixels) is not int or not least <= pixels <= _MAX_PIXELS:
        raise table.wrong("pixels", wanted)
    if isinstance(holder("zigzag").raw("zigzag"), bool):
        raise holder("zigzag").wrong("zigzag", "the count of pixels in each run, such as 16")
    part = choose_part(holder("part"), "part", parts)
    order = read_order(holder("order"), part.order)
    colour = read_colour(table, colour)
    return Segment(
        pixels,
        part,
        order,
        colour if "W" in order else replace(colour, extract_white=False),
        start=read_start(table, start),
        nulls=integer("nulls", 0, 65535),
        end_nulls=integer("end_nulls", 0, 65535),
        reverse=holder("reverse").flag("reverse"),
        zigzag=integer("zigzag", 0, 65535),
        group=integer("group", 1, pixels or _MAX_PIXELS),
    )


def check_white(
    table: Table, segments: tuple[Segment, ...], wanted: str = "a part or an order with W"
) -> None:
    """Refuse `extract_white` in a table whose `segments` have no white channel."""
    if table.flag("extract_white") and all(segment.channels == 3 for segment in segments):
        raise table.error("extract_white", f"needs {wanted}. Remove it.")
