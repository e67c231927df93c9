"""Read a board's status, and say why it does not answer or holds the wrong bitstream."""

import itertools

from ..spec import protocol
from ..spec.config import Config
from ..spec.errors import BoardError
from ..spec.protocol import State, Status
from .links.base import Link

# Slow enough for almost any wires, so that a failure at this clock has another cause.
FIRST_CONTACT_HZ = 1e6
_READ_TRIES = 6


def read_status(link: Link, hz: float, patience_s: float = 0.0) -> Status:
    """Return a status that passed its check and answered our request, or raise `BoardError`.

    It tries a few times at once, and then now and again until `patience_s` has passed.
    """
    levels: set[int] = set()
    deadline = link.now() + patience_s
    for tries in itertools.count(1):
        reply = link.exchange(protocol.STATUS_REQUEST, hz)
        status = protocol.parse_status(reply)
        if status and State.UNHEARD not in status.state:
            return status
        levels |= set(reply)
        if tries >= _READ_TRIES:
            if link.now() >= deadline:
                break
            link.sleep(patience_s / 4)  # seldom: a booting FPGA may be reading its flash
    if status:
        raise BoardError(
            "the board answers but does not hear: its data input, COPI, is stuck or not "
            "connected. Check that wire against `icestrand check`."
        )
    raise BoardError(f"{_explain_silence(levels)} {link.hint}".rstrip())


def _explain_silence(levels: set[int]) -> str:
    """Name the likely cause, from the byte values that came back in place of a status."""
    if levels == {0xFF}:
        return (
            "no board answers: CIPO floats or is stuck high. Check that the board has power, has "
            "been flashed (`icestrand flash`), and is wired as `icestrand check` lists."
        )
    if levels == {0x00}:
        return (
            "the data line from the board, CIPO, is stuck low. Check it for a short to ground; if "
            "the host pulls it down, as a Raspberry Pi does, the board may be off or not flashed."
        )
    return (
        "the replies are garbled: the board runs some other bitstream, or the wires are noisy. "
        "Run `icestrand flash`; then check the ground wire, shorten the wires or lower `spi_hz`."
    )


def check_identity(config: Config, status: Status) -> None:
    """Raise `BoardError` unless the board was built from this configuration."""
    if problem := explain_mismatch(config, status):
        raise BoardError(problem)


def explain_mismatch(config: Config, status: Status) -> str | None:
    """Say how the board's bitstream differs from this configuration's. None if it does not."""
    found, wanted = status.identity, config.design.identity
    if found.version != wanted.version:
        return (
            f"the board speaks protocol version {found.version}, and this icestrand knows "
            f"{wanted.version}. Upgrade icestrand, or run `icestrand flash`."
        )
    if (found.strands, found.ram_bytes) != (wanted.strands, wanted.ram_bytes):
        return (
            f"the board holds the wrong bitstream: it has {found.strands} strands and "
            f"{found.ram_bytes} bytes of RAM, the configuration {wanted.strands} and "
            f"{wanted.ram_bytes}. Run `icestrand flash`, or use the board's own configuration."
        )
    if found.fingerprint != wanted.fingerprint:
        return (
            f"the board's bitstream is stale: its fingerprint is {found.fingerprint:08x}, the "
            f"configuration's {wanted.fingerprint:08x}. Pins, timing, inversion or the timeout "
            "have changed: run `icestrand flash`."
        )
    return None
