"""Programs that make several rpi_ws281x or NeoPixel strips on one display."""

import gc
import weakref

import pytest

from icestrand.host import PixelStrip, neopixel, open_display
from icestrand.spec import InputError
from tests.host.test_strip import watched
from tests.support import configure

RED, BLUE, DARK = bytes([0, 255, 0]), bytes([0, 0, 255]), bytes(3)  # in wire order


class Ws281x:
    def make(self, display, count, **keys):
        return PixelStrip(display, num=count, **keys)

    def release(self, strip):
        strip._cleanup()


class Adafruit:
    def make(self, display, count, **keys):
        return neopixel.NeoPixel(display, count, auto_write=False, **keys)

    def release(self, strip):
        strip.deinit()


both = pytest.mark.parametrize("library", [Ws281x(), Adafruit()], ids=["rpi_ws281x", "neopixel"])


def light(strip, colour):
    strip[:] = colour
    strip.show()


@both
def test_each_shows_its_own_pixels_and_leaves_the_others_as_they_were_shown(library, caplog):
    with watched(4) as (display, latched):
        left, right = library.make(display, 1), library.make(display, 2, first=2)
        light(left, 0xFF0000)
        left[0] = 0x00FF00
        light(right, 0x0000FF)
        light(left, 0)
    assert latched == [RED + 3 * DARK, RED + DARK + 2 * BLUE, 2 * DARK + 2 * BLUE]
    assert (len(left), len(right), caplog.messages) == (1, 2, [])


@both
def test_two_strips_on_the_same_pixels_are_reported(library, caplog):
    with watched(4) as (display, latched):
        older, newer = library.make(display, 4), library.make(display, 2)
        with pytest.raises(InputError, match=r"both have pixels 0 to 1 .* first="):
            light(older, 0xFF0000)
        for _ in range(2):
            light(newer, 0x0000FF)
    assert latched == [2 * BLUE + 2 * DARK] * 2
    assert ["both have pixels 0 to 1" in message for message in caplog.messages] == [True]


@both
@pytest.mark.parametrize("dropped", [False, True], ids=["released", "dropped"])
def test_a_strip_may_replace_an_earlier_one(library, dropped, caplog):
    with watched(2) as (display, latched):
        strips = [library.make(display, 2)]
        light(strips[0], 0xFF0000)
        if dropped:
            strips.clear()
        else:
            library.release(strips[0])
        light(library.make(display, 1), 0x0000FF)
    assert (latched[-1], caplog.messages) == (BLUE + DARK, [])


def test_cleanup_leaves_the_leds_lit_and_may_be_called_twice():
    with watched(1) as (display, latched):
        light(strip := PixelStrip(display), 0xFF0000)
        strip._cleanup()
        strip._cleanup()
    assert latched == [RED]


@both
@pytest.mark.parametrize(
    ("count", "first", "words"),
    [(2, 3, "wants 2 pixels from pixel 3"), (1, -1, "first=-1"), (1, 1.0, "first=1.0")],
)
def test_pixels_that_the_display_lacks_are_refused(library, count, first, words):
    with watched(4) as (display, _), pytest.raises(InputError, match=words):
        library.make(display, count, first=first)


def test_a_display_is_freed_with_its_last_strip():
    strip = PixelStrip(display := open_display(configure(1, 1), "preview"))
    strip.show()
    display.close()
    display = weakref.ref(display)
    del strip
    gc.collect()
    assert display() is None
