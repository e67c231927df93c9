"""The built-in programmer on the fake USB bus, beside the real iceprog on the same models."""

import random
import subprocess
import sys
import threading

import pytest

from icestrand.platforms.builtin import BuiltinProgrammer
from icestrand.platforms.ftdi_devices import FtdiName
from icestrand.platforms.tools import ToolError
from icestrand.spec import BoardError, InputError
from tests.platforms.flash_model import AT25SF081, M25P10, N25Q032, W25Q32, another_design
from tests.platforms.usb_boards import COPI, CRESET, FT232H, FT2232H, SCK, SELECT
from tests.support import configure

# What icepack writes for each chip.
HX1K, UP5K, HX8K = (random.Random(size).randbytes(size) for size in (32_220, 104_090, 135_100))
SHORT = HX1K[:1000]


def program(bitstream, address="ftdi:///1", *, sram=False, stopping=None, report=lambda *_: None):
    programmer = BuiltinProgrammer(FtdiName.parse(address), bitstream, sram=sram, report=report)
    return programmer.run(stopping or threading.Event())


@pytest.fixture
def theirs(iceprog, tmp_path):
    def run(board, bitstream, *options):
        (tmp_path / "top.bin").write_bytes(bitstream)
        command = [iceprog(board), *options, tmp_path / "top.bin"]
        return subprocess.run(command, capture_output=True, text=True)

    return run


def plug_twins(bus, bitstream, *arguments, **keys):
    """Return two boards alike. Only the first is on the bus; the second is for iceprog."""
    boards = bus.plug(*arguments, **keys), bus.plug(*arguments, **keys)
    bus.boards.pop()
    for board in boards:
        board.accepts(bitstream, configure())
    return boards


def is_untouched(board):
    return board.flash.memory == another_design(board.flash.part.size)


@pytest.mark.parametrize(
    ("part", "product", "bitstream", "erased"),
    [
        (W25Q32, FT232H, UP5K, 128 << 10),
        (N25Q032, FT2232H, HX8K, 192 << 10),
        (M25P10, FT2232H, HX1K, 32 << 10),
        (AT25SF081, FT2232H, SHORT, 64 << 10),
        (W25Q32, FT2232H, UP5K[: 1 << 16], 64 << 10),
    ],
    ids=["upduino", "alhambra", "go", "id without a size", "exactly a block"],
)
def test_both_programmers_leave_the_same_contents(bus, theirs, part, product, bitstream, erased):
    ours, other = plug_twins(bus, bitstream, part, product=product)
    run = theirs(other, bitstream)
    assert (run.returncode, "VERIFY OK\ncdone: high" in run.stderr) == (0, True)
    assert "flash ID: " + " ".join(f"0x{byte:02X}" for byte in part.id) in run.stderr

    assert program(bitstream) == (True, True)
    wanted = bitstream.ljust(erased, b"\xff") + another_design(part.size)[erased:]
    assert ours.flash.memory == other.flash.memory == wanted
    assert ours.lines == other.lines == SCK | COPI | SELECT | CRESET
    assert set(ours.rates) == set(other.rates) == {6e6}
    assert (ours.breaches, other.breaches, ours.held, ours.channels) == ([], [], 0, {"A"})
    assert not ours.drove_during_boot


def test_the_go_boards_smaller_blocks_are_all_erased_which_iceprog_does_not_do(bus, theirs):
    ours, other = plug_twins(bus, UP5K[:40_000], M25P10)
    assert theirs(other, UP5K[:40_000]).returncode == 3
    assert program(UP5K[:40_000]).verified and ours.flash.erased == [0, 32 << 10]


@pytest.mark.parametrize("mode", ["continuous_read", "qpi"])
def test_a_flash_that_a_design_left_in_a_fast_mode_is_brought_back(bus, theirs, mode):
    ours, other = plug_twins(bus, SHORT)
    for board in (ours, other):
        board.flash.asleep = False
        setattr(board.flash, mode, True)
    assert theirs(other, SHORT).returncode == 0
    assert program(SHORT).verified and ours.flash.memory == other.flash.memory


def test_the_model_keeps_what_was_not_erased(bus, theirs):
    assert theirs(bus.plug(), SHORT, "-n").returncode == 3


@pytest.mark.parametrize(("jumpers", "starts"), [("sram", True), ("flash", False)])
def test_both_programmers_load_the_sram_alike(bus, theirs, jumpers, starts):
    ours, other = plug_twins(bus, HX8K, N25Q032)
    ours.jumpers = other.jumpers = jumpers
    run = theirs(other, HX8K, "-S")
    assert (run.returncode, run.stderr.endswith("cdone: high\nBye.\n")) == (0, starts)

    assert program(HX8K, sram=True) == (False, starts)
    assert ours.fpga.sram == other.fpga.sram == HX8K * starts
    assert (ours.lines, ours.breaches, ours.held) == (other.lines, [], 0)
    assert is_untouched(ours)


def test_each_stage_is_reported_as_it_goes(bus):
    bus.plug()
    reports = []
    program(UP5K[:512], report=lambda *report: reports.append(report))
    stages = [("writing", 0), ("writing", 0.5), ("reading back", 0), ("reading back", 0.5)]
    assert reports == [("erasing", 0), *stages]


def test_no_flash(bus):
    board = bus.plug(None)
    with pytest.raises(
        ToolError, match=r"no flash answers \(its id reads ff ff ff.*jumpers.*pins\.$"
    ):
        program(SHORT)
    assert board.held == 0


def test_a_flash_that_is_too_small_is_left_alone(bus):
    board = bus.plug(M25P10)
    with pytest.raises(ToolError, match="holds 131072 bytes and the bitstream has 135100"):
        program(HX8K)
    assert is_untouched(board) and not board.drove_during_boot


def test_the_bus_is_left_free_for_as_long_as_the_fpga_boots(bus):
    board = bus.plug()
    board.accepts(SHORT, configure())
    board.fpga.boot_s = 0.6
    assert program(SHORT).cdone and not board.drove_during_boot


def test_a_protected_flash_loses_nothing_and_the_remedy_works(bus, theirs):
    board = bus.plug()
    board.flash.locked = range(1 << 16)  # the second block is free, and must not be erased
    with pytest.raises(ToolError, match=r"write-protected.*`iceprog -p`") as caught:
        program(UP5K)
    assert is_untouched(board) and board.held == 0 and "incomplete" not in str(caught.value)
    assert theirs(board, SHORT).returncode == 3
    assert theirs(board, b"", "-p").returncode == 0
    assert program(SHORT).verified


def test_protection_of_other_blocks_is_no_obstacle(bus):
    board = bus.plug()
    board.flash.locked = range(3 << 20, 4 << 20)
    assert program(SHORT).verified and board.flash.memory.startswith(SHORT)


def test_a_read_back_that_differs(bus, theirs):
    bitstream = SHORT + b"\x54"
    ours, other = plug_twins(bus, bitstream)
    ours.flash.worn = other.flash.worn = 1000
    assert theirs(other, bitstream).returncode == 3
    with pytest.raises(ToolError, match=r"differs: address 0x3e8 .* 0x55, not 0x54.*incomplete"):
        program(bitstream)
    assert ours.held == 0


def test_a_flash_that_stays_busy_is_given_up(bus, monkeypatch):
    monkeypatch.setattr("icestrand.platforms.spi_flash._POLL_S", 0.1)
    bus.plug(W25Q32._replace(erase_s=1e9))
    with pytest.raises(ToolError, match=r"still busy.*incomplete"):
        program(SHORT)
    assert bus.clock.now() < 15


def test_an_erase_that_was_interrupted_is_waited_for(bus):
    board = bus.plug()
    board.flash.asleep, board.flash.busy_until = False, 0.4
    assert program(SHORT).verified


QUICK = W25Q32._replace(size=1 << 16, erase_s=0.002)


def at_every_transfer(bus, action):
    """Yield a fresh board for each USB write of a whole run, with `action` set to come then."""
    whole = bus.plug(QUICK)
    program(SHORT[:300])
    for moment in range(1, whole.transfers):
        bus.boards.clear()
        board = bus.plug(QUICK)
        board.on_transfer = lambda b=board, at=moment: b.transfers == at and action(b)
        yield board, moment


def test_a_cable_pulled_at_any_moment_is_explained(bus):
    messages = set()
    for board, _ in at_every_transfer(bus, lambda board: setattr(board, "present", False)):
        with pytest.raises((ToolError, BoardError), match="plug it in again") as caught:
            program(SHORT[:300])
        is_whole = is_untouched(board) or board.flash.memory.startswith(SHORT[:300])
        assert is_whole or "incomplete" in str(caught.value)
        messages.add(("was lost" in str(caught.value), "incomplete" in str(caught.value)))
    assert messages == {(False, False), (True, False), (True, True)}


def test_a_chip_that_stops_answering_is_explained(bus):
    board = bus.plug()
    board.on_transfer = lambda: board.transfers == 20 and setattr(board, "slow_polls", 10**9)
    with pytest.raises(ToolError, match=r"was lost \(it stopped answering"):
        program(SHORT)
    assert board.held == 0


def test_a_stop_at_any_moment_ends_the_command_and_releases_the_pins(bus):
    stopping = threading.Event()
    for board, moment in at_every_transfer(bus, lambda _: stopping.set()):
        stopping.clear()
        programmer = BuiltinProgrammer(FtdiName(), SHORT[:300], sram=False, report=lambda *_: None)
        programmer.run(stopping)
        assert (board.held, board.is_mid_command, board.breaches) == (0, False, [])
        assert board.transfers < moment + 10 and not board.drove_during_boot
        is_whole = is_untouched(board) or board.flash.memory.startswith(SHORT[:300])
        assert is_whole or programmer.incomplete


def test_no_board_and_no_permission(bus):
    with pytest.raises(BoardError, match="no board was found"):
        program(SHORT)
    bus.plug().permitted = False
    with pytest.raises(BoardError, match=r"no permission.*udev rule.*Zadig"):
        program(SHORT)


@pytest.mark.parametrize(
    ("serials", "names"),
    [
        (["ib1A2B", "FT99"], ["2232h:ib1A2B", "2232h:FT99"]),
        ([None, None], ["2232h:1:a", "2232h:1:b"]),
        (["same", "same"], ["2232h:1:a", "2232h:1:b"]),
        (["1", "a b/`c`"], ["2232h:1:a", "2232h:1:b"]),
    ],
)
def test_of_several_devices_only_the_one_that_is_named_is_touched(bus, serials, names):
    boards = [bus.plug(QUICK, serial=serial) for serial in serials]
    boards.append(bus.plug(QUICK, product=FT232H))
    with pytest.raises(BoardError, match="several FTDI devices") as caught:
        program(SHORT)
    listed = [line.split('"')[1] for line in str(caught.value).splitlines()[1:]]
    assert listed == [f"ftdi://ftdi:{name}/1" for name in [*names, "232h:1:c"]]
    for count, address in enumerate(listed):
        assert [board.transfers > 0 for board in boards] == [at < count for at in range(3)]
        program(SHORT, address)
        assert boards[count].flash.memory.startswith(SHORT)


@pytest.mark.parametrize(
    ("address", "message"),
    [
        ("ftdi://ftdi:2232h/1", "several"),
        ("ftdi://ftdi:2232h:1/1", "no device is at"),  # an index, to pyftdi
        ("ftdi://ftdi:232h:A/1", "no device is at"),
    ],
)
def test_a_name_that_fits_none_or_several_touches_none(bus, address, message):
    boards = [bus.plug(QUICK, serial=serial) for serial in "AB"]
    with pytest.raises(BoardError, match=message):
        program(SHORT, address)
    assert [board.transfers for board in boards] == [0, 0]


def test_a_serial_adapter_is_no_rival_even_if_it_may_not_be_opened(bus):
    bus.plug(product=0x6001, serial="adapter").permitted = False
    bus.plug()
    assert program(SHORT).verified
    with pytest.raises(InputError, match="not the address of an FT2232H or FT232H"):
        program(SHORT, "ftdi://ftdi:232r:adapter/1")


def test_a_device_that_windows_lists_for_each_channel_is_one(bus):
    bus.plug(address=5), bus.plug(address=5)
    assert program(SHORT).verified


@pytest.mark.parametrize(
    ("package", "wanted"), [("", "libusb_package"), ("libusb_package=None", "libusb is missing")]
)
def test_where_the_system_has_no_libusb_pyftdi_gets_that_of_pypi(package, wanted):
    script = f"""
import ctypes.util, sys, usb.backend.libusb1
ctypes.util.find_library = lambda name: None
usb.backend.libusb1._LibUSB = lambda library: library._name  # loaded, but never started
sys.modules.update({package})
from icestrand.spec.usb import UsbTools, load_libusb
load_libusb()
print(UsbTools.find_backend())
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert wanted in (run.stdout + run.stderr).splitlines()[-1]
