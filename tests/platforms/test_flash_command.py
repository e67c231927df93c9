"""`icestrand flash` from the arguments to the verdict, with a made-up bitstream for a build."""

import os
import signal
import sys
import threading
from types import SimpleNamespace

import pytest
from pyftdi.usbtools import UsbTools

import icestrand
from icestrand import _flash
from icestrand.feeder.links.model import ModelLink
from icestrand.host.links import find_route
from icestrand.spec import parse_config
from icestrand.spec.usb_claim import UsbClaim
from tests.platforms.flash_model import M25P10, another_design
from tests.platforms.test_builtin import QUICK, SHORT, is_untouched
from tests.platforms.usb_boards import FT232H
from tests.support import toml, write

HX8K = "ice40_hx8k_b_evn"
OTHER_PINS = '[spi]\nsck = "43"\ncs_n = "38"\ncopi = "34"\ncipo = "31"'


@pytest.fixture(autouse=True)
def quick_build(bus, tmp_path, monkeypatch):
    """Put nothing on PATH, and build at once. Every board on the bus can run what is built."""
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    (tmp_path / "bin").mkdir()

    def build(config, folder, *, logic, progress):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "top.bin").write_bytes(SHORT)
        for attached in bus.boards:
            attached.accepts(SHORT, config)
        summary = config.summary()
        return SimpleNamespace(
            bitstream=folder / "top.bin",
            logic=logic,
            has_spi=logic is None,
            as_dict=config.summary,
            board=summary["board"],
            fingerprint=summary["fingerprint"],
        )

    monkeypatch.setattr(_flash, "build", build)
    monkeypatch.setattr("icestrand.cli.flash.describe_build", lambda _: "built")


@pytest.fixture
def flash(cli, tmp_path):
    def run(*flags, board="icebreaker", rest=""):
        write(tmp_path / "a.toml", toml(board=board, rest=rest))
        return cli("flash", "a.toml", *flags)

    return run


@pytest.fixture
def install(tmp_path):
    def put_on_path(name, code=""):
        write(tmp_path / "bin" / name, f"#!{sys.executable} -S\n{code}\n").chmod(0o755)

    return put_on_path


@pytest.mark.parametrize("name", ["icebreaker", "icestick", "alhambra_ii", HX8K])
def test_with_nothing_installed_a_board_is_flashed_and_asked(flash, bus, name):
    board = bus.plug(QUICK)
    board.jumpers = "sram" if name == HX8K else "flash"
    status, output, errors = flash(board=name)
    fingerprint = parse_config(toml(board=name)).design.identity.fingerprint
    assert (status, "warning" in errors, board.breaches) == (0, False, [])
    assert output.startswith(f"built\nFlashed the {name} board.") and f"{fingerprint:08x}" in output
    assert board.channels == ({"A"} if name == "icebreaker" else {"A", "B"})


def test_iceprog_is_preferred_unless_ours_is_asked_for(flash, bus, install, tmp_path, monkeypatch):
    board = bus.plug(QUICK)
    install("iceprog", "print('theirs')")
    assert "theirs" in flash()[2] and is_untouched(board)
    monkeypatch.setenv("ICEPROG", "misspelt")
    status, _, errors = flash()
    assert (status, "$ICEPROG" in errors, is_untouched(board)) == (1, True, True)
    assert flash("--programmer", "Builtin")[0] == 0 and board.flash.memory.startswith(SHORT)


def test_the_real_iceprog_is_checked_too(flash, bus, iceprog, monkeypatch):
    board = bus.plug(QUICK)
    monkeypatch.setenv("ICEPROG", str(iceprog(board)))
    status, output, errors = flash()
    assert (status, "VERIFY OK" in errors, "fingerprint" in output) == (0, True, True)


def test_the_real_iceprogs_failed_verify_is_not_taken_for_a_missing_board(
    flash, bus, iceprog, monkeypatch
):
    board = bus.plug(QUICK)
    board.flash.locked = range(1 << 16)
    monkeypatch.setenv("ICEPROG", str(iceprog(board)))
    status, _, errors = flash()
    assert (status, "read back something other" in errors, "udev" in errors) == (1, True, False)
    assert "--programmer builtin says" in errors
    assert "write-protected" in flash("--programmer", "builtin")[2]


@pytest.mark.parametrize("with_iceprog_and_an_ft232h", [False, True])
def test_a_board_that_shows_on_the_programmers_channel_is_left_alone(
    flash, bus, install, monkeypatch, with_iceprog_and_an_ft232h
):
    board = bus.plug(QUICK)
    link = find_route(parse_config(toml()), "usb").open()
    monkeypatch.setattr(UsbTools, "Devices", {})  # the link is another program's
    monkeypatch.setattr(UsbClaim, "_held", {})
    if with_iceprog_and_an_ft232h:
        bus.plug(QUICK, product=FT232H)
        install("iceprog", "print('it would go on to the FT232H')")
    before = board.vendor_requests, board.transfers
    status, _, errors = flash()
    assert (status, board.vendor_requests, board.transfers) == (1, *before)
    assert ("several FTDI" if with_iceprog_and_an_ft232h else "FT2232H is in use") in errors
    link.close()


@pytest.mark.parametrize(
    ("logic", "look"), [("identify", "its marks"), ("a.py:Lamp", "your logic")]
)
def test_a_logic_with_no_spi_link_is_not_asked(flash, bus, logic, look):
    board = bus.plug(QUICK)
    status, output, errors = flash("--logic", logic)
    assert (status, "warning" in errors, board.lines) == (0, False, 0x93)
    assert "Flashed" in output and "no SPI link" in output and look in output
    assert "icestrand status" not in output


def test_a_program_gets_a_report_and_progress_and_nothing_is_printed(bus, tmp_path, capfd):
    board, config, steps = bus.plug(QUICK), parse_config(toml()), []
    report = icestrand.flash(config, tmp_path / "out", progress=steps.append)
    assert (report.programmer, report.verified, report.cdone) == ("builtin", True, True)
    assert report.answered and report.as_dict() == config.summary()
    assert board.flash.memory.startswith(report.build.bitstream.read_bytes())
    assert {"erasing", "writing", "reading back"} < {step.stage for step in steps}
    assert capfd.readouterr() == ("", "")


def test_what_another_programmer_prints_is_logged(install, tmp_path, capfd, caplog):
    install("iceprog", r"print('init..\r\n10%\r20%\rdone.\nBye.', end='')")
    caplog.set_level("INFO", "icestrand.platforms")
    config = parse_config(toml())
    report = icestrand.flash(config, tmp_path / "out", link=ModelLink(config))
    assert (report.programmer, report.answered) == ("iceprog", True)
    assert (caplog.messages, capfd.readouterr()) == (["init..", "done.", "Bye."], ("", ""))


@pytest.mark.parametrize("keys", [{"programmer": None}, {"link": 0}, {"progress": 1}, {"out": 7}])
def test_bad_arguments_are_refused_before_the_build(tmp_path, keys):
    with pytest.raises(icestrand.InputError, match=f"`{next(iter(keys))}` is"):
        icestrand.flash(parse_config(toml()), **{"out": tmp_path / "out"} | keys)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("programmer", ["auto", "builtin"])
@pytest.mark.parametrize(
    ("jumpers", "link", "cdone", "status", "verdict"),
    [
        ("sram", True, True, 0, "Flashed"),
        ("sram", True, False, 0, "Flashed"),
        ("sram", False, True, 0, "Sent the bitstream"),
        ("flash", True, True, 1, "J7"),
    ],
)
def test_an_sram_load_is_a_success_only_if_the_board_says_so(
    flash, bus, iceprog, monkeypatch, programmer, jumpers, link, cdone, status, verdict
):
    board = bus.plug(QUICK)
    board.jumpers, board.link_is_wired, board.cdone_is_wired = jumpers, link, cdone
    monkeypatch.setenv("ICEPROG", str(iceprog(board)))
    found, output, errors = flash("--programmer", programmer, board=HX8K)
    assert (found, verdict in output + errors) == (status, True)
    assert ("Flashed" in output) == (verdict == "Flashed")


@pytest.mark.parametrize(
    ("printed", "status", "verdict"),
    [
        ("Verifying written image...", 0, "Flashed"),
        ("Verifying written image...\nverification failure at 000000: 00 != ff", 1, "incomplete"),
        ("", 0, "Sent the bitstream"),
    ],
)
def test_iceburn_is_judged_by_what_it_prints(flash, install, printed, status, verdict):
    install("iCEburn", f"print({printed!r})")
    found, output, errors = flash(board="ice40_hx1k_blink_evn", rest="[clock]\nhz = 33.3e6")
    assert (found, verdict in output + errors, printed in errors) == (status, True, True)
    assert ("Flashed" in output) == (verdict == "Flashed")


def test_a_link_that_does_not_answer_is_a_warning_with_its_own_remedy(flash, bus):
    bus.plug(QUICK).link_is_wired = False
    status, output, errors = flash()
    assert (status, "did not hear" in output, "icestrand flash" in errors) == (0, True, False)
    assert "warning: the link does not answer" in errors and "J29" in errors

    status, _, errors = flash("--link", "/dev/spidev-none")
    assert (status, "warning: the link" in errors, "dtparam=spi=on" in errors) == (0, True, True)


def test_a_board_that_answers_with_another_fingerprint_is_a_failure(flash, bus, install):
    board = bus.plug(QUICK)
    board.accepts(another_design(1000), parse_config(toml(strand="invert = true")))
    board.fpga.start(selected=False)
    bus.clock.sleep(1)
    install("iceprog")  # which claims success, and does nothing
    status, output, errors = flash()
    assert (status, output, "runs another design" in errors) == (1, "", True)


def test_cdone_is_only_a_hint(flash, bus):
    bus.plug(QUICK, product=FT232H).cdone_is_wired = False
    status, output, errors = flash(board="upduino_v2")
    assert (status, "Flashed" in output, "note: CDONE reads low" in errors) == (0, True, True)
    status, output, errors = flash(board="upduino_v3")
    assert (status, "fingerprint" in output, "CDONE" in errors) == (0, True, False)


@pytest.mark.parametrize(("name", "rest"), [("nandland_go", ""), ("icebreaker", OTHER_PINS)])
def test_with_no_usb_link_only_the_programmers_lines_are_driven(flash, bus, name, rest):
    board = bus.plug(M25P10)
    status, output, errors = flash(board=name, rest=rest)
    assert (status, "icestrand status a.toml" in output, "warning" in errors) == (0, True, False)
    assert board.lines == 0x93


@pytest.mark.parametrize("has_iceprog", [False, True])
@pytest.mark.parametrize(
    "flags", ["--programmer ftdi://ftdi:2232h:1:b/1", "--link ftdi://ftdi:2232h:second/2"]
)
def test_of_two_boards_the_named_one_is_flashed_and_asked(flash, bus, install, has_iceprog, flags):
    first, second = bus.plug(QUICK, serial="first"), bus.plug(QUICK, serial="second")
    if has_iceprog:
        install("iceprog", "raise SystemExit('it would take the first')")
    status, _, errors = flash(board="icestick")
    assert (status, "--programmer ftdi://ftdi:2232h:second/1" in errors) == (1, True)
    status, output, _ = flash(*flags.split(), board="icestick")
    assert (status, "fingerprint" in output, first.transfers) == (0, True, 0)
    assert second.flash.memory.startswith(SHORT)


@pytest.mark.parametrize(("name", "runs"), [("icebreaker", True), ("upduino_v3", False)])
def test_iceprog_runs_beside_an_ft232h_only_if_it_will_find_the_right_one(
    flash, bus, install, name, runs
):
    bus.plug(QUICK), bus.plug(QUICK, product=FT232H)
    install("iceprog", "print('theirs')")
    errors = flash(board=name)[2]
    assert ("theirs" in errors, "several FTDI devices" in errors) == (runs, not runs)


def test_ctrl_c_releases_the_pins_and_says_that_the_flash_is_incomplete(flash, bus, monkeypatch):
    board, stops = bus.plug(QUICK), []
    run = _flash.run_uninterrupted
    monkeypatch.setattr(
        _flash, "run_uninterrupted", lambda work: run(lambda stop: stops.append(stop) or work(stop))
    )

    def interrupt():
        if board.flash.memory.startswith(SHORT[:256]) and not stops[0].is_set():
            os.kill(os.getpid(), signal.SIGINT)
            assert stops[0].wait(60)

    released, set_mode = threading.Event(), board.set_mode
    board.on_transfer = interrupt
    board.set_mode = lambda *mode: (set_mode(*mode), stops[0].is_set() and released.set())
    status, output, errors = flash()
    assert (status, output, "warning: the flash is incomplete" in errors) == (130, "", True)
    assert released.wait(60) and (board.held, board.is_mid_command) == (0, False)
    assert not board.flash.memory.startswith(SHORT)


def test_ctrl_c_ends_another_programmer_too(flash, install):
    # It fills the pipe first, so the command is sure to be reading when the signal comes.
    script = "import os, signal\nprint(' ' * 200_000)\nos.kill(os.getppid(), 2)\nsignal.pause()"
    install("iceprog", script)
    status, _, errors = flash()
    assert (status, "the flash may be incomplete" in errors) == (130, True)


@pytest.mark.parametrize(
    ("name", "flags", "message"),
    [
        *[
            (name, "", "`icestrand firmware a.toml --for micropython`, and copy the one folder")
            for name in ("pico_ice", "pico2_ice", "ice_v_wireless")
        ],
        ("icesugar", "--programmer builtin", "does not use"),
        ("icebreaker", "--programmer openocd", "auto, builtin or an address"),
        ("icebreaker", "--programmer ftdi://[", "not the address"),
        ("icebreaker", "--link preview", "stand-in"),
        ("icebreaker", "--link com3", "not known"),
        ("nandland_go", "--link usb", "lacks"),
    ],
)
def test_what_cannot_work_is_refused_before_the_build(flash, tmp_path, name, flags, message):
    status, output, errors = flash(*flags.split(), board=name)
    assert (status, output, message in errors, errors.count("\n")) == (2, "", True, 1)
    assert not (tmp_path / "build").exists()
