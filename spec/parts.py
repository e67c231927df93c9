"""LED parts: the datasheets' pulse windows, channel order and currents."""

import re
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from .table import Table

DEFAULT_PART = "ws2812b"

# Used where a datasheet gives no current.
ASSUMED_CHANNEL_MA = 20.0
ASSUMED_IDLE_MA = 1.0


class Window(NamedTuple):
    """The shortest and the longest legal time, in nanoseconds."""

    low: float
    high: float

    def __str__(self) -> str:
        if self.high == inf:
            return f"at least {self.low:g} ns"
        return f"{self.low:g}-{self.high:g} ns"


ANY = Window(0, inf)


@dataclass(frozen=True)
class Part:
    """One kind of pixel. `None` stands for a figure that its datasheet does not give."""

    name: str
    t0h: Window
    t1h: Window
    t0l: Window
    t1l: Window
    period: Window
    reset_us: float
    order: str
    channel_ma: float | None = None
    idle_ma: float | None = None
    white_ma: float | None = None
    bits: int = 8
    series: bool = False  # the dies share one current: a pixel draws what its brightest one does
    accepts_3v3: bool | None = None

    @property
    def windows(self) -> dict[str, Window]:
        return {
            "T0H": self.t0h,
            "T1H": self.t1h,
            "T0L": self.t0l,
            "T1L": self.t1l,
            "period": self.period,
        }


_SHORT = Window(220, 380)
_LONG = Window(580, 1000)
_FULL = Window(1250, inf)
_LOOSE = Window(650, 1850)
W = Window

# fmt: off
PARTS = {part.name: part for part in (
    #    name, T0H, T1H, T0L, T1L, period, reset in µs, order, mA a channel, idle mA
    Part("ws2812b", _SHORT, W(750, 1600), W(750, 1600), W(220, 420), _LOOSE, 300, "GRB", 16,
         accepts_3v3=False),
    Part("ws2812b-hs01", _SHORT, _LONG, _LONG, _LONG, ANY, 280, "GRB", 12, 0.6, accepts_3v3=True),
    Part("ws2813", _SHORT, _LONG, _LONG, _LONG, _FULL, 280, "GRB", accepts_3v3=True),
    Part("ws2812e-mini", _SHORT, _LONG, _LONG, _LONG, _FULL, 280, "GRB", 12.5, 0.6,
         accepts_3v3=False),
    Part("ws2812d-f5", _SHORT, W(750, 1000), W(750, 1000), W(220, 1000), _FULL, 280, "RGB", 12,
         accepts_3v3=False),
    Part("ws2811", _SHORT, _LONG, _LONG, _LONG, _FULL, 280, "RGB", 16.5, 0.3),
    Part("ws2811-400khz", W(350, 650), W(1050, 1350), W(1850, 2150), W(1150, 1450), W(2500, inf),
         50, "RGB"),
    Part("ws2812", W(200, 500), W(550, 850), W(650, 950), W(450, 750), _LOOSE, 50, "GRB", 18.5),
    Part("ws2812b-v5", _SHORT, _LONG, _LONG, _LONG, ANY, 280, "GRB", 12, 0.6),
    Part("ws2812c", _SHORT, _LONG, _LONG, W(220, 420), ANY, 280, "GRB", 5, 0.5),
    Part("ws2814", _SHORT, _LONG, _LONG, _LONG, _FULL, 280, "RGBW", 16.5, white_ma=16.5),
    Part("ws2814a", _SHORT, _LONG, _LONG, _LONG, _FULL, 280, "WRGB", 16.5, white_ma=16.5),
    Part("ws2815", _SHORT, W(580, 1600), W(580, 1600), W(220, 420), ANY, 280, "GRB", 15, 2.1,
         series=True),
    Part("ws2815b", _SHORT, W(580, 840), W(900, 5000), W(600, 5000), _FULL, 280, "GRB", 12, 2,
         series=True),
    # No reset time is known for the WS2816; its family's is assumed.
    Part("ws2816", W(200, 320), W(520, 800), W(800, 1200), W(480, 1000), _FULL, 280, "GRB",
         bits=16),
    Part("sk6812", W(200, 400), W(600, 1000), W(800, inf), W(200, inf), W(1200, inf), 80, "GRB",
         12, 0.65),
    # The datasheet says RGBW; real strips are GRBW.
    Part("sk6812-rgbw", W(150, 450), W(450, 750), W(750, 1050), W(450, 750), _LOOSE, 80, "GRBW",
         9, 1),
    Part("apa106", W(200, 500), W(1210, 1510), W(1210, 1510), W(200, 500), W(1710, inf), 50, "RGB"),
)}
# fmt: on

_PART_KEYS = (
    *("t0h_ns", "t1h_ns", "t0l_ns", "t1l_ns", "period_ns", "reset_us", "order", "bits"),
    *("channel_milliamps", "white_milliamps", "idle_milliamps", "series"),
)


def read_order(table: Table, default: str) -> str:
    order = table.text("order", default).upper()
    if sorted(order) not in (sorted("RGB"), sorted("RGBW")):
        raise table.wrong("order", 'R, G, B and perhaps W, once each, such as "GRB" or "GRBW"')
    return order


def read_parts(root: Table) -> dict[str, Part]:
    """Return the built-in parts and those that `[part.NAME]` tables describe."""
    parts = dict(PARTS)
    described = root.table("part", None)
    for name in described.names():
        if name.replace("_", "-") in PARTS:
            raise described.error(name, "is a built-in part. Give yours another name.")
        if not re.fullmatch(r"[a-z0-9][a-z0-9_.+-]{0,31}", name):
            raise root.error("[part.NAME]", "needs a name of up to 32 letters, digits and dashes.")
        parts[name] = _read_part(name, described.table(name, _PART_KEYS))
    return parts


def _read_part(name: str, table: Table) -> Part:
    def window(key: str) -> Window:
        low, high = table.numbers(key, 0, inf, (2,), "[220, 380]")
        if low > high or low > 10_000:
            raise table.wrong(key, "[shortest, longest], the shortest at most 10000")
        return Window(low, high)

    bits = table.integer("bits", 8, 16, 8)
    if bits not in (8, 16):
        raise table.wrong("bits", "8 or 16, the bits of one channel")
    t0h, t1h = window("t0h_ns"), window("t1h_ns")
    if t0h.high >= t1h.low:
        raise table.wrong("t1h_ns", "a window wholly above t0h_ns, or a 0 could be read as a 1")
    return Part(
        name,
        t0h,
        t1h,
        window("t0l_ns"),
        window("t1l_ns"),
        window("period_ns") if "period_ns" in table else ANY,
        table.number("reset_us", 6, 10_000, 280),
        read_order(table, "GRB"),
        table.optional_number("channel_milliamps", 0.01, 10_000),
        table.optional_number("idle_milliamps", 0, 10_000),
        table.optional_number("white_milliamps", 0.01, 10_000),
        bits,
        table.flag("series"),
    )
