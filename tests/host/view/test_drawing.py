"""What the page makes of a display's state, in Chromium, on a desktop and on a phone."""

import json

import numpy as np
import pytest

from icestrand.host.snapshot import BoardSnapshot
from icestrand.host.view.light import encode_for_screen
from tests.host.view.browser import PHONE
from tests.host.view.client import document
from tests.host.view.screen import luminance
from tests.host.view.stand_in import StandInDisplay
from tests.serving import wait_for
from tests.support import EXAMPLES, toml, write

HOUSE = (EXAMPLES / "house.toml").read_text()
NAMES = [
    "屋根\u3000の大きなクリスマスの飾り",
    "چراغ\u200cبرق",
    "Left\u00a0post",
    "Candle on the left",
    "<img src=x onerror=alert(1)> &amp;",
    "W" * 200,
]
# Every text on the page that is too small to read, is cut short, or is outside the window.
UNREADABLE = """() => [...document.querySelectorAll("body *")].filter(each => {
  const box = each.getBoundingClientRect(), style = getComputedStyle(each);
  const hasText = [...each.childNodes].some(node => node.nodeType === 3 && node.data.trim());
  return hasText && box.width && !each.closest("details:not([open]) > div") && (
    parseFloat(style.fontSize) < 12 || box.left < 0 || box.right > innerWidth
    || each.scrollWidth > each.clientWidth + 1 && style.display !== "inline");
}).map(each => each.outerHTML)"""


def lit(display, colours):
    """Light the LEDs that `colours` has, by their numbers."""
    frame = np.zeros((display.leds, 3), np.uint8)
    frame[list(colours)] = list(colours.values())
    display.set(colours=frame)
    return display


def test_any_lit_led_is_brighter_than_an_unlit_one(serve_page, open_tab, window):
    colours = [(0, 0, 0), (0, 0, 1), (1, 0, 0), (16, 16, 16), (255, 55, 0), (0, 0, 90)]
    display = lit(StandInDisplay(toml(1, 6)), dict(enumerate(colours)))
    tab = open_tab(serve_page(display).url, window)
    wait_for(lambda: tab.leds() == encode_for_screen(np.array(colours, np.uint8)).tolist())
    row = tab.picture(".block")
    middles = row[len(row) // 2, len(row) // 2 :: len(row)]
    unlit, *others = luminance(middles)
    assert len(others) == 5 and 0 < unlit < min(others)
    assert middles[3:5].tolist() == [[71, 71, 71], [255, 128, 0]]


def test_every_name_is_whole_and_stays_text_beside_a_layout(serve_page, open_tab, window):
    segments = ", ".join(f'{{name = "{name}", pixels = {n}}}' for n, name in enumerate(NAMES, 1))
    first = f'board = "icebreaker"\n[[strand]]\nname = "{NAMES[0]}"\nsegment = [{segments}]'
    second = toml(1, 4, strand='name = "Sign"', rest='[[strand]]\nname = "Later"\npixels = 0')
    display = StandInDisplay(first, second + "[layout]\nwidth = 2\nheight = 2")
    tab = open_tab(serve_page(display).url, window)
    tab.wait_for_text("#state", "Playing")
    assert tab.page.locator("bdi").all_text_contents() == [NAMES[0], *NAMES, "Sign", "Later"]
    assert all(name in tab.text("#target") for name in NAMES)
    assert "Board 1" in tab.text("#strands") and tab.page.is_visible("#map canvas")
    tab.page.select_option("#target", index=6)
    tab.press("Chase")
    tab.wait_for_text("#state", f"Testing {NAMES[4]}")
    assert (tab.page.evaluate(UNREADABLE), tab.page.locator("img").count()) == ([], 0)


@pytest.mark.parametrize("text", [toml(24, 800), HOUSE], ids=["24 x 800", "house"])
def test_a_phone_can_read_it_and_draws_only_what_is_in_view(serve_page, open_tab, text):
    display = StandInDisplay(text)
    tab = open_tab(serve_page(lit(display, {display.leds - 1: (255, 0, 0)})).url, PHONE)
    wait_for(tab.leds)
    assert tab.page.evaluate(UNREADABLE) == [] and len(tab.leds()) < 6000
    left, _, width, height = tab.box(".block")
    assert left + width <= 390 and width * height / display.canvas.segments[0].pixels >= 7 * 7
    tab.page.locator("#caption").scroll_into_view_if_needed()
    wait_for(lambda: tab.leds()[-1:] == [[255, 0, 0]])


def test_touching_an_led_names_it_and_can_light_it(serve_page, open_tab, window):
    display = StandInDisplay(toml(2, 3), HOUSE)
    tab = open_tab(serve_page(display).url, window)
    wait_for(lambda: len(tab.leds()) == 70)
    left, top, width, height = tab.box("figure:has-text('Star') .block")
    tab.point_at(left + 0.35 * width, top + height / 2)
    tab.wait_for_text("#picked", "Board 1 · strand 2 Roof · segment 1 Star · pixel 4 of 10")
    tab.press("Light it")
    tab.wait_for_text("#state", "Testing Star")
    assert np.flatnonzero(display.controls.test.frame_at(0)[::3]).tolist() == [6 + 30 + 3]


@pytest.mark.slow
@pytest.mark.parametrize("lit_one", range(2))
def test_a_lit_led_wins_a_cell_that_it_shares(serve_page, open_tab, tmp_path, lit_one):
    write(tmp_path / "a.json", json.dumps([[0, 0], [0, 0], [1, 1]]))
    display = StandInDisplay(toml(1, 3, rest='[layout]\npoints = "a.json"'), folder=tmp_path)
    tab = open_tab(serve_page(lit(display, {lit_one: (0, 255, 0)})).url)
    wait_for(lambda: len(tab.find("g")))
    tab.point_at(*tab.find("g").mean(axis=0))
    tab.wait_for_text("#picked", f"pixel {lit_one + 1} of 3")


@pytest.mark.slow
@pytest.mark.parametrize(
    "layout", ["width = 800\nheight = 24", "width = 24\nheight = 800", 'points = "a.json"']
)
def test_one_lit_led_in_19200_can_be_seen_and_named(serve_page, open_tab, window, tmp_path, layout):
    write(tmp_path / "a.json", json.dumps(np.random.default_rng(1).random((19200, 2)).tolist()))
    display = StandInDisplay(toml(24, 800, rest=f"[layout]\n{layout}"), folder=tmp_path)
    tab = open_tab(serve_page(lit(display, {12345: (0, 255, 0)})).url, window)
    wait_for(lambda: len(tab.find("g")) >= 4)
    assert min(tab.box("#map canvas")[2:]) > 300
    tab.point_at(*(tab.find("g").mean(axis=0) + 0.5))
    tab.wait_for_text("#picked", "Board 0 · strand 15 · pixel 346 of 800")


@pytest.mark.slow
def test_a_layout_is_zoomed_and_panned(serve_page, open_tab, window):
    display = StandInDisplay(toml(8, 600, rest="[layout]\nwidth = 80\nheight = 60"))
    tab = open_tab(serve_page(lit(display, {28 * 80 + 36: (0, 255, 0)})).url, window)
    wait_for(lambda: len(tab.find("g")))
    fitted = tab.find("g")
    x, y = fitted.mean(axis=0)
    if tab.touch:  # Playwright itself has no gesture of two fingers
        send = tab.page.context.new_cdp_session(tab.page).send

        def slide(*steps):
            for n, fingers in enumerate(steps):
                points = [{"x": x + right, "y": y} for right in fingers]
                kind = "touchMove" if n else "touchStart"
                send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
            send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

        slide(*[(-apart, apart) for apart in range(30, 91, 10)])
    else:
        tab.page.mouse.move(x, y)
        tab.page.mouse.wheel(0, -400)
    wait_for(lambda: len(tab.find("g")) > 4 * len(fitted))
    zoomed = tab.find("g").mean(axis=0)
    assert zoomed == pytest.approx((x, y), abs=12), "it stays under the fingers"

    if tab.touch:
        slide([0], [30], [60])
    else:
        tab.page.mouse.down()
        tab.page.mouse.move(x + 60, y)
        tab.page.mouse.up()
    wait_for(lambda: tab.find("g").mean(axis=0) - zoomed == pytest.approx((60, 0), abs=1.5))
    assert not tab.page.is_visible("#picked"), "a drag is not a touch"
    tab.page.click("#zoom-fit")
    wait_for(lambda: np.array_equal(tab.find("g"), fitted))


def test_a_boards_problem_stays_selected_while_the_counters_run(serve_page, open_tab, window):
    display, problem = StandInDisplay(toml(), toml()), "<b>/dev/spidev0.1</b> does not answer."
    sound, lost = (BoardSnapshot("icebreaker", 2965, 0, 0, 0, text) for text in (None, problem))
    display.set(boards=(sound, lost))
    tab = open_tab(serve_page(display).url, window)
    tab.wait_for_text("#state", "Board 1 has a problem")
    tab.page.locator("#problems p:visible").select_text()
    for sent in (205, 206):
        display.set(frames_sent=sent)
        tab.wait_for_text("#counters", f"frames sent{sent}")
    assert tab.page.evaluate("String(getSelection())") == f"Board 1 (icebreaker): {problem}"
    display.set(boards=(sound, sound))
    tab.wait_for_text("#state", "Playing")
    assert tab.text("#problems") == ""


def test_the_counters_are_out_of_the_way_and_explain_themselves(serve_page, open_tab):
    tab = open_tab(serve_page(StandInDisplay(toml())).url, PHONE)
    tab.wait_for_text("#figures", "30 fps1.23 A")
    assert "204" not in tab.page.inner_text("body")
    tab.page.tap("summary")
    text = tab.page.inner_text("#counters")
    assert "frames sent\t204" in text and "refreshes\t2,965" in text and "dithers" in text
    assert tab.page.evaluate(UNREADABLE) == []


def test_a_restart_between_two_polls_brings_the_new_layout(serve_page, open_tab, window):
    """The tab's requests are turned to a second server, so that none of them fails."""
    first = serve_page(lit(StandInDisplay(toml(1, 4, strand='name = "Old"')), {0: (255, 0, 0)}))
    second = serve_page(lit(StandInDisplay(toml(2, 2, strand='name = "New"')), {3: (0, 255, 0)}))
    tab = open_tab(first.url, window)
    tab.wait_for_leds("r...")
    tab.page.route(
        "**/*.json",
        lambda route: route.fulfill(
            json=document(route.request.url.replace(first.url, second.url))
        ),
    )
    tab.wait_for_leds("...g")
    assert tab.page.locator("bdi").all_text_contents() == ["New", "New"]
    assert "Old" not in tab.text("#target")
    tab.page.unroute_all(behavior="ignoreErrors")
