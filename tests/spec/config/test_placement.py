"""The `[show]` table, and how several boards' tables and the flags combine."""

import pytest

from icestrand.spec import InputError
from icestrand.spec.config.placement import ddp_windows, file_windows, universes
from tests.support import configure


def board(pixels, show=""):
    config = configure(1, pixels, rest=f"[show]\n{show}")
    return config.channels, config.show


def sacn(*boards, first=None, size=None):
    placed = universes(boards, "sacn_universe", first, size)
    return [(number, at, at + used) for number, (at, used, _) in placed.items()]


def test_the_table_is_not_in_the_fingerprint():
    assert configure(rest="[show]\nddp_offset = 9").design == configure().design


@pytest.mark.parametrize(("key", "place"), [("ddp", ddp_windows), ("channel", file_windows)])
def test_boards_lie_where_their_tables_say_unless_a_flag_is_given(key, place):
    boards = [board(1), board(10, f"{key}_offset = 500"), board(20, f"{key}_offset = 100")]
    assert place(boards, None) == [(530, 0, 3), (500, 3, 30), (100, 33, 60)]
    assert place(boards, 0) == [(0, 0, 93)]
    assert place([board(1), board(2)], None) == [(0, 0, 9)]


def test_universes_by_table_and_by_flag():
    assert sacn(board(100), board(100)) == [(1, 0, 510), (2, 510, 600)]
    odd = board(100, "sacn_universe = [9, 4]\nuniverse_size = [100, 150]")
    assert sacn(odd) == [(9, 0, 100), (4, 100, 250), (10, 250, 300)]
    assert sacn(odd, first=1) == [(1, 0, 100), (2, 100, 250), (3, 250, 300)]
    assert sacn(odd, size=200) == [(9, 0, 200), (4, 200, 300)]
    assert sacn(odd, odd, first=5, size=512) == [(5, 0, 512), (6, 512, 600)]
    assert sacn(board(1), board(2, "sacn_universe = 7")) == [(8, 0, 3), (7, 3, 9)]


def test_boards_that_claim_the_same_place_are_refused():
    with pytest.raises(InputError, match=r"DDP channel 3\b.*Keep Channel Numbers"):
        ddp_windows([board(1, "ddp_offset = 2"), board(1, "ddp_offset = 0")], None)
    with pytest.raises(InputError, match=r"both take universe 2\b.*`sacn_universe`"):
        sacn(board(200, "sacn_universe = 1"), board(1, "sacn_universe = 2"))
    with pytest.raises(InputError, match="past the last one, 63999"):
        sacn(board(200, "sacn_universe = 63999"))


@pytest.mark.parametrize(
    "line",
    [
        *("ddp_offset = -1", "channel_offset = [1]", "sacn_universe = 0", "sacn_universe = []"),
        *("artnet_universe = [1, 1]", "universe_size = [513]", "universe_size = [true]"),
        *("sacn_universe = [1, 2]\nuniverse_size = [510]", "universe = 1"),
    ],
)
def test_a_wrong_table_is_refused(line):
    with pytest.raises(InputError, match=r"\[show\]"):
        board(1, line)
