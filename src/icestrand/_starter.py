"""`icestrand.starter_config`."""

import logging
import os

from .show.xlights import Imported, import_controller
from .spec.arguments import (
    ConfigLike,
    PathLike,
    check_number,
    check_path,
    check_text,
    check_whole,
)
from .spec.boards import Board, listed_boards
from .spec.config import Config, load_config, parse_config
from .spec.config.board_notes import crystal_warning
from .spec.config.starter import starter_text, strand_table, text_wired_like
from .spec.errors import InputError
from .spec.parts import DEFAULT_PART, PARTS, choose_part
from .spec.table import Table

_log = logging.getLogger(__name__)

_DEFAULT_BOARD = "icebreaker"


def starter_config(
    board: str | None = None,
    *,
    strands: int | None = None,
    pixels: int | None = None,
    part: str | None = None,
    clock_hz: float | None = None,
    xlights: PathLike | None = None,
    controller: str | None = None,
    pins_from: ConfigLike | None = None,
) -> str:
    """Return the text of a commented configuration, which is known to fit its board.

    It has `[fanout]` if the board has too few pins. What cannot be carried over from an xLights
    show is logged as a warning, and stands in a comment at the top. Save the text as UTF-8.

    Parameters
    ----------
    board : str, optional
        A name from docs/boards.md. The default is "icebreaker", or the board of `pins_from`.
    strands, pixels : int, optional
        How many strands, and the pixels on each. The defaults are 1 and 60.
    part : str, optional
        A name from docs/parts.md. The default is "ws2812b", or the parts that the show names.
    clock_hz : float, optional
        The frequency of the board's oscillator, if it is not the usual one.
    xlights : path, optional
        An xLights show folder, which then gives the strands.
    controller : str, optional
        The name of the show's controller to import, if it has several.
    pins_from : path or Config, optional
        An earlier configuration of that controller. Its board, clock and wiring are kept, so that
        a port that was added to the show moves no other port's pin.

    Returns
    -------
    str

    Raises
    ------
    InputError
        If an argument is wrong, the show cannot be read, or the strands do not fit the board.
    """
    chosen = _choose_board(_DEFAULT_BOARD if board is None else board)
    part = None if part is None else _choose_part(part)
    clock_hz = None if clock_hz is None else check_number("clock_hz", clock_hz, 1, 1e12)
    if xlights is None:
        for name, value in (("controller", controller), ("pins_from", pins_from)):
            if value is not None:
                raise InputError(f"`{name}` is about a show. Add `xlights`, with its folder.")
        text = _from_numbers(chosen, clock_hz, strands, pixels, part or DEFAULT_PART)
    else:
        if strands is not None or pixels is not None:
            raise InputError(
                "with `xlights` the show gives `strands` and `pixels`. Leave them out."
            )
        controller = None if controller is None else check_text("controller", controller)
        old = _earlier(pins_from, None if board is None else chosen, clock_hz)
        show = import_controller(check_path("xlights", xlights), controller, part, old)
        text = _from_show(chosen, clock_hz, show, old)
    if warning := crystal_warning(parse_config(text)):
        _log.warning("%s", warning)
    return text


def _choose_board(name: object) -> Board:
    given = Table({"`board`": check_text("board", name)}, "", None)
    return listed_boards()[given.choice("`board`", listed_boards())]


def _choose_part(name: object) -> str:
    given = Table({"`part`": check_text("part", name)}, "", None)
    return choose_part(given, "`part`", PARTS).name


def _earlier(pins_from: object, board: Board | None, clock_hz: float | None) -> Config | None:
    """Load `pins_from`, and refuse a `board` or a `clock_hz` that contradicts it."""
    if pins_from is None:
        return None
    if not isinstance(pins_from, Config):
        path = check_path("pins_from", pins_from)
        if os.path.isfile(path) and not path.stat().st_size:
            raise InputError(
                f"{path} is empty. A shell empties the file after > before the command starts, so "
                "restore it, and send the new configuration to another file."
            )
        pins_from = load_config(path)
    if board and board.name != pins_from.board.name:
        raise InputError(
            f"`pins_from` has the pins of the {pins_from.board.name} board, but `board` is "
            f'"{board.name}". Leave one of them out.'
        )
    if clock_hz and round(clock_hz) != pins_from.clock.oscillator_hz:
        raise InputError("`clock_hz` is not the clock of `pins_from`. Leave it out.")
    return pins_from


def _from_numbers(
    board: Board, clock_hz: float | None, strands: int | None, pixels: int | None, part: str
) -> str:
    strands = 1 if strands is None else check_whole("strands", strands, 1, 1000)
    pixels = 60 if pixels is None else check_whole("pixels", pixels, 0, 10**9)
    if not pixels:
        raise InputError(
            "`pixels` is 0, but at least one strand needs a length. Give that, and then add a "
            "[[strand]] with pixels = 0 for each strand that is not hung yet."
        )
    return starter_text(board, clock_hz, strands, strand_table(strands, pixels, part))


def _from_show(board: Board, clock_hz: float | None, show: Imported, old: Config | None) -> str:
    for note in show.notes:
        _log.warning("%s", note)
    try:
        if old:
            text = text_wired_like(old, show.strands, show.tables)
        else:
            text = starter_text(board, clock_hz, show.strands, show.tables)
    except InputError as error:
        name = (old.board if old else board).name
        raise InputError(f"{show.title} does not suit the {name} board. {error}") from None
    notes = "".join(f"# Note: {note}\n" for note in show.notes)
    return f"# Made from {show.title}.\n{notes}{text}"
