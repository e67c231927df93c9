"""`icestrand.starter_config`."""

import logging
from pathlib import Path

from .show.xlights import import_controller
from .spec.arguments import PathLike, check_number, check_path, check_text, check_whole
from .spec.boards import Board, listed_boards
from .spec.config import parse_config
from .spec.config.board_notes import crystal_warning
from .spec.config.starter import starter_text, strand_table
from .spec.errors import InputError
from .spec.parts import DEFAULT_PART, PARTS, choose_part
from .spec.table import Table

_log = logging.getLogger(__name__)


def starter_config(
    board: str = "icebreaker",
    *,
    strands: int | None = None,
    pixels: int | None = None,
    part: str | None = None,
    clock_hz: float | None = None,
    xlights: PathLike | None = None,
    controller: str | None = None,
) -> str:
    """Return the text of a commented configuration, which is known to fit its board.

    It has `[fanout]` if the board has too few pins. What cannot be carried over from an xLights
    show is logged as a warning, and stands in a comment at the top. Save the text as UTF-8.

    Parameters
    ----------
    board : str
        A name from docs/boards.md.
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

    Returns
    -------
    str

    Raises
    ------
    InputError
        If an argument is wrong, the show cannot be read, or the strands do not fit the board.
    """
    chosen = _choose_board(board)
    part = None if part is None else _choose_part(part)
    clock_hz = None if clock_hz is None else check_number("clock_hz", clock_hz, 1, 1e12)
    if xlights is None:
        if controller is not None:
            raise InputError("`controller` names one of a show's. Add `xlights`, with its folder.")
        count = 1 if strands is None else check_whole("strands", strands, 1, 1000)
        length = 60 if pixels is None else check_whole("pixels", pixels, 0, 10**9)
        if not length:
            raise InputError(
                "`pixels` is 0, but one strand at least needs a length. Give that, and then add a "
                "[[strand]] with pixels = 0 for each strand that is not hung yet."
            )
        text = starter_text(
            chosen, clock_hz, count, strand_table(count, length, part or DEFAULT_PART)
        )
    elif strands is not None or pixels is not None:
        raise InputError("with `xlights` the show gives `strands` and `pixels`. Leave them out.")
    else:
        name = None if controller is None else check_text("controller", controller)
        text = _from_show(chosen, clock_hz, check_path("xlights", xlights), name, part)
    if warning := crystal_warning(parse_config(text)):
        _log.warning("%s", warning)
    return text


def _choose_board(name: object) -> Board:
    given = Table({"`board`": check_text("board", name)}, "", None)
    return listed_boards()[given.choice("`board`", listed_boards())]


def _choose_part(name: object) -> str:
    given = Table({"`part`": check_text("part", name)}, "", None)
    return choose_part(given, "`part`", PARTS).name


def _from_show(
    board: Board, clock_hz: float | None, folder: Path, controller: str | None, part: str | None
) -> str:
    show = import_controller(folder, controller, part)
    for note in show.notes:
        _log.warning("%s", note)
    try:
        text = starter_text(board, clock_hz, show.strands, show.tables)
    except InputError as error:
        raise InputError(f"{show.title} does not suit the {board.name} board. {error}") from None
    notes = "".join(f"# Note: {note}\n" for note in show.notes)
    return f"# Made from {show.title}.\n{notes}{text}"
