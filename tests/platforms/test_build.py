import json
import shutil
import sys

import pytest

from icestrand.platforms import top
from icestrand.platforms.build import build
from icestrand.platforms.tools import ToolError, find_tool
from icestrand.spec import load_config, parse_config
from icestrand.spec.boards import listed_boards
from icestrand.spec.files import write_output
from tests.platforms.test_pads import assert_fits
from tests.spec.test_boards import NOT_IN_AMARANTH
from tests.support import EXAMPLES, STICK, configure, toml, write

FIVE_PARTS = EXAMPLES / "five_parts.toml"
SYNC_WORD = b"\x7e\xaa\x99\x7e"


def assert_met_timing(report, sys_hz):
    assert report["constraint_hz"] == {"sys": pytest.approx(sys_hz, abs=1), "spi": 50e6}
    assert report["fmax_hz"]["sys"] >= sys_hz and report["fmax_hz"]["spi"] >= 50e6
    assert_fits(report["pads_ns"])


def test_a_build_from_first_to_flashed(cli, tmp_path, monkeypatch):
    folder = tmp_path / "mön dossier"
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))  # no system FPGA tools, nor our scripts
    (folder / "failed" / "photos").mkdir(parents=True)
    mine = [write(folder / name, "mine") for name in ("failed/photos/notes.txt", "top.asc")]
    assert cli("build", FIVE_PARTS, "-o", folder)[0] == 0
    assert [path.read_text() for path in mine] == ["mine"] * 2
    bitstream, report = (
        (folder / "top.bin").read_bytes(),
        json.loads((folder / "report.json").read_text()),
    )
    assert SYNC_WORD in bitstream[:16] and len(bitstream) > 100_000
    assert_met_timing(report, 48e6)
    assert (report["device"], report["package"], report["oscillator_hz"], report["sprams"]) == (
        "iCE40UP5K",
        "SG48",
        12e6,
        4,
    )
    assert report["pins"] == {
        **{"clock": "35", "sck": "15", "cs_n": "11", "copi": "14", "cipo": "17"},
        "strands": ["4", "2", "47", "45", "43"],
    }
    assert "PASS at 48.00 MHz" in (folder / "nextpnr.log").read_text()

    # The same input gives the same bitstream.
    assert build(load_config(FIVE_PARTS), tmp_path / "again") == report

    # An unchanged design is not built again, and a missing board is explained.
    status, _, errors = cli("flash", FIVE_PARTS, "-o", folder)
    assert (status, "synthesising" in errors, "no board was found" in errors) == (
        1,
        False,
        True,
    )
    (tmp_path / "bin").mkdir()
    script = f"#!{sys.executable}\nimport shutil, sys\nshutil.copy(sys.argv[1], 'flashed')\n"
    write(tmp_path / "bin" / "iceprog", script).chmod(0o755)
    assert cli("flash", FIVE_PARTS, "-o", folder)[0] == 0
    assert (tmp_path / "flashed").read_bytes() == bitstream
    write(tmp_path / "bin" / "iceprog", script + "sys.exit(2)")
    status, _, errors = cli("flash", FIVE_PARTS, "-o", folder)
    assert (status, "iceprog failed (exit status 2)" in errors) == (1, True)


@pytest.mark.slow
def test_missed_timing_fails_the_build_and_leaves_the_last_good_one(tmp_path):
    with write_output(tmp_path) as scratch:
        write(scratch / "top.bin", "the last good one")
    too_fast = configure(board="icesugar_nano", rest="[clock]\nhz = 133e6")
    with pytest.raises(ToolError, match=r"timing was missed: the sys clock must reach 133\.0 MHz"):
        build(too_fast, tmp_path, seeds=(1,))
    assert {path.name for path in tmp_path.iterdir()} == {"top.bin", "failed", ".icestrand.json"}
    assert (tmp_path / "top.bin").read_text() == "the last good one"
    assert (tmp_path / "failed" / "nextpnr.log").exists()


@pytest.mark.slow
def test_a_clock_that_nextpnr_did_not_constrain_fails_the_build(tmp_path, monkeypatch):
    monkeypatch.setattr(top.LatticeICE40Platform, "add_clock_constraint", lambda *_: None)
    with pytest.raises(ToolError, match="did not constrain"):
        build(configure(board="icestick"), tmp_path)


@pytest.mark.parametrize("name", ["top.bin", "top.pcf", "report.json", "yosys.log"])
def test_a_users_file_with_one_of_our_names_stops_the_build_before_it_starts(cli, tmp_path, name):
    write(tmp_path / name, "mine")
    status, _, errors = cli("build", write(tmp_path / "a.toml", toml()), "-o", ".")
    assert (status, f"{name} would be replaced" in errors) == (2, True)
    assert "synthesising" not in errors and (tmp_path / name).read_text() == "mine"


def test_a_missing_tool_is_explained(monkeypatch):
    monkeypatch.setenv("YOSYS", "no-such-yosys")
    with pytest.raises(ToolError, match="YOSYS names no-such-yosys"):
        find_tool("yosys")
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    monkeypatch.setattr(shutil, "which", lambda name: None)
    with pytest.raises(ToolError, match="needs a 64-bit Python"):
        find_tool("icepack")


def test_24_strands_with_a_timeout_fit_in_950_cells(tmp_path):
    report = build(load_config(EXAMPLES / "full_scale.toml"), tmp_path, seeds=(1,))
    assert report["logic_cells"] <= 950


@pytest.mark.slow
def test_the_icesticks_ring_takes_15_of_its_16_block_rams(tmp_path):
    report = build(parse_config(STICK), tmp_path)
    assert (report["block_rams"], report["ram_bytes"], report["logic_cells_available"]) == (
        16,
        15 * 512,
        1280,
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in listed_boards() if "fomu" not in name])
def test_init_then_build_meets_timing_on_every_board(cli, tmp_path, name):
    faster = ["--clock-hz", "33.33M"] * ("blink" in name)
    write(
        tmp_path / "a.toml",
        cli("init", "--board", name, "--strands", 4, "--pixels", 100, *faster)[1],
    )
    assert cli("build", "a.toml", "-o", "out")[0] == 0
    report = json.loads((tmp_path / "out" / "report.json").read_text())
    assert_met_timing(report, 52.8e6 if "upduino" in name else report["system_hz"])


@pytest.mark.slow
@pytest.mark.parametrize("name", NOT_IN_AMARANTH)
def test_fan_out_meets_timing_on_the_boards_that_amaranth_lacks(cli, tmp_path, name):
    config = parse_config(cli("init", "--board", name, "--strands", 64, "--pixels", 80)[1])
    assert config.fanout
    assert_met_timing(build(config, tmp_path), 48e6)


DESCRIBED = """
[board]
device = "{}"
package = "{}"
pins = {}
[clock]
pin = "{}"
hz = {}
[[strand]]
pixels = 10
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "sys_hz"),
    [
        pytest.param(toml(28, 1024, "upduino_v3"), 52.8e6, id="28 x 1024"),
        pytest.param(
            toml(28, 1024, "upduino_v3", 'part = "ws2813"', '[clock]\nsource = "external"'),
            48e6,
            id="crystal",
        ),
        pytest.param(toml(64, 82, "ice40_hx8k_b_evn"), 48e6, id="64 strands"),
        pytest.param(
            toml(24, 100, "icestick", "invert = true", "[output]\ntimeout_s = 3600"),
            48e6,
            id="a full icestick",
        ),
        pytest.param((EXAMPLES / "raspberry_pi.toml").read_text(), 48e6, id="SPI moved"),
        pytest.param(toml(112, 300, "upduino_v3", rest="[fanout]"), 52.8e6, id="fan-out"),
        pytest.param(
            toml(48, 50, "icestick", rest="[fanout]\n[output]\ntimeout_s = 2"),
            48e6,
            id="fan-out on an icestick",
        ),
        pytest.param(
            DESCRIBED.format("up5k", "sg48", [2, 3, 4, 6, 9], 44, 48e6),
            48e6,
            id="described, no PLL",
        ),
        pytest.param(
            DESCRIBED.format("hx4k", "tq144", [1, 2, 3, 4, 7], 49, 12e6),
            48e6,
            id="described, PLL pad",
        ),
    ],
)
def test_large_and_unusual_designs_meet_timing(tmp_path, text, sys_hz):
    assert_met_timing(build(parse_config(text), tmp_path), sys_hz)
