"""What xLights' upload to each vendor's controllers does with the options of a port's models."""

import re
from enum import Enum, auto
from typing import NamedTuple

from .controllers import Controller
from .options import OPTIONS, Options


class Joins(Enum):
    """Which of a port's models become one string, with the options of the first of them."""

    NONE = auto()
    ALIKE = auto()  # those whose channels follow on, and that ask for nothing different
    ALL = auto()


class Vendor(NamedTuple):
    """The rules for one vendor's controllers, or for one family of them."""

    name: str
    pattern: str  # how "vendor model" begins, in lower case
    joins: Joins
    lacks: tuple[str, ...] = ()  # options that are never uploaded
    from_first: tuple[str, ...] = ()  # unset options that come from the port's first string
    from_before: tuple[str, ...] = ()  # and those that come from the string before
    defaults: tuple[str, ...] = ("brightness", "gamma")  # the controller's, under full control
    order: str = "RGB"  # under full control
    skips_gaps: bool = False  # unused channels between the models of one string take no pixels


_VENDORS = (
    Vendor(
        "Falcon V4 or V5",
        r"falcon f\d+v[4-9]",
        Joins.ALIKE,
        from_before=("order", "reverse", "group"),
    ),
    Vendor(
        "Falcon V2 or V3",
        r"falcon (f\d|$)",
        Joins.ALIKE,
        lacks=("end_nulls",),
        from_first=("brightness", "gamma", "order", "reverse"),
    ),
    Vendor(
        "HinksPix",
        r".*hinkspix",
        Joins.ALL,
        lacks=("end_nulls", "zigzag", "group"),
        defaults=("brightness",),
        skips_gaps=True,
    ),
    Vendor(
        "WLED controller",
        r"wled|rgb2go|wasatch",
        Joins.ALL,
        lacks=("end_nulls", "zigzag", "group", "brightness", "gamma"),
        defaults=("brightness",),
        order="GRB",
    ),
    Vendor("ESPixelStick", r"espixelstick", Joins.ALL, lacks=("reverse",)),
    Vendor(
        "AlphaPix",
        r".*alphapix",
        Joins.ALL,
        lacks=("end_nulls", "zigzag", "group", "gamma"),
        defaults=(),
    ),
    Vendor(
        "SanDevices controller",
        r"sandevices",
        Joins.ALL,
        lacks=("end_nulls", "zigzag", "gamma"),
        defaults=(),
    ),
    Vendor("PixLite", r".*pixlite", Joins.ALL, lacks=("end_nulls", "gamma"), defaults=()),
    # xLights too treats an unknown controller as one that runs Falcon Player.
    Vendor("Falcon Player", r"", Joins.NONE),
)


def vendor_of(controller: Controller) -> Vendor:
    title = " ".join(controller.element.text(key).lower() for key in ("Vendor", "Model"))
    return next(vendor for vendor in _VENDORS if re.match(vendor.pattern, title))


def full_control_defaults(vendor: Vendor, controller: Controller) -> Options:
    """Return what the upload gives a string that sets nothing, as far as the show records it."""
    element = controller.element
    if not (vendor.defaults and element.flag("FullxLightsControl")):
        return {}
    chosen: Options = {
        "brightness": element.whole("DefaultBrightnessUnderFullControl", default=100, high=100),
        "gamma": element.number("DefaultGammaUnderFullControl", 1.0, 0.1, 5),
    }
    if not element.text("Vendor"):  # nothing was uploaded, but the user may have chosen these
        return {key: value for key, value in chosen.items() if value != OPTIONS[key]}
    return OPTIONS | {"order": vendor.order} | {key: chosen[key] for key in vendor.defaults}
