"""The `[pins]` table. The iCEBreaker's pins are those of its icebreaker.pcf."""

import pytest

from icestrand.spec import InputError, parse_config
from icestrand.spec.config.logic_pins import LogicPin, check_port_pins
from tests.support import configure


def with_pins(lines, board="icebreaker", rest=""):
    return configure(3, 4, board, rest=f"{rest}\n[pins]\n{lines}")


def test_each_form_gives_package_pins_from_bit_zero():
    config = with_pins("""
        Button = "PMOD2:9"
        knob = [26, { pin = "pmod_2:8", invert = true }]
        keys = { pin = ["10", "18"], pull_up = true, invert = true }
    """)
    assert config.logic_pins == {
        "button": (LogicPin("20", False, False),),
        "knob": (LogicPin("26", False, False), LogicPin("23", False, True)),
        "keys": (LogicPin("10", True, True), LogicPin("18", True, True)),
    }


def test_default_pins_step_over_them_and_only_that_changes_the_fingerprint():
    plain, moved = configure(3, 4), with_pins("button = 2")
    assert moved.output_pins == ("4", "47", "45")
    assert moved.design.fingerprint != plain.design.fingerprint
    assert with_pins("button = 20").design == plain.design
    assert with_pins("button = 4", rest="[fanout]").output_pins == ("2", "47", "45")


def test_a_described_boards_default_link_steps_over_them():
    board = '[board]\ndevice = "up5k"\npackage = "sg48"\npins = [2, 3, 4, 6, 9, 10]\n'
    clock = "[clock]\npin = 35\nhz = 12_000_000\n"
    config = parse_config(board + clock + "[pins]\nbutton = 3\n[[strand]]\npixels = 1")
    assert (*config.spi, *config.output_pins) == ("2", "4", "6", "9", "10")


@pytest.mark.parametrize(
    ("lines", "rest", "reason"),
    [
        ("a = 20\nb = 'PMOD2:9'", "", "pin 20 is already taken by a under"),
        ("a = [20, 20]", "", "used twice"),
        ("a = 20", "[[strand]]\npixels = 1\npin = 20", "already taken by a under"),
        ("a = 20", "[spi]\ncs_n = 20", "already taken by SPI cs_n"),
        ("a = 35", "", "already taken by the clock"),
        ("a = 35", "[clock]\nsource = 'internal'", "driven by the board's oscillator"),
        ("a = 16", "", "held high"),
        ("a = 12", "", "configuration flash"),
        ("a = 99", "", "not a pin of the icebreaker"),
        ("a = []", "", "a list of pins"),
        ("a = true", "", "a list of pins"),
        ("a = [[20]]", "", "a list of pins"),
        ("a = { pull_up = true }", "", "a: pin is missing"),
        ("a = { pin = 20, pullup = true }", "", 'Did you mean "pull_up"'),
        ("a = { pin = 20, invert = 1 }", "", "true or false"),
        ("'my button' = 20", "", "not a port's name"),
    ],
)
def test_what_no_logic_could_use_is_refused(lines, rest, reason):
    with pytest.raises(InputError, match=reason):
        with_pins(lines, rest=rest)


def test_the_plls_pad_is_refused():
    with pytest.raises(InputError, match="PLL's pad"):
        with_pins("a = 49", "icestick")


def test_a_default_link_pin_suits_only_logic_without_spi():
    config = with_pins("red_led = 11")
    port = config.board, "red_led", config.logic_pins["red_led"]
    check_port_pins(*port, is_output=True, spi=None)
    with pytest.raises(InputError, match="pin 11, which is SPI cs_n"):
        check_port_pins(*port, is_output=True, spi=config.spi)


@pytest.mark.parametrize(
    ("value", "reason"),
    [("10", "wired to the board's button"), ("{ pin = 9, pull_up = true }", "no effect")],
)
def test_what_suits_only_an_input(value, reason):
    config = with_pins(f"key = {value}", "pico_ice")
    port = config.board, "key", config.logic_pins["key"]
    check_port_pins(*port, is_output=False, spi=config.spi)
    with pytest.raises(InputError, match=reason):
        check_port_pins(*port, is_output=True, spi=config.spi)
