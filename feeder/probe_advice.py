"""Turn a probe's measurement into a frame rate, and into remedies where that rate is too low."""

from collections.abc import Iterator

from ..spec.config import Config
from ..spec.config.link import MIN_SPI_HZ, needed_spi_hz
from ..spec.protocol import STATUS_REQUEST
from .forecast import Forecast, forecast
from .probe import Measurement, Speed, advised, first_failure

# The bytes of the BEGIN and SHOW commands, which `forecast` adds to each frame.
_COMMAND_BYTES = 9
# A link that moves less than this share of its clock loses time between or within transfers.
_EFFICIENT = 0.85
_SPIDEV_BEST_BYTES = 65532
_WIRES = "Shorten the wires, run a ground beside SCK, and put 33 to 100 ohms in SCK at the host."


def frame_rate(config: Config, speed: Speed) -> Forecast:
    """Forecast the frame rate, for an ideal link that is as fast as the measured one."""
    hz = 8 * (config.frame_bytes + _COMMAND_BYTES) / speed.upload_s
    usable_hz = min(max(hz, MIN_SPI_HZ), config.max_write_hz)
    reply_s = 8 * len(STATUS_REQUEST) / min(usable_hz, config.max_read_hz)
    rate = forecast(config, usable_hz, max(0.0, speed.round_trip_s - reply_s))
    return Forecast(1 / speed.upload_s, "spi") if rate.fps * speed.upload_s > 1 else rate


def notes(config: Config, link: str, found: Measurement, rate: Forecast | None) -> Iterator[str]:
    """Yield the remedies that apply to the link of that name."""
    best, failure = advised(found.clocks), first_failure(found.clocks)
    if failure and any(clock.hz > failure.hz and not clock.errors for clock in found.clocks):
        yield (
            "A faster clock passed where a slower one failed, so the errors are rare, and may not "
            "come from the clock. Look for noise: the ground wire, and the LEDs' supply leads."
        )
    if not (best and found.speed and rate) or rate.limit == "wire":
        return
    needed_hz = needed_spi_hz(config)
    if rate.limit == "spi":
        yield f"The wire's rate needs {needed_hz / 1e6:.3g} MHz, with no pause between transfers."
    if found.skipped_faster and not failure:
        # Until the faster clocks have been tried, any other remedy would be a guess.
        yield "Faster clocks were not tried, because of `spi_hz`. Raise it, or leave it out."
    elif rate.limit == "ram":
        yield (
            "The RAM has little room beside one frame, so the wire waits for each status. Use "
            "shorter strands, or a board with more RAM."
        )
    else:
        is_efficient = 8 * config.frame_bytes / found.speed.upload_s >= _EFFICIENT * best.hz
        yield from _host_remedies(config, link, found.max_transfer, is_efficient)
        if failure:
            yield f"The wires hold the clock down. {_WIRES}"
        elif needed_hz > best.hz:
            yield "No faster clock was there to try. Share the strands among more boards and links."


def _host_remedies(
    config: Config, link: str, max_transfer: int, is_efficient: bool
) -> Iterator[str]:
    if link.startswith("/"):
        if max_transfer < min(config.frame_bytes, _SPIDEV_BEST_BYTES):
            yield (
                f"spidev sends {max_transfer} bytes at a time. Add spidev.bufsiz=65536 to the "
                "kernel's command line (cmdline.txt on a Raspberry Pi), and reboot."
            )
        if not is_efficient:
            yield (
                "On a Raspberry Pi 3 or 4 the clock sags with the core's. Set core_freq_min to "
                "core_freq in config.txt."
            )
    elif link.lower().startswith(("usb", "ftdi://")) and not is_efficient:
        yield "Time is lost on USB. Use a port of the computer's own, with no hub."


def explain_failure(found: Measurement) -> str:
    """Say why no clock can be advised."""
    if all(clock.errors for clock in found.clocks):
        cause = "the board answers, but there were errors at every clock"
    else:
        cause = "there were errors at the slowest clocks, so none can be advised"
    return f"{cause}. Check the ground and the COPI wire. {_WIRES}"
