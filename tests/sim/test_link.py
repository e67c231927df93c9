import sqlite3
import threading

import pytest

from icestrand import open_display
from icestrand.sim import SimLink
from icestrand.sim.link import make_engine
from icestrand.spec import parse_config
from tests.support import SMALL, compiled

pytestmark = compiled


def test_a_users_watcher_runs_in_their_thread_and_the_hosts_own_at_once():
    config, database, threads = parse_config(SMALL), sqlite3.connect(":memory:"), set()
    database.execute("create table latches(red)")
    link = SimLink(config)
    link.leds.watchers.append(
        lambda latch: database.execute("insert into latches values(?)", (int(latch.rgb[0]),))
    )
    link.watch(lambda values, start_s: threads.add(threading.current_thread()))
    with open_display(config, link) as display:
        display.show((5, 5, 5))
        display.show((6, 6, 6))
    assert database.execute("select * from latches").fetchall() == [(5,), (6,)]
    assert threads and threading.current_thread() not in threads
    assert link.breaches == []
    database.close()


def test_breaches_name_the_strand_and_the_pulse():
    config = parse_config(SMALL)
    link = SimLink(config, make_engine(config, clk_hz=24_000_000))  # every pulse twice as long
    link.sleep(0.002)
    link.observe()
    assert link.breaches[0].startswith("strand 0 at ") and "must be" in link.breaches[0]


@pytest.mark.parametrize("bits", [None, 795])
def test_a_slow_transaction_reaches_the_engine_in_short_pieces_that_join_up(bits):
    config, data = parse_config(SMALL), bytes(range(100))
    link, pieces = SimLink(config), []
    shift = link.engine.shift
    link.engine.shift = lambda *piece: pieces.append(piece) or shift(*piece)
    assert len(link.transfer(data, 10e3, bits)) == 100  # it takes 80 ms
    assert b"".join(piece for piece, _, _ in pieces) == data
    assert sum(count for _, count, _ in pieces) == (bits or 800)
    assert max(2 * count * half_ps for _, count, half_ps in pieces) < 5e9
