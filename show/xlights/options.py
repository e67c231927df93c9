"""Turn the options of a model's controller connection into a segment's keys."""

from typing import Any

from ...spec.parts import CHANNELS, PARTS
from .document import Element, Unusable, quoted

Keys = dict[str, str | int | float | bool]
Options = dict[str, Any]  # by the keys' names, but with brightness in percent

# Each option: its attribute, its name in xLights' window, and the value that changes nothing.
_TABLE = {
    "order": ("colorOrder", "Color Order", "RGB"),
    "group": ("groupCount", "Group Count", 1),
    "nulls": ("nullNodes", "Start Null Pixels", 0),
    "end_nulls": ("endNullNodes", "End Null Pixels", 0),
    "reverse": ("Reverse", "Direction", False),
    "zigzag": ("ZigZag", "Zig Zag", 0),
    "brightness": ("Brightness", "Brightness", 100),
    "gamma": ("gamma", "Gamma", 1),
}
OPTIONS: Options = {key: plain for key, (_, _, plain) in _TABLE.items()}

_PARTS = {name.replace("-", ""): name for name in PARTS} | {
    "ws281x": "ws2811",
    "ws2811v1.4": "ws2811",
    "ws2811 slow": "ws2811-400khz",
}
# One-wire protocols with eight plain bits a channel, which xLights treats as interchangeable.
_WS2811_FAMILY = (
    *("", "apa104", "apa109", "cs8812", "ge8822", "ink1002", "ink1003", "lb1908", "lpd1882"),
    *("lx1203", "p9883", "pl9823", "sk6813", "sk6818", "sk6822", "sm16704", "sm16711", "sm16712"),
    *("sm16804", "tm1803", "tm1804", "tm1809", "tm1812", "tm18xx", "ucs1904", "ucs1909"),
    *("ucs1912", "ucs2909", "ucs2912"),
)


def read_part(protocol: str, chosen: str | None, channels: int) -> str:
    """Return the part that `protocol` names, or the user's `chosen` in its place."""
    part = _PARTS.get(protocol.lower())
    if not part and protocol.lower() not in _WS2811_FAMILY:
        raise Unusable(f"icestrand has no part for the protocol {quoted(protocol)}")
    if not (part := chosen or part):
        raise Unusable(
            f"icestrand has no timing for the protocol {quoted(protocol)}. "
            'Name a part that suits it, such as with `part="ws2811"`'
        )
    if (width := len(PARTS[part].order)) > channels:
        raise Unusable(f"xLights sends {channels} channels a node, but a {part} takes {width}")
    return part


def read_options(connection: Element, sent: str) -> Options:
    """Return the options that are set, for nodes whose channels come in the order `sent`."""
    options: Options = {
        "order": _read_order(connection, sent),
        "group": max(1, connection.whole("groupCount", high=65535)),
        "nulls": connection.whole("nullNodes", high=65535),
        "end_nulls": connection.whole("endNullNodes", high=65535),
        "reverse": connection.flag("Reverse"),
        "zigzag": connection.whole("ZigZag", high=65535),
        "brightness": connection.whole("Brightness", high=100),
        "gamma": connection.number("gamma", 1.0, 0.1, 5),
    }
    return {key: value for key, value in options.items() if connection.text(_TABLE[key][0])}


def describe(key: str, value: object) -> str:
    """Name a setting as xLights' window does."""
    shown = ("Reverse" if value else "Forward") if key == "reverse" else value
    return f"{_TABLE[key][1]} of {shown}"


def segment_keys(options: Options, nodes: int, width: int) -> Keys:
    """Return the keys for `nodes` of `width` channels, leaving out icestrand's defaults."""
    pixels = nodes * options["group"]
    keys = {key: value for key, value in options.items() if value != OPTIONS[key]}
    if "brightness" in keys:
        keys["brightness"] /= 100
    if not 1 < options["zigzag"] < pixels:
        keys.pop("zigzag", None)
    # An order can come from a model with more or fewer whites.
    letters = CHANNELS[:width]
    order = [letter for letter in dict.fromkeys(options["order"] + letters) if letter in letters]
    return {"pixels": pixels, **keys, "order": "".join(order)}


def _read_order(connection: Element, sent: str) -> str:
    """xLights has already applied the string type's order, so that one changes nothing here.

    A controller takes whatever comes as R, G, B, W, and rearranges it by `colorOrder`.
    """
    order = (connection.text("colorOrder").upper() or "RGB").replace("WW", "WC")
    # For a node that begins with white, the show does not say which three a controller rearranges.
    unclear = sent.startswith("W") and "W" not in order and order != "RGB"
    if unclear or len(order) > len(sent) or sorted(order) != sorted(CHANNELS[: max(3, len(order))]):
        raise Unusable(
            f"the colour order {quoted(connection.text('colorOrder'))} does not suit a string "
            f"type that sends {sent}"
        )
    return order
