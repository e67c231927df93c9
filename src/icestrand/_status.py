"""`status`: read a board's identity and counters."""

from dataclasses import asdict, dataclass
from typing import Any

from .feeder.contact import FIRST_CONTACT_HZ, explain_mismatch, read_status
from .feeder.links.base import Link
from .feeder.session import use_link
from .host.links import find_route
from .spec.arguments import ConfigLike, check_config


@dataclass(frozen=True)
class StatusReport:
    """What a board says about itself.

    Attributes
    ----------
    protocol : int
        The version of the SPI protocol that it speaks.
    strands, ram_bytes, bit_ns : int
        Its number of strands, the size of its frame RAM, and the length of a bit on a strand.
    fingerprint : str
        Eight hexadecimal digits that identify the configuration that it was built from.
    matches : bool
        Whether all of those are what the given configuration would build.
    state, faults : tuple of str
        The names of the flags that are set, such as "busy". docs/protocol.md lists them.
    free_bytes, frames_queued : int
        The room left in the frame RAM, and the frames that wait there.
    frames_shown, frames_rejected : int
        Counters, which wrap at 65,536 and at 256.
    next_sequence : int
        The sequence number that it expects on the next frame.
    problem : str or None
        Why the board cannot be fed with this configuration, and the remedy. None if it can be.
    """

    protocol: int
    strands: int
    ram_bytes: int
    bit_ns: int
    fingerprint: str
    matches: bool
    state: tuple[str, ...]
    faults: tuple[str, ...]
    free_bytes: int
    frames_queued: int
    frames_shown: int
    frames_rejected: int
    next_sequence: int
    problem: str | None

    def as_dict(self) -> dict[str, Any]:
        """Return what `icestrand status --json` prints: every field but `problem`."""
        facts = asdict(self) | {"state": list(self.state), "faults": list(self.faults)}
        del facts["problem"]
        return facts


def status(
    config: ConfigLike, link: str | Link, *, spi_hz: float | None = None, engine: str = "auto"
) -> StatusReport:
    """Read a board's identity and counters. This changes nothing, even during a show.

    Parameters
    ----------
    config : path or Config
        The configuration to compare the board with. A mismatch is reported, and not raised.
    link : str or Link
        "usb", "ftdi://...", a device such as "/dev/spidev0.0", "preview" or "sim". A `Link` is
        left open.
    spi_hz : float, optional
        The SPI clock. The default is 1 MHz.
    engine : str
        The simulator for `link="sim"`: "auto", "cxxrtl" or "amaranth".

    Returns
    -------
    StatusReport

    Raises
    ------
    InputError
        If an argument or the configuration is wrong.
    BoardError
        If no board answers, or if the link is on USB and another program has it open.
    """
    config = check_config(config)
    route = find_route(config, link, spi_hz, engine=engine)
    hz = min(spi_hz or FIRST_CONTACT_HZ, config.max_read_hz)
    found = use_link(
        route, lambda opened, _: read_status(opened, hz), keep_open=isinstance(link, Link)
    )
    identity = found.identity
    return StatusReport(
        protocol=identity.version,
        strands=identity.strands,
        ram_bytes=identity.ram_bytes,
        bit_ns=identity.bit_ns,
        fingerprint=f"{identity.fingerprint:08x}",
        matches=identity == config.design.identity,
        state=tuple(str(flag.name).lower() for flag in found.state),
        faults=tuple(str(flag.name).lower() for flag in found.faults),
        free_bytes=found.free_bytes,
        frames_queued=found.queued,
        frames_shown=found.shown,
        frames_rejected=found.rejected,
        next_sequence=found.next_sequence,
        problem=explain_mismatch(config, found),
    )
