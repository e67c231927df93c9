"""`icestrand flash`: build, program the board, and ask it what it runs."""

import argparse
import logging
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from ..feeder.contact import FIRST_CONTACT_HZ, read_status
from ..feeder.links.base import Link
from ..feeder.worker import run_uninterrupted
from ..host.links import find_route
from ..platforms import flash as outside
from ..platforms.builtin import INCOMPLETE, BuiltinProgrammer
from ..platforms.flash import Outcome, loads_sram, prefers_builtin
from ..platforms.ftdi_devices import FtdiName
from ..spec.config import Config, load_config
from ..spec.config.link import usb_reaches, usb_url
from ..spec.errors import BoardError, InputError
from ..spec.protocol import Identity
from .arguments import (
    add_config,
    add_output,
    output_folder,
    refuse,
)
from .build import build_and_report
from .progress import Stages

_log = logging.getLogger(__name__)

# A board with a bootloader starts the design some time after its programmer has ended.
_START_S = 1.0


def _programmer(text: str) -> str:
    if text.lower() in ("auto", "builtin"):
        return text.lower()
    if not text.lower().startswith("ftdi://"):
        refuse(text, "auto, builtin or an address such as ftdi://ftdi:2232h:SERIAL/1")
    return text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add_output(parser, "build/NAME")
    parser.add_argument(
        "--programmer", type=_programmer, default="auto", metavar="P",
        help="auto, which prefers iceprog; builtin; or the built-in one on one device, ftdi://...",
    )  # fmt: skip
    parser.add_argument(
        "--link", metavar="L", help="where to ask; default: usb, if the board has it"
    )


def run(args: argparse.Namespace) -> int:
    config, folder = load_config(args.config), output_folder(args)
    _refuse_what_cannot_work(config, args)
    device = _named_device(config, args)
    link = _link_to_ask(config, args.link, device)
    opener = None if link is None else find_route(config, link).open

    build_and_report(config, folder)
    if args.programmer != "auto" or prefers_builtin(config.board, device):
        outcome = _run_builtin(config, folder, device)
    else:
        outcome = _run_outside(config, folder)

    if opener and _confirm(config, opener):
        print(
            f"Flashed the {config.board.name} board. It answers with this design's fingerprint, "
            f"{config.design.identity.fingerprint:08x}."
        )
    else:
        _report_unconfirmed(config, outcome, args.config)
    return 0


def _refuse_what_cannot_work(config: Config, args: argparse.Namespace) -> None:
    board = config.board
    if board.programmer == "microcontroller":
        raise InputError(
            f"the {board.name} board's own microcontroller loads its FPGA, so there is nothing to "
            f"flash. Run `icestrand firmware {args.config} --for micropython`, and copy the one "
            "folder that it writes to the board."
        )
    if args.programmer != "auto" and board.programmer != "iceprog":
        raise InputError(
            f"the built-in programmer stands in for iceprog, which the {board.name} board does "
            "not use. Leave out --programmer."
        )
    if args.link and args.link.lower() in ("sim", "preview"):
        raise InputError(
            f"--link {args.link} is a stand-in, and cannot tell what the board holds. Name the "
            "link that is wired to the board, or leave it out."
        )


def _named_device(config: Config, args: argparse.Namespace) -> FtdiName:
    """Return what the arguments say of the FTDI that programs the board."""
    if args.programmer not in ("auto", "builtin"):
        return FtdiName.parse(args.programmer)
    # A link on the pins of the board's own FTDI, and of its kind, is that FTDI.
    if usb_reaches(config) and args.link:
        with suppress(InputError):
            name = FtdiName.parse(args.link)
            if name.which and name.product == FtdiName.parse(usb_url(config)).product:
                return name
    return FtdiName()


def _link_to_ask(config: Config, asked: str | None, device: FtdiName) -> str | None:
    if asked is not None and asked.lower() != "usb":
        return asked
    if asked is None and not usb_reaches(config):
        return None
    url = usb_url(config)
    return FtdiName(FtdiName.parse(url).product, device.which).address(channel=url[-1])


def _run_builtin(config: Config, folder: Path, device: FtdiName) -> Outcome:
    bitstream, stages = (folder / "top.bin").read_bytes(), Stages("resetting")
    programmer = BuiltinProgrammer(
        device, bitstream, sram=loads_sram(config.board), report=stages.report
    )
    try:
        with stages:
            return run_uninterrupted(programmer.run)
    except KeyboardInterrupt:
        if programmer.incomplete:
            _log.warning(INCOMPLETE)
        raise


def _run_outside(config: Config, folder: Path) -> Outcome:
    try:
        return outside.flash(config, folder)
    except KeyboardInterrupt:
        _log.warning("the flash may be incomplete. Plug the board in again, and flash it again")
        raise


def _confirm(config: Config, opener: Callable[[], Link]) -> bool:
    """Return whether the board answers. One that answers with another design is an error."""

    def ask(_: threading.Event) -> Identity:
        with closing(opener()) as link:
            try:
                hz = min(FIRST_CONTACT_HZ, config.max_read_hz)
                return read_status(link, hz, _START_S).identity
            except BoardError:  # its remedies begin with flashing the board
                raise BoardError(
                    "no status comes back. Check the link's wires and ground against `icestrand "
                    f"check`. {link.hint}".rstrip()
                ) from None

    try:
        found, wanted = run_uninterrupted(ask), config.design.identity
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


def _report_unconfirmed(config: Config, outcome: Outcome, path: Path) -> None:
    name = config.board.name
    if outcome.cdone is False and loads_sram(config.board):
        raise BoardError(
            "the FPGA did not take the bitstream: CDONE stayed low. To load the SRAM, take jumper "
            "J7 off, and set J6 to 1-2 and 3-4."
        )
    if outcome.cdone is False:
        _log.info(
            "note: CDONE reads low. Some boards, such as the UPduinos, cannot read it. On others "
            "the FPGA has not started: check that `board` names the one that is attached."
        )
    done = (
        f"Flashed the {name} board, but did not hear from it."
        if outcome.trusted
        else f"Sent the bitstream to the {name} board. Its programmer cannot tell if it arrived."
    )
    print(f"{done} `icestrand status {path} --link L` says whether it runs.")
