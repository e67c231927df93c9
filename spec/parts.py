"""LED parts: the datasheets' pulse windows, channel order and currents."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple

from .errors import InputError
from .table import Table, shown

DEFAULT_PART = "ws2812b"
MAX_OWN_PARTS = 256
# As a source gives them. W is the warm or only white, and C the cool one.
CHANNELS = "RGBWC"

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
    from_driver: bool = False  # its windows surround what working drivers send: no sheet was found
    backup_input: bool = False  # a second data input, BI, which must not float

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


def _driven(name: str, zero: int, one: int, period: Window, order: str, bits: int = 8) -> Part:
    """Describe a part by the waveform that drivers send, with 50 ns either side of each figure."""
    t0h, t1h, period = (
        W(zero - 50, zero + 50),
        W(one - 50, one + 50),
        W(period.low - 50, period.high + 50),
    )
    t0l, t1l = (W(period.low - high.high, period.high - high.low) for high in (t0h, t1h))
    return Part(name, t0h, t1h, t0l, t1l, period, 300, order, bits=bits, from_driver=True)


# fmt: off
PARTS = {part.name: part for part in (
    #    name, T0H, T1H, T0L, T1L, period, reset in µs, order, mA a channel, idle mA
    Part("ws2812b", _SHORT, W(750, 1600), W(750, 1600), W(220, 420), _LOOSE, 300, "GRB", 16,
         accepts_3v3=False),
    Part("ws2812b-hs01", _SHORT, _LONG, _LONG, _LONG, ANY, 280, "GRB", 12, 0.6, accepts_3v3=True),
    Part("ws2813", _SHORT, _LONG, _LONG, _LONG, _FULL, 280, "GRB", accepts_3v3=True,
         backup_input=True),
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
         series=True, backup_input=True),
    Part("ws2815b", _SHORT, W(580, 840), W(900, 5000), W(600, 5000), _FULL, 280, "GRB", 12, 2,
         series=True, backup_input=True),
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
# Users' files may have a [part.NAME] table named like a part below, so only those above are taken.
_RESERVED = frozenset(PARTS)
PARTS |= {part.name: part for part in (
    Part("ws2805", _SHORT, _LONG, _LONG, _LONG, ANY, 280, "RGBWC", backup_input=True),
    # Only their highs and their periods are quoted. The lows are what those leave.
    Part("ucs1903", W(100, 400), W(850, 1150), W(850, 1150), W(100, 400), _FULL, 24, "RGB"),
    Part("ucs1903-400khz", W(350, 650), W(1850, 2150), W(1850, 2150), W(350, 650), W(2500, inf),
         24, "RGB"),
    # Its reset time is not known; the longest of any part is assumed.
    Part("sm16703p", W(200, 400), W(800, 1000), W(800, inf), W(200, inf), ANY, 300, "RGB"),
    Part("ws2818b", _SHORT, _LONG, _LONG, _LONG, _FULL, 280, "RGB", backup_input=True),
    #       name, T0H, T1H, period, order, bits
    _driven("fw1906", 400, 800, W(1250, 1250), "GRBCWX"),
    replace(_driven("ws2818", 320, 750, W(1120, 1250), "RGB"), backup_input=True),
    _driven("sm16703", 320, 750, W(1120, 1250), "RGB"),
    _driven("ucs2903", 320, 750, W(1120, 1250), "RGB"),
    _driven("ucs2904", 320, 750, W(1120, 1250), "RGBW"),
    _driven("ucs8903", 400, 800, W(1250, 1250), "RGB", 16),
    _driven("ucs8904", 400, 800, W(1250, 1250), "RGBW", 16),
)}
# fmt: on

# The gateware cannot drive these. Variants add a letter, as in APA102C.
_UNSUPPORTED = {
    "needs a clock wire": ("apa102", "sk9822", "hd108", "ws2801", "ws2803", "lpd6803", "lpd8806"),
    "needs more than its colours: a header, a trailer, or black sent again and again": (
        *("tm1814", "tm1914", "gs8208", "sm16825"),
    ),
}

_WINDOW_KEYS = ("t0h_ns", "t1h_ns", "t0l_ns", "t1l_ns")
PART_KEYS = (
    *("like", *_WINDOW_KEYS, "period_ns", "reset_us", "order", "bits"),
    *("channel_milliamps", "white_milliamps", "idle_milliamps", "series"),
)
_BLANK = Part("", ANY, ANY, ANY, ANY, ANY, 280, "GRB")


def combine(parts: Sequence[Part]) -> Part:
    """Return what one pin must drive to suit all of `parts`. Only the first sees its voltage."""
    windows = (
        Window(max(each.low for each in column), min(each.high for each in column))
        for column in zip(*(part.windows.values() for part in parts), strict=True)
    )
    t0h, t1h, t0l, t1l, period = windows
    return replace(
        parts[0],
        name=" + ".join(part.name for part in parts),
        t0h=t0h,
        t1h=t1h,
        t0l=t0l,
        t1l=t1l,
        period=period,
        reset_us=max(part.reset_us for part in parts),
    )


def conflict(parts: Sequence[Part]) -> str | None:
    """Say why no waveform, from any clock, suits all of `parts`, and what to do about it."""
    if len(parts) == 1 or _has_waveform(combine(parts)):
        return None
    reason = f"no bit period suits all of {', '.join(part.name for part in parts)}"
    for kind in parts[0].windows:
        short = min(parts, key=lambda part: part.windows[kind].high)
        long = max(parts, key=lambda part: part.windows[kind].low)
        if short.windows[kind].high < long.windows[kind].low:
            reason = (
                f"{kind} must be {short.windows[kind]} for {short.name} "
                f"and {long.windows[kind]} for {long.name}"
            )
    remedy = "Put them on separate strands"
    revised = [PARTS["ws2812b-v5"] if part.name == "ws2812b" else part for part in parts]
    if _has_waveform(combine(revised)):
        remedy += ', or set part = "ws2812b-v5" if your WS2812Bs are of that later revision'
    return f"names parts that cannot share a pin: {reason}. {remedy}."


def _has_waveform(part: Part) -> bool:
    bits = ((part.t0h, part.t0l), (part.t1h, part.t1l))
    shortest = max(part.period.low, *(high.low + low.low for high, low in bits))
    longest = min(part.period.high, *(high.high + low.high for high, low in bits))
    return shortest <= longest and all(low <= high for low, high in part.windows.values())


def choose_part(table: Table, key: str, parts: Mapping[str, Part]) -> Part:
    return parts[_choose_name(table, key, parts)]


def _choose_name(table: Table, key: str, names: Collection[str]) -> str:
    try:
        # Try the user's parts first, in case one differs from a built-in name only by - or _.
        return table.choice(key, sorted(names, key=PARTS.__contains__), DEFAULT_PART)
    except InputError:
        typed = table.text(key)
        for need, families in _UNSUPPORTED.items():
            if re.sub(r"[\W_]", "", typed.lower()).startswith(families):
                raise table.error(
                    key,
                    f"= {shown(typed)} is not supported: it {need}. "
                    "Drive it from another kind of controller.",
                ) from None
        raise


def read_order(table: Table, default: str, key: str = "order") -> str:
    order = table.text(key, default).upper()
    if order.count("W") == 2:
        order = "C".join(order.rsplit("W", 1))
    channels = order.replace("X", "")
    if not 3 <= len(channels) <= len(order) <= 6 or sorted(channels) != sorted(
        CHANNELS[: len(channels)]
    ):
        raise table.wrong(
            key,
            'up to six letters, such as "GRB", "GRBW" or "GRBCWX": R, G and B once each, perhaps '
            "W, C for a second white, and X for an unused byte",
        )
    return order


def read_parts(root: Table) -> dict[str, Part]:
    """Return the built-in parts and those that `[part.NAME]` tables describe."""
    parts = dict(PARTS)
    if isinstance(root.raw("part"), str):
        raise root.error("part", "belongs under [[strand]]. Move it there.")
    described = root.table("part", None)
    if len(described.names()) > MAX_OWN_PARTS:
        raise root.error("[part.NAME]", f"is over the limit of {MAX_OWN_PARTS} parts. Remove some.")
    for name in described.names():
        if name.replace("_", "-") in _RESERVED:
            raise described.error(name, "is a built-in part. Give yours another name.")
        if not re.fullmatch(r"[a-z0-9][a-z0-9_.+-]{0,31}", name):
            raise root.error("[part.NAME]", "needs a name of up to 32 letters, digits and dashes.")
        table, like = described.table(name, PART_KEYS), _BLANK
        if "like" in table:
            other = _choose_name(table, "like", dict.fromkeys([*parts, *described.names()]))
            if other not in parts:
                raise table.wrong(
                    "like", "a built-in part, or one that is described above this one"
                )
            like = parts[other]
        parts[name] = _read_part(name, table, like)
    return parts


def _read_part(name: str, table: Table, like: Part) -> Part:
    def window(key: str, default: Window) -> Window:
        if key not in table and (like is not _BLANK or key == "period_ns"):
            return default
        low, high = table.numbers(key, 0, inf, (2,), "[220, 380]")
        if low > high or low > 10_000:
            raise table.wrong(key, "[shortest, longest], the shortest at most 10000")
        return Window(low, high)

    def current(key: str, least: float, default: float | None) -> float | None:
        return table.number(key, least, 10_000) if key in table else default

    bits = table.integer("bits", 8, 16, like.bits)
    if bits not in (8, 16):
        raise table.wrong("bits", "8 or 16, the bits of one channel")
    t0h, t1h = window("t0h_ns", like.t0h), window("t1h_ns", like.t1h)
    if t0h.high >= t1h.low and "t1h_ns" in table:
        raise table.wrong("t1h_ns", "a window wholly above t0h_ns, or a 0 could be read as a 1")
    if t0h.high >= t1h.low and "t0h_ns" in table:
        raise table.wrong("t0h_ns", f"a window wholly below {t1h}, or a 0 could be read as a 1")
    return Part(
        name,
        t0h,
        t1h,
        window("t0l_ns", like.t0l),
        window("t1l_ns", like.t1l),
        window("period_ns", like.period),
        table.number("reset_us", 6, 10_000, like.reset_us),
        read_order(table, like.order),
        current("channel_milliamps", 0.01, like.channel_ma),
        current("idle_milliamps", 0, like.idle_ma),
        current("white_milliamps", 0.01, like.white_ma),
        bits,
        table.flag("series", like.series),
        like.accepts_3v3,
        like.from_driver and not all(key in table for key in _WINDOW_KEYS),
        like.backup_input,
    )
