"""`flash`: build a bitstream, program the board with it, and ask the board what it runs."""

import logging
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ._build import BuildReport, build
from .feeder.contact import FIRST_CONTACT_HZ, read_status
from .feeder.links.base import Link, Route
from .feeder.session import use_link
from .feeder.worker import run_uninterrupted
from .host.links import find_route
from .host.stand_in import StandIn
from .platforms import flash as external
from .platforms.builtin import INCOMPLETE, BuiltinProgrammer
from .platforms.flash import Outcome, loads_sram
from .platforms.logic import LogicLike
from .platforms.programmer import ProgrammerChoice, choose_programmer, own_usb_link
from .spec.arguments import ConfigLike, PathLike, check_config, check_progress, output_folder
from .spec.config import Config
from .spec.config.link import usb_reaches
from .spec.errors import BoardError, InputError
from .spec.progress import Progress, ProgressCallback
from .spec.protocol import Identity

_log = logging.getLogger(__name__)

# A board with a bootloader starts the design some time after its programmer has ended.
_START_S = 1.0


@dataclass(frozen=True)
class FlashReport:
    """A bitstream that was sent to a board, and the evidence that it arrived.

    Attributes
    ----------
    build : BuildReport
        The bitstream.
    programmer : str
        "builtin", the name of the program that was run, or a serial port.
    verified : bool
        Whether the programmer checked what it wrote. A load of the SRAM cannot be checked.
    cdone : bool or None
        The FPGA's "configuration done" pin afterwards, or None if the programmer does not read it.
        Some boards, such as the UPduinos, always give False.
    answered : bool
        Whether the board then answered over its link, with this design's fingerprint. A logic with
        no SPI link is not asked.
    """

    build: BuildReport
    programmer: str
    verified: bool
    cdone: bool | None
    answered: bool

    def as_dict(self) -> dict[str, Any]:
        """Return the contents of `report.json`, which describes the bitstream."""
        return self.build.as_dict()


def flash(
    config: ConfigLike,
    out: PathLike | None = None,
    *,
    logic: LogicLike = None,
    programmer: str = "auto",
    link: str | Link | None = None,
    progress: ProgressCallback | None = None,
) -> FlashReport:
    """Build the bitstream, program the board, and check over its link that it runs.

    A link that does not answer is logged as a warning, since the bitstream may still be right.
    What an external programmer prints is logged too.

    Parameters
    ----------
    config : path or Config
        The board and its strands.
    out : path, optional
        The folder for the bitstream, as for `build`.
    logic : str or callable, optional
        What to build in place of the SPI core, as for `build`.
    programmer : str
        "auto" runs the board's usual programmer, and the built-in one if that is a missing
        iceprog. "builtin" always takes the built-in one. So does an address such as
        "ftdi://ftdi:2232h:SERIAL/1", which names one of several boards.
    link : str or Link, optional
        Where to ask the board afterwards. The default is "usb", if the board has such a link. A
        `Link` is left open.
    progress : callable, optional
        Is called with a `Progress` during the build and the programming.

    Returns
    -------
    FlashReport

    Raises
    ------
    InputError
        If an argument, the configuration or the logic is wrong. The board is not touched.
    BoardError
        If no board is found, another program is using it, or it runs another design afterwards.
    IcestrandError
        If the build or the programmer fails.
    """
    folder, progress = output_folder(out, config), check_progress(progress)
    config = check_config(config)
    choice = choose_programmer(config, programmer, link)
    route = _route_to_ask(config, link, choice)
    built = build(config, folder, logic=logic, progress=progress)

    if choice.uses_builtin():
        name, outcome = "builtin", _run_builtin(choice, built.bitstream, progress)
    else:
        name, outcome = str(config.board.programmer), _run_external(config, folder, progress)
    answered = False
    if route and built.has_spi:
        progress(Progress("asking the board"))
        answered = _answers(route, keep_open=isinstance(link, Link))
    if not answered and outcome.cdone is False:
        _explain_low_cdone(config)
    return FlashReport(built, name, outcome.verified, outcome.cdone, answered)


def _route_to_ask(
    config: Config, link: str | Link | None, choice: ProgrammerChoice
) -> Route | None:
    word = link.lower() if isinstance(link, str) else None
    if word in ("sim", "preview") or isinstance(link, StandIn):
        raise InputError(
            f'`link="{word or type(link).__name__}"` is a stand-in, and cannot tell what the board '
            "holds. Name the link that is wired to the board, or leave it out."
        )
    if word == "usb" or (link is None and usb_reaches(config)):
        link = own_usb_link(config, choice.device)
    return None if link is None else find_route(config, link)


def _run_builtin(choice: ProgrammerChoice, bitstream: Path, progress: ProgressCallback) -> Outcome:
    programmer = BuiltinProgrammer(
        choice.device,
        bitstream.read_bytes(),
        sram=loads_sram(choice.board),
        report=lambda stage, fraction: progress(Progress(stage, fraction, 1)),
    )
    progress(Progress("resetting"))
    try:
        return run_uninterrupted(programmer.run)
    except KeyboardInterrupt:
        if programmer.incomplete:
            _log.warning(INCOMPLETE)
        raise


def _run_external(config: Config, folder: Path, progress: ProgressCallback) -> Outcome:
    try:
        return external.flash(config, folder, progress)
    except KeyboardInterrupt:
        _log.warning("the flash may be incomplete. Plug the board in again, and flash it again")
        raise


def _answers(route: Route, *, keep_open: bool) -> bool:
    """Return whether the board answers. One that answers with another design is an error."""
    config = route.config

    def ask(link: Link, _: threading.Event) -> Identity:
        try:
            return read_status(link, min(FIRST_CONTACT_HZ, config.max_read_hz), _START_S).identity
        except BoardError:  # its remedies begin with flashing the board
            raise BoardError(
                "no status comes back. Check the link's wires and ground against `icestrand "
                f"check`. {link.hint}".rstrip()
            ) from None

    try:
        found, wanted = use_link(route, ask, keep_open=keep_open), config.design.identity
    except BoardError as error:
        _log.warning("the link does not answer, though the bitstream may be right: %s", error)
        return False
    if found != wanted:
        raise BoardError(
            f"the programmer has finished, but the board on the link runs another design: its "
            f"fingerprint is {found.fingerprint:08x}, not {wanted.fingerprint:08x}. Check that the "
            "programmer and the link reach the same board, and that its jumpers let it start from "
            "what was written."
        )
    return True


def _explain_low_cdone(config: Config) -> None:
    if loads_sram(config.board):
        raise BoardError(
            "the FPGA did not take the bitstream: CDONE stayed low. To load the SRAM, take jumper "
            "J7 off, and set J6 to 1-2 and 3-4."
        )
    _log.info(
        "note: CDONE reads low. Some boards, such as the UPduinos, cannot read it. On others the "
        "FPGA has not started: check that the key board names the one that is attached."
    )
