"""What a measurement means for a configuration: as JSON, and as text."""

import platform
import re
from collections.abc import Iterator
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

from ...feeder.forecast import Forecast, forecast
from ...spec.config import Config
from ...spec.config.link import MIN_SPI_HZ, needed_spi_hz
from ...spec.protocol import STATUS_REQUEST
from .measure import Measurement, Speed, advised, first_failure

# BEGIN's and SHOW's, which `forecast` adds to a frame.
_COMMAND_BYTES = 9
# A link that moves less than this share of its clock loses time between or within transfers.
_EFFICIENT = 0.85
_SPIDEV_BEST_BYTES = 65532
_WIRES = "Shorten the wires, run a ground beside SCK, and put 33 to 100 ohms in SCK at the host."


def gather_facts(config: Config, link: str, found: Measurement) -> dict[str, Any]:
    """Return the report. It is meant to be pasted in public, so it has no serial number or path."""
    best, failure, speed = advised(found.tallies), first_failure(found.tallies), found.speed
    rate = _frame_rate(config, speed) if speed else None
    return {
        "spi_hz": best and best.hz,
        "bits": best and best.bits,
        "first_failed_hz": failure and failure.hz,
        "clocks": [asdict(tally) for tally in found.tallies],
        "bytes_per_s": speed and round(speed.bytes_per_s),
        "round_trip_ms": speed and round(1e3 * speed.round_trip_s, 3),
        "fps": rate and round(rate.fps, 2),
        "wire_fps": round(1 / config.frame_s, 2),
        "limited_by": rate and rate.limit,
        "notes": [*_wire_notes(found), *_remedies(config, link, found, rate)],
        "link": re.sub(r"(?i)^(ftdi://[^:/]*:[^:/]*):.*(/[^/]*)$", r"\1\2", link),
        "max_transfer": found.max_transfer,
        "board": config.board.name,
        "strands": len(config.strands),
        "frame_bytes": config.frame_bytes,
        "fingerprint": f"{config.design.identity.fingerprint:08x}",
        "versions": {
            **{name: version(name) for name in ("icestrand", "pyftdi", "python-periphery")},
            "python": platform.python_version(),
            "system": f"{platform.system()} {platform.release()} {platform.machine()}",
        },
    }


def _frame_rate(config: Config, speed: Speed) -> Forecast:
    """Run `check`'s forecast with a perfect link that is as fast as the measured one."""
    hz = 8 * (config.frame_bytes + _COMMAND_BYTES) / speed.upload_s
    usable_hz = min(max(hz, MIN_SPI_HZ), config.max_write_hz)
    reply_s = 8 * len(STATUS_REQUEST) / min(usable_hz, config.max_read_hz)
    rate = forecast(config, usable_hz, max(0.0, speed.round_trip_s - reply_s))
    return Forecast(1 / speed.upload_s, "spi") if rate.fps * speed.upload_s > 1 else rate


def _wire_notes(found: Measurement) -> Iterator[str]:
    failure = first_failure(found.tallies)
    if failure and any(tally.hz > failure.hz and not tally.errors for tally in found.tallies):
        yield (
            "A faster clock passed where a slower one failed, so the errors are rare, and may not "
            "come from the clock. Look for noise: the ground wire, and the LEDs' supply leads."
        )


def _remedies(
    config: Config, link: str, found: Measurement, rate: Forecast | None
) -> Iterator[str]:
    best, speed = advised(found.tallies), found.speed
    if not (best and speed and rate) or rate.limit == "wire":
        return
    if rate.limit == "ram":
        yield (
            "The RAM has little room beside one frame, so the wire waits for each status. Use "
            "shorter strands, or a board with more RAM."
        )
        return
    yield f"The wire's rate needs {mhz(needed_spi_hz(config))}, with no pause between transfers."
    is_spidev = link.startswith("/")
    if is_spidev and found.max_transfer < min(config.frame_bytes, _SPIDEV_BEST_BYTES):
        yield (
            f"spidev sends {found.max_transfer} bytes at a time. Add spidev.bufsiz=65536 to the "
            "kernel's command line (cmdline.txt on a Raspberry Pi), and reboot."
        )
    if 8 * config.frame_bytes / speed.upload_s < _EFFICIENT * best.hz:
        if is_spidev:
            yield (
                "On a Raspberry Pi 3 or 4 the clock sags with the core's. Set core_freq_min to "
                "core_freq in config.txt."
            )
        elif link.lower().startswith(("usb", "ftdi://")):
            yield "Time is lost on USB. Use a port of the computer's own, with no hub."
    if first_failure(found.tallies):
        yield f"The wires hold the clock down. {_WIRES}"
    elif needed_spi_hz(config) > best.hz:
        yield "No faster clock was there to try. Share the strands among more boards and links."


def explain_failure(found: Measurement) -> str:
    """Say why no clock can be advised."""
    if all(tally.errors for tally in found.tallies):
        cause = "the board answers, but there were errors at every clock"
    else:
        cause = "there were errors at the slowest clocks, so none can be advised"
    return f"{cause}. Check the ground and the COPI wire. {_WIRES}"


def mhz(hz: float) -> str:
    return f"{hz / 1e6:.3g} MHz"


def describe(facts: dict[str, Any]) -> Iterator[str]:
    """Yield the lines of the report for a person."""
    yield f"{'clock':>10} {'frames':>7} {'bits':>12} {'refused':>8} {'garbled replies':>16}"
    for row in facts["clocks"]:
        yield "{:>10} {frames:7} {bits:12,} {refused:8} {garbled:16}".format(mhz(row["hz"]), **row)
    yield ""
    if hz := facts["spi_hz"]:
        failed_hz = facts["first_failed_hz"]
        reason = f"the first errors were at {mhz(failed_hz)}" if failed_hz else "no clock failed"
        limit = {"wire": "wire", "spi": "link", "ram": "RAM"}[facts["limited_by"]]
        yield f"advice       --spi-hz {hz}: {facts['bits']:,} bits with no error; {reason}"
        yield f"throughput   {facts['bytes_per_s']:,} bytes a second"
        yield f"round trip   {facts['round_trip_ms']:.2f} ms for a status"
        yield (
            f"frame rate   {facts['fps']:.1f} fps of the wire's {facts['wire_fps']:.1f}; "
            f"the {limit} is the limit"
        )
    for note in facts["notes"]:
        yield f"note: {note}"
