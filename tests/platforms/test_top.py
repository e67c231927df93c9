"""The levels at which a design holds the pins of a board's other parts."""

import json

import pytest

from icestrand.platforms.logic import CORE
from icestrand.platforms.tools import find_tool
from icestrand.platforms.top import Top, make_platform
from icestrand.spec import parse_config
from tests.spec.test_boards import VENDORS
from tests.support import toml

DESCRIBED = """
board = { device = "up5k", package = "sg48", pins = [2, 3, 4, 6, 9], keep_low = [10] }
clock.source = "internal"
strand = [{ pixels = 1 }]
"""


def driven_with(text, folder):
    """Return what each used pin's I/O cell puts out: "0", "1", a net's number, or None."""
    config = parse_config(text)
    with CORE.instantiate(config) as logic:
        make_platform(config, logic).prepare(Top(config, logic), "top").extract(folder)
    script = "read_rtlil top.il; flatten; opt_clean; proc; write_json top.json"
    find_tool("yosys").run("-q", "-p", script, folder=folder)
    top = json.loads((folder / "top.json").read_text())["modules"]["top"]
    pads = [cell["connections"] for cell in top["cells"].values() if cell["type"] == "SB_IO"]
    outputs = {pad["PACKAGE_PIN"][0]: pad.get("D_OUT_0", [None])[0] for pad in pads}
    lines = map(str.split, (folder / "top.pcf").read_text().splitlines())
    ports = [line[1:] for line in lines if line[:1] == ["set_io"]]
    return {pin: outputs.get(top["ports"][port]["bits"][0]) for port, pin in ports}


@pytest.mark.parametrize(
    ("text", "levels"),
    [
        (toml(board="tinyfpga_bx"), {"A3": "0", "F7": "1", "A4": None, "B4": None}),
        (toml(board="icebreaker_bitsy"), {"37": "0", "6": "1", "25": None, "38": None, "42": None}),
        (toml(board="icesugar"), {"11": "0", "16": "1", "9": None, "10": None}),
        (toml(board="icebreaker_bitsy", rest="[clock]\npin = 37\nhz = 12e6"), {"37": None}),
        (DESCRIBED, {"10": "0"}),
        *((toml(board=name), selects) for name, (_, _, selects) in VENDORS.items()),
    ],
    ids=["BX", "Bitsy", "iCESugar", "an oscillator on the pull-up's pin", "described", *VENDORS],
)
def test_usb_pull_ups_are_low_and_memories_deselected(tmp_path, text, levels):
    driven = driven_with(text, tmp_path)
    assert {pin: driven.get(pin) for pin in levels} == levels
