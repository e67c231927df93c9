"""The page in Chromium on real displays and commands: the controls, the key, and outages."""

import signal
import threading
from urllib.parse import urlsplit

import numpy as np
import pytest
from PIL import Image

import icestrand
from icestrand.spec import parse_config
from tests import packets
from tests.cable import Cable
from tests.host.view.browser import spell
from tests.host.view.screen import luminance
from tests.serving import Serve, wait_for
from tests.support import toml

HOUSE = """
board = "icebreaker"
[[strand]]
name = "Roof"
segment = [{name = "Gutter", pixels = 11}, {name = "Star", pixels = 3}]
[[strand]]
name = "Porch"
pixels = 2
"""


class Leds(Cable):
    """A board on what the host takes for a real link."""

    def codes(self):
        """Return R, G and B of each LED. The wire has a byte of each strand in turn, as GRB."""
        self.levels()
        strands = self.config.strands
        wires = np.frombuffer(self.latches[-1], np.uint8).reshape(-1, len(strands)).T
        grb = [wire[: 3 * strand.pixels] for wire, strand in zip(wires, strands, strict=True)]
        return np.concatenate(grb).reshape(-1, 3)[:, (1, 0, 2)]

    def wait_for(self, letters):
        wait_for(lambda: spell(self.codes()) == letters)


def test_a_prop_is_tested_over_the_show_and_then_the_show_is_back(open_tab, window):
    config = parse_config(HOUSE)
    with icestrand.open_display(config, leds := Leds(config), web_port=0) as display:
        display.show("cyan")
        tab = open_tab(display.url, window)
        tab.wait_for_leds("c" * 16)
        tab.press("Colour")
        leds.wait_for("r" * 16)
        tab.press("0.1 Star 3 pixels")
        tab.press("Green")
        leds.wait_for("...........ggg..")
        tab.wait_for_leds("...........ggg..")
        tab.wait_for_text("#state", "Testing Star")
        display.show("yellow")

        tab.page.select_option("#target", index=1)
        tab.press("Count")
        leds.wait_for("bbbbbbbbbgbbbb..")
        assert "every 10th" in tab.page.inner_text("aside")
        tab.press("Pixel")
        tab.press("Next pixel")
        leds.wait_for(".w..............")
        tab.page.fill("#pixel", "99")
        display.brightness = 0.5  # news from the display must not undo what is being typed
        tab.wait_for_text("#percent", "50%")
        tab.page.press("#pixel", "Enter")
        tab.press("Previous pixel")
        leds.wait_for("............w...")
        tab.press("Identify")
        assert "the last pixel, blinking" in tab.page.inner_text("aside")
        tab.press("Chase")
        seen = set()
        wait_for(lambda: seen.add(spell(leds.codes())) or len(seen) > 5)
        tab.press("Back to the show")
        leds.wait_for("y" * 16)


def test_brightness_and_blackout_are_shared_with_the_program_and_other_pages(open_tab, window):
    config = parse_config(HOUSE)
    with icestrand.open_display(config, leds := Leds(config), web_port=0) as display:
        display.show((200, 200, 200))
        tab, other = open_tab(display.url, window), open_tab(display.url)
        tab.page.fill("#brightness", "25")
        wait_for(lambda: (leds.codes() == 50).all())
        other.wait_for_text("#percent", "25%")
        assert display.brightness == 0.25
        tab.press("Blackout")
        leds.wait_for("." * 16)
        other.wait_for_text("#state", "Blackout")
        display.brightness = 0.5
        tab.wait_for_text("#percent", "50%")
        tab.press("Blackout")
        wait_for(lambda: (leds.codes() == 100).all())


@pytest.mark.slow
def test_white_at_the_current_limit_is_brighter_than_black_and_a_test_is_limited_too(open_tab):
    config = parse_config(toml(8, 300, rest="[output]\nmax_milliamps = 10000"))
    with icestrand.open_display(config, leds := Leds(config), web_port=0) as display:
        display.show("black")
        tab = open_tab(display.url)
        wait_for(tab.leds)
        black = luminance(tab.picture(".block")).mean()
        tab.press("Colour")
        tab.press("White")
        wait_for(lambda: leds.codes().min() > 0)
        assert leds.codes().max() < 20
        wait_for(lambda: luminance(tab.picture(".block")).mean() > 3 * black)


def test_the_page_needs_its_key_and_says_when_that_has_changed(open_tab, window, key_file):
    config, listen = parse_config(HOUSE), {"web_listen": "127.0.0.1"}
    with icestrand.open_display(config, leds := Leds(config), web_port=0, **listen) as display:
        port = urlsplit(display.url).port
        tab = open_tab(f"http://127.0.0.1:{port}/", window)
        assert "needs its key" in tab.text("body")
        tab.page.goto(display.url)
        tab.press("Colour")
        leds.wait_for("r" * 16)
    key_file.unlink()
    with icestrand.open_display(config, "preview", web_port=port, **listen):
        tab.wait_for_text("#state", "needs its key")


@pytest.mark.slow
def test_another_sites_page_can_neither_read_nor_change_it(open_tab):
    config = parse_config(HOUSE)
    with (
        icestrand.open_display(config, "preview", web_port=0) as display,
        icestrand.open_display(config, "preview", web_port=0) as other,
    ):
        tab = open_tab(other.url, {"bypass_csp": True})  # or its own policy would hold it back
        script = """async url => {
          const body = '{"brightness": 0}', headers = {"Content-Type": "application/json"};
          const tries = [fetch(url + "state.json"),
            fetch(url + "controls", {method: "POST", body, headers}),
            fetch(url + "controls", {method: "POST", body, mode: "no-cors"})];
          return (await Promise.allSettled(tries)).map(({value}) => Boolean(value?.ok));
        }"""
        assert (tab.page.evaluate(script, display.url), display.brightness) == ([False] * 3, 1)
        assert tab.page.evaluate(script, other.url) == [True, True, False]


def test_a_lost_board_is_reported_until_it_is_back(open_tab, window):
    config = parse_config(HOUSE)
    with icestrand.open_display(
        config, leds := Leds(config), web_port=0, reconnect=True
    ) as display:
        display.show("red")
        tab = open_tab(display.url, window)
        leds.fail("out")
        display.show("blue")
        tab.wait_for_text("#problems", "the cable is out")
        assert tab.text("#state") == "Board 0 has a problem"
        leds.mend()
        tab.wait_for_leds("b" * 16)
        wait_for(lambda: tab.text("#problems") == "")


@pytest.mark.slow
def test_the_page_follows_a_command_that_is_suspended_ended_and_changed(open_tab, window, tmp_path):
    def assert_shows_no_light_and_no_figures():
        assert spell(tab.leds(), 32) == "...."
        assert not tab.page.is_visible("#figures") and tab.page.is_disabled("#blackout")

    with Serve(tmp_path, [toml(1, 4, strand='name = "Old"')]) as serve:
        tab = open_tab(serve.url, window, real_timeouts=True)
        tab.wait_for_text("#state", "Waiting for a sender")
        serve.send("ddp", packets.ddp(0, b"\xff\0\0" * 4))
        tab.wait_for_leds("rrrr")
        serve.process.send_signal(signal.SIGSTOP)
        tab.wait_for_text("#state", "suspended")
        assert_shows_no_light_and_no_figures()
        serve.process.send_signal(signal.SIGCONT)
        tab.wait_for_leds("rrrr")
        serve.stop()
        tab.wait_for_text("#state", "has stopped")
        assert_shows_no_light_and_no_figures()

    with Serve(
        tmp_path, [toml(1, 2, strand='name = "New"')], [f"--web-port={serve.web_port}"]
    ) as new:
        tab.wait_for_text("#strands", "New")
        tab.press("Colour")
        new.wait_for_latch(b"\xff\0\0" * 2)
        tab.wait_for_leds("rr")


@pytest.mark.slow
def test_a_long_frame_is_playing_and_the_state_names_what_is_lit(open_tab, tmp_path):
    red, blue = (Image.new("RGB", (14, 2), colour) for colour in ("red", "blue"))
    red.save(tmp_path / "slow.gif", save_all=True, append_images=[blue], duration=600_000)
    with icestrand.open_display(parse_config(HOUSE), "preview", web_port=0) as display:
        tab = open_tab(display.url)
        tab.wait_for_text("#state", "Waiting for a frame")
        keys = {"only": ["Star", "Porch"], "stop": threading.Event()}
        player = threading.Thread(
            target=icestrand.play, args=(display, tmp_path / "slow.gif"), kwargs=keys
        )
        player.start()
        try:
            tab.wait_for_leds("." * 11 + "rrrrr")
            tab.page.wait_for_timeout(3000)  # longer than a sender may be silent
            tab.wait_for_text("#state", "Playing on only Star, Porch")
        finally:
            keys["stop"].set()
            player.join()
