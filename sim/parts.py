"""Check the `part` and `order` arguments that `StrandMonitor` and `decode` share."""

from collections.abc import Mapping
from dataclasses import replace

from ..spec.arguments import refuse
from ..spec.parts import PARTS, Part, choose_part, read_order
from ..spec.table import Table


def check_part(part: object, order: object = None, known: Mapping[str, Part] = PARTS) -> Part:
    """Accept a `Part` or the name of one in `known`, and give it `order` unless that is None."""
    if isinstance(part, str):
        part = choose_part(Table({"`part`": part}, "", None), "`part`", known)
    if not isinstance(part, Part):
        refuse("part", part, 'the name of a part, such as "ws2812b", or a Part')
    if order is None:
        return part
    if not isinstance(order, str):
        refuse("order", order, 'letters such as "GRB" or "GRBW"')
    given = Table({"`order`": order}, "", None)
    return replace(part, order=read_order(given, part.order, "`order`"))
