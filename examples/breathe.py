"""Drive a board from Python: python examples/breathe.py examples/demo.toml sim"""

import sys

import numpy as np

from icestrand.host import open_display

with open_display(sys.argv[1], sys.argv[2]) as display:
    for level in np.sin(np.linspace(0, np.pi, 30)):
        picture = np.zeros(display.shape, np.uint8)
        picture[:, :] = 255 * level, 64 * level, 0
        display.show(picture)
        display.wait(1 / 30)
    print(display.status()[0].shown, "frames shown")
