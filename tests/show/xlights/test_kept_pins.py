"""Importing a show again, with the pins of the earlier import."""

import re

import pytest

import icestrand
from icestrand import InputError, parse_config
from icestrand.spec.boards import listed_boards
from icestrand.spec.config.hardware_toml import pin_name
from tests.show.xlights.shows import model, save
from tests.support import configure, write


@pytest.fixture
def starter(tmp_path):
    """Import a show that has a model on each of the ports."""

    def run(*ports, **keys):
        models = [model(f"Prop {port}", 12 * port, port) for port in ports]
        return icestrand.starter_config(xlights=save(tmp_path / "show", *models), **keys)

    return run


def wiring(text):
    strands = icestrand.check(parse_config(text)).strands
    return {strand.name: (strand.pin, strand.output, strand.invert) for strand in strands}


def test_an_added_port_moves_no_pin(imported, tmp_path):
    roof, door, tree = model("Roof", 1, 1), model("Door", 25, 2), model("Tree", 13, 3)
    old = write(tmp_path / "old.toml", imported(roof, tree).text)
    result = imported(roof, tree, door, flags=["--pins-from", old])
    strands = parse_config(result.text).strands
    # PMOD1A's first three pins are 4, 2 and 47.
    assert {s.segments[0].name: (s.pin, s.start) for s in strands} == {
        "Roof": ("4", 0),
        "Tree": ("2", 12),
        "Door": ("47", 24),
    }
    assert result.says('"Port 2" is new', "flash again") and result.errors.count("\n") == 1


def test_a_removed_port_keeps_its_pin_and_can_come_back(starter):
    first = starter(1, 2, 3)
    second = starter(1, 3, 4, pins_from=parse_config(first))
    assert wiring(first).items() < wiring(second).items()
    assert [strand.pixels for strand in parse_config(second).strands] == [4, 0, 4, 4]
    third = starter(1, 2, 3, 4, pins_from=parse_config(second))
    assert parse_config(third).design.fingerprint == parse_config(second).design.fingerprint
    assert parse_config(third).pixels == 16


def test_behind_shift_registers_ports_keep_their_outputs(starter):
    first = starter(*range(2, 34))
    second = starter(1, *range(3, 34), pins_from=parse_config(first))
    assert wiring(first).items() < wiring(second).items()
    old, new = parse_config(first).fanout, parse_config(second).fanout
    assert (new.clock, new.latch, new.data[:4], len(new.data)) == (*old, 5)


CUSTOM = """[board]
device = "up5k"
package = "sg48"
pins = [2, 3, 4, 6, 9, 10]
keep_high = [16]
led = 13
[clock]
pin = 20
hz = 16e6"""


@pytest.mark.parametrize(
    "hardware",
    [
        'board = "icebreaker"\n[spi]\nsck = 4\n[pins]\nkey = [{ pin = 2, pull_up = true }, 14]',
        'board = "icebreaker"\n[fanout]\nlatch = 43',
        'board = "upduino_v3"\n[clock]\nsource = "external"',
        'board = "ice40_hx1k_blink_evn"\n[clock]\nhz = 33.33e6',
        'board = "tinyfpga_bx"',
        '[board]\ndevice = "generic"\nram_bytes = 4096\n[clock]\nhz = 25e6',
        CUSTOM,
    ],
    ids=range(7),
)
def test_the_board_and_all_other_wiring_are_kept(starter, hardware):
    text = re.sub(r'board = "icebreaker"', hardware, starter(1, 2), count=1)
    old = parse_config(text.replace('name = "Port 2"', 'name = "Port 2"\ninvert = true'))
    assert parse_config(starter(1, 2, pins_from=old)) == old


def test_every_pin_of_every_board_can_be_named():
    for board in listed_boards().values():
        for pin in {*board.connectors.values(), *board.spi, board.clock_pin} - {None}:
            assert board.find_pin(pin_name(board, pin)) == pin


def test_a_renamed_strand_is_known_by_its_models(starter):
    old = starter(2, 3).replace("Port 2", "Garage")
    assert wiring(starter(1, 2, 3, pins_from=parse_config(old)))["Port 2"] == wiring(old)["Garage"]


def test_a_current_limit_or_a_part_that_is_left_behind_is_pointed_out(starter):
    old = parse_config(starter(1, part="sk6812").replace("# max_milliamps", "max_milliamps"))
    text = starter(1, pins_from=old)
    assert "Copy max_milliamps" in text and "sk6812 is not in this one" in text


def test_what_would_move_the_pins_is_refused(starter):
    old = parse_config(starter(*range(1, 25)))
    for ports, keys, words in (
        (range(1, 26), {"pins_from": old}, "would move them all"),
        ([1], {"pins_from": old, "board": "icestick"}, "pins of the icebreaker"),
        ([1], {"pins_from": old, "clock_hz": 16e6}, "`clock_hz`"),
        ([1], {"pins_from": configure()}, 'no strand in `pins_from`.*"Port 1"'),
        ([1], {"pins_from": 7}, "`pins_from` is 7"),
    ):
        with pytest.raises(InputError, match=words):
            starter(*ports, **keys)
    with pytest.raises(InputError, match="`xlights`"):
        icestrand.starter_config(pins_from=old)


def test_an_earlier_file_that_the_shell_has_emptied_is_explained(starter, tmp_path):
    with pytest.raises(InputError, match=r"is empty.* to another file"):
        starter(1, pins_from=write(tmp_path / "old.toml", ""))
