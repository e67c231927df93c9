import json
import os
import random
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from amaranth.build.run import LocalBuildProducts

from icestrand.platforms.flash import flash
from icestrand.platforms.tools import ToolError
from tests.spec.test_boards import BOARDS, USABLE, fullest, platform_class
from tests.support import ROOT, configure, write

BITSTREAM = bytes(range(256)) + random.Random(40).randbytes(135_100 - 256)
PROGRAMMED = [name for name in USABLE if name not in ("blackice", "blackice_ii", "upduino_v1")]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "top.bin").write_bytes(BITSTREAM)
    return tmp_path


@pytest.fixture
def programmer(folder, monkeypatch):
    """Put a script in a variable, and return the file where it notes its arguments."""

    def install(variable, status=0):
        noted = folder / "arguments"
        script = f"import json, sys\njson.dump(sys.argv[1:], open({str(noted)!r}, 'w'))"
        path = write(
            folder / "my programmer", f"#!{sys.executable} -S\n{script}\nsys.exit({status})"
        )
        path.chmod(0o755)
        monkeypatch.setenv("PATH", str(folder / "nothing"))
        monkeypatch.setenv(variable, str(path))
        return noted

    return install


@pytest.fixture
def port(monkeypatch):
    """Return the board's end of a serial port that starts cooked, as a real one does."""
    board, host = os.openpty()
    monkeypatch.setenv("BLACKICE_PORT", os.ttyname(host))
    yield board
    os.close(host)
    os.close(board)


@pytest.mark.parametrize("name", PROGRAMMED)
def test_each_programmer_is_found_by_its_variable_and_run_as_amaranth_boards_does(
    name, folder, programmer, monkeypatch
):
    noted = programmer(BOARDS[name].programmer.upper().replace("-", "_"))
    flash(fullest(name), folder)
    *options, file = json.loads(noted.read_text())
    assert Path(file).read_bytes() == BITSTREAM

    theirs = []
    monkeypatch.setattr(subprocess, "check_call", theirs.extend)
    monkeypatch.setattr(os, "environ", {})
    platform_class(name)().toolchain_program(LocalBuildProducts(str(folder)), "top")
    assert [BOARDS[name].programmer, *options] == theirs[:-1]


@pytest.mark.parametrize(
    ("name", "variable", "remedy", "usb_id", "subsystems"),
    [
        ("icebreaker", "ICEPROG", "stop any play", "0403:6010", ["usb"]),
        ("upduino_v3", "ICEPROG", "stop any play", "0403:6014", ["usb"]),
        ("icebreaker_bitsy", "DFU_UTIL", "hold its button", "1d50:6146", ["usb"]),
        ("icesugar", "ICESPROG", "iCELink drive", "1d50:602b", ["usb", "hidraw"]),
        ("tinyfpga_bx", "TINYPROG", "reset button", "1d50:6130", ["tty"]),
        ("ice40_hx1k_blink_evn", "ICEBURN", "pyusb", "1443:0007", ["usb"]),
        ("blackice", "BLACKICE_PORT", "programming port", "0483:5740", ["tty"]),
    ],
)
def test_each_failure_has_its_own_remedy_and_udev_rule(
    name, variable, remedy, usb_id, subsystems, folder, programmer
):
    programmer(variable, status=1)
    with pytest.raises(ToolError, match=f"{remedy}.*{usb_id}"):
        flash(fullest(name), folder)
    rule = r'SUBSYSTEM=="(\w+)".*idVendor}}=="{}".*idProduct}}=="{}"'.format(*usb_id.split(":"))
    assert re.findall(rule, (ROOT / "docs" / "wiring.md").read_text("utf-8")) == subsystems


@pytest.mark.parametrize("name", ["blackice", "blackice_ii"])
def test_a_blackice_gets_every_byte_unchanged(name, folder, port):
    received = b""
    with ThreadPoolExecutor() as pool:
        sending = pool.submit(flash, configure(board=name), folder)
        while len(received) < len(BITSTREAM):
            received += os.read(port, 1 << 16)
        sending.result()
    assert received == BITSTREAM


def test_a_port_that_takes_nothing_fails_in_time(folder, port, monkeypatch):
    monkeypatch.setattr("icestrand.platforms.flash._PORT_TIMEOUT_S", 0.1)
    with pytest.raises(ToolError, match=r"cannot write to .*timeout"):
        flash(configure(board="blackice"), folder)


def test_a_missing_port_is_named_and_not_made(folder, monkeypatch):
    monkeypatch.setenv("BLACKICE_PORT", str(folder / "ttyACM9"))
    with pytest.raises(ToolError, match=r"ttyACM9 \(No such file"):
        flash(configure(board="blackice"), folder)
    assert not (folder / "ttyACM9").exists()
