"""Notes for `check` on where an FTDI or a Raspberry Pi falls short of the forecast frame rate."""

import math
from collections.abc import Callable, Iterator
from functools import cache

from ..spec.config import Config
from ..spec.config.link import MIN_SPI_HZ, microcontroller_reaches, needed_spi_hz, usb_reaches
from .forecast import forecast

# Each port divides such a clock by an even number, and never goes over the rate that is asked for.
_FTDI_SOURCE_HZ = 60e6
_PI_SOURCES_HZ = {"Pi 3": 400e6, "Pi 4": 500e6, "Pi 5": 200e6}
# An idle Pi 4's core clock falls to 200 MHz, and its SPI clock with it. A Pi 3's falls less.
_PI_4_IDLE = 0.4
_SPIDEV_BYTES = 4096  # Linux's default limit on a transfer
_PAUSES_MATTER_HZ = 5e6  # below this a transfer takes over 6 ms, which dwarfs the pause after it
_RATE_TOLERANCE = 0.01  # a forecast that is off by more than this fraction gets a note
_WORTHWHILE_GAIN = 0.1  # the gain in frame rate for which we suggest changing a Pi's settings


def link_notes(config: Config, spi_hz: float, latency_s: float) -> Iterator[str]:
    """Yield advice for the host that the link's pins suggest: the board's FTDI, or a Pi."""

    @cache
    def fps(hz: float) -> float:
        return forecast(config, max(hz, MIN_SPI_HZ), latency_s).fps

    if microcontroller_reaches(config):
        return
    usb = usb_reaches(config)
    if usb and fps(hz := _divided(_FTDI_SOURCE_HZ, spi_hz)) < (1 - _RATE_TOLERANCE) * fps(spi_hz):
        yield (
            f"The board's FTDI makes {hz / 1e6:.4g} MHz and not {spi_hz / 1e6:g}, which gives "
            f"{fps(hz):.1f} fps."
        )
    # No FTDI is this fast, so whoever asks for it has some other host in mind.
    if not usb or spi_hz > _FTDI_SOURCE_HZ / 2:
        yield from _pi_notes(config, spi_hz, fps)


def _divided(source_hz: float, limit_hz: float) -> float:
    return source_hz / 2 / math.ceil(source_hz / 2 / limit_hz)


def _pi_notes(config: Config, spi_hz: float, fps: Callable[[float], float]) -> Iterator[str]:
    made = {pi: _divided(source_hz, spi_hz) for pi, source_hz in _PI_SOURCES_HZ.items()}
    if slower := [
        f"{hz / 1e6:.4g} on a {pi} ({fps(hz):.1f} fps)"
        for pi, hz in made.items()
        if fps(hz) < (1 - _RATE_TOLERANCE) * fps(spi_hz)
    ]:
        yield f"A Raspberry Pi rounds {spi_hz / 1e6:g} MHz down: to {', '.join(slower)}."
    # A port that is idle for half of the time has room for the pauses between transfers.
    is_busy = 2 * needed_spi_hz(config) > min(made.values()) or (
        fps(spi_hz) < (1 - _RATE_TOLERANCE) / config.frame_s
    )
    if is_busy and config.frame_bytes > _SPIDEV_BYTES and spi_hz > _PAUSES_MATTER_HZ:
        yield (
            f"A Raspberry Pi pauses after every {_SPIDEV_BYTES} bytes, which the rate leaves out. "
            "Add spidev.bufsiz=65536 to the line in cmdline.txt."
        )
    if (idle_fps := fps(_PI_4_IDLE * made["Pi 4"])) < (1 - _WORTHWHILE_GAIN) * fps(made["Pi 4"]):
        yield (
            "The SPI clock of a Pi 3 or 4 sags while the Pi is idle, to as little as "
            f"{idle_fps:.1f} fps. In config.txt, set core_freq_min equal to core_freq."
        )
