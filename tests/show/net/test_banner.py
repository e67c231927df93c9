"""What `serve` tells its user to enter in the sending program."""

import re

import pytest

from icestrand.host.pixels.canvas import Canvas
from icestrand.show.net.banner import banner
from icestrand.show.net.settings import Settings
from tests.packets import ddp
from tests.show.net.rig import Net
from tests.support import configure


def text(canvas, protocols, **flags):
    settings = Settings(canvas.channels, boards=canvas.boards, **flags)
    return "\n".join(banner(settings, canvas, dict.fromkeys(protocols, 9000)))


@pytest.mark.parametrize(
    ("offsets", "flag", "firsts"),
    [
        ((None, None), None, [1, 7, 13, 19]),
        ((None, None), 1000, [1001, 1007, 1013, 1019]),
        ((500, 100), None, [501, 507, 101, 107]),
        ((None, 100), None, [113, 119, 101, 107]),
        ((500, 100), 3, [4, 10, 16, 22]),
    ],
)
def test_ddp_sent_to_a_strands_channels_lights_that_strand(offsets, flag, firsts):
    tables = ["" if offset is None else f"[show]\nddp_offset = {offset}" for offset in offsets]
    canvas = Canvas([configure(2, 2, rest=table) for table in tables])
    stated = re.findall(r"strand \d: .*?(\d+)-(\d+)", text(canvas, ["ddp"], ddp_offset=flag))
    assert [(int(a), int(b)) for a, b in stated] == [(first, first + 5) for first in firsts]
    for strand, (first, _) in enumerate(stated):
        net = Net("ddp", 24, boards=canvas.boards, ddp_offset=flag)
        (frame,) = net.send(ddp(int(first) - 1, b"abcdef"))
        assert frame.index(b"abcdef") == 6 * strand


@pytest.mark.parametrize(
    ("protocols", "ending"),
    [
        (["ddp", "opc"], ""),
        (["sacn"], " (from sACN universe 8, channel 91)"),
        (["artnet"], " (from Art-Net universe 1, channel 91)"),
        (["sacn", "artnet"], " (from sACN universe 8 or Art-Net 1, channel 91)"),
    ],
)
def test_only_the_universes_of_protocols_that_are_on_are_named(protocols, ending):
    lines = text(Canvas([configure(2, 200)]), protocols, sacn_universe=7).splitlines()
    assert "  strand 1: channels 601-1200" + ending in lines


def test_the_sync_universe_is_named():
    canvas = Canvas([configure(rest="[show]\nsync_universe = 64")])
    assert "510 channels each, sync on universe 64\n" in text(canvas, ["sacn"])


@pytest.mark.parametrize(
    ("strands", "pixels", "line"),
    [
        (5, 4369, "channel 0 or 1, 21845 RGB pixels"),
        (24, 1024, "channels 1-24, a strand each, as a message holds at most 21845 RGB pixels"),
    ],
)
def test_the_banner_offers_no_more_than_an_opc_message_holds(strands, pixels, line):
    canvas = Canvas([configure(strands, pixels)])
    assert list(banner(Settings(canvas.channels), canvas, {"opc": 7890}))[1].endswith(line)
