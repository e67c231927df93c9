"""The live view in a tab of Chromium, as its user sees it."""

import io

import numpy as np
from PIL import Image

from tests.serving import wait_for

DESKTOP = {"viewport": {"width": 1280, "height": 800}}
PHONE = {
    "viewport": {"width": 390, "height": 720},
    "device_scale_factor": 2,
    "is_mobile": True,
    "has_touch": True,
}

# The middle of every cell of the strands' canvases that holds an LED. Their margin is one cell.
_READ_LEDS = """() => [...document.querySelectorAll("#strands canvas")].flatMap(canvas => {
  const {width, height, style} = canvas, leds = [];
  const pitch = Math.round(-parseFloat(style.margin) * devicePixelRatio);
  const {data} = canvas.getContext("2d").getImageData(0, 0, width, height);
  for (let y = pitch >> 1; y < height; y += pitch) {
    for (let x = pitch >> 1; x < width; x += pitch) {
      const [red, green, blue, alpha] = data.slice(4 * (y * width + x), 4 * (y * width + x + 1));
      if (alpha === 255) leds.push([red, green, blue]);
    }
  }
  return leds;
})"""
_ISOLATES = str.maketrans("", "", "\u2068\u2069")  # invisible, and put round each name
_LETTERS = dict(zip(np.ndindex(2, 2, 2), ".bgcrmyw", strict=True))
_ABOVE_UNLIT = 32


def spell(colours, threshold=0):
    """Give each LED the initial of its colour, or "." if it is dark."""
    return "".join(_LETTERS[tuple(led)] for led in (np.reshape(colours, (-1, 3)) > threshold))


class Tab:
    def __init__(self, page, *, touch):
        self.page, self.touch = page, touch

    def text(self, selector):
        return self.page.text_content(selector).translate(_ISOLATES)

    def wait_for_text(self, selector, text):
        wait_for(lambda: text in self.text(selector))

    def press(self, name):
        button = self.page.get_by_role("button", name=name, exact=True)
        button.tap() if self.touch else button.click()

    def point_at(self, x, y):
        self.page.touchscreen.tap(x, y) if self.touch else self.page.mouse.click(x, y)

    def box(self, selector):
        """Return the left, top, width and height of the first match, in CSS pixels."""
        box = self.page.locator(selector).first.bounding_box()
        return box["x"], box["y"], box["width"], box["height"]

    def leds(self):
        """Return the screen colours of the strands' LEDs that are in view."""
        return self.page.evaluate(_READ_LEDS)

    def wait_for_leds(self, letters):
        wait_for(lambda: spell(self.leds(), _ABOVE_UNLIT) == letters)

    def picture(self, selector):
        """Return a screenshot of the first match, in CSS pixels."""
        png = self.page.locator(selector).first.screenshot(scale="css")
        return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"))

    def find(self, letter):
        """Return the x and y in the window of each screen pixel of the layout with that colour."""
        picture, (left, top, *_) = self.picture("#map canvas"), self.box("#map canvas")
        (wanted,) = (channels for channels, each in _LETTERS.items() if each == letter)
        return np.argwhere(((picture > 150) == wanted).all(axis=2))[:, ::-1] + (left, top)
