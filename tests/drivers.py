"""Boards as a group or a driver, from (configuration, link) pairs."""

from icestrand.feeder.group import BoardGroup
from icestrand.host import open_display
from icestrand.host.links import find_route


def connected(pairs, spi_hz=None, depth=1, **keys):
    group = BoardGroup([find_route(config, link, spi_hz) for config, link in pairs], **keys)
    for board in group.boards:
        board.set_queue_depth(depth)
    group.connect()
    return group


def opened(pairs, **keys):
    return open_display(*zip(*pairs, strict=True), **keys)
