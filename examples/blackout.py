"""The SPI core with a blackout button: the LEDs are dark for as long as it is pressed.

icestrand flash examples/blackout.toml --logic examples/blackout.py:with_button
"""

from icestrand import Config
from icestrand.gateware import Core


def with_button(config: Config) -> Core:
    """`controls` adds the ports `blank`, `busy` and `frame_start`, which [pins] places."""
    return Core(config, controls=True)
