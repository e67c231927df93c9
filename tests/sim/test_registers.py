import numpy as np
import pytest

from icestrand.sim.engine import Edges
from icestrand.sim.registers import ShiftRegisters
from icestrand.spec import IcestrandError

SRCLK, RCLK, SER = range(3)


def edges(changes):
    """Take (nanoseconds, pin, level). All pins are low from time 0."""
    every = [(0, pin, 0) for pin in range(4)] + sorted(changes)
    return Edges.from_list([(round(1000 * ns), pin, level) for ns, pin, level in every])


def pulse(pin, ns, width=20):
    return [(ns, pin, 1), (ns + width, pin, 0)]


def shifts(ns, *words):
    """Shift each register's string of levels in, 40 ns apart, and then latch."""
    changes = pulse(RCLK, ns + 40 * len(words[0]))
    for place, levels in enumerate(zip(*words, strict=True)):
        changes += [(ns + 40 * place, SER + n, int(level)) for n, level in enumerate(levels)]
        changes += pulse(SRCLK, ns + 40 * place + 20)
    return changes


def text(levels):
    return "".join(map(str, levels))


def test_the_first_level_in_comes_out_at_qh_when_latched():
    chips = ShiftRegisters(2)
    junk = chips.outputs.copy()
    changed = chips.feed(edges(shifts(100, "11010000", "00000110")))
    assert text(chips.outputs) == "00001011" + "01100000"
    assert set(changed.time_ps) == {420_000}
    assert changed.pin.tolist() == np.flatnonzero(junk != chips.outputs).tolist()
    assert changed.level.tolist() == chips.outputs[changed.pin].tolist()


def test_both_ranks_start_with_junk():
    chips = ShiftRegisters(2)
    stored = text(chips.outputs)
    chips.feed(edges(shifts(100, "0", "0")))
    assert "1" in stored and "0" in stored and "1" in text(chips.outputs)


def test_it_does_not_matter_how_the_edges_are_cut_up():
    whole = edges([*shifts(100, "10110001", "01111000"), *shifts(500, "001", "110")])
    expected = ShiftRegisters(2).feed(whole)
    for cut in np.searchsorted(whole.time_ps, np.unique(whole.time_ps)):
        chips = ShiftRegisters(2)
        halves = [Edges(*(each[part] for each in whole)) for part in (slice(cut), slice(cut, None))]
        found = map(np.concatenate, zip(*map(chips.feed, halves), strict=True))
        np.testing.assert_equal(tuple(found), tuple(expected))


LIMITS = {
    "set-up of SER of register 1": (3, lambda ns: [(100 - ns, SER + 1, 1), *pulse(SRCLK, 100)]),
    "hold of SER of register 0": (2, lambda ns: [(100 + ns, SER, 1), *pulse(SRCLK, 100)]),
    "set-up of SRCLK before RCLK": (5, lambda ns: [*pulse(SRCLK, 100), *pulse(RCLK, 100 + ns)]),
    "pulse of SRCLK": (5.5, lambda ns: pulse(SRCLK, 100, ns)),
    "pulse of RCLK": (5.5, lambda ns: [*pulse(RCLK, 80), *pulse(RCLK, 100 + ns)]),
}


@pytest.mark.parametrize("name", LIMITS)
def test_each_limit_may_be_met_and_not_passed(name):
    limit_ns, changes = LIMITS[name]
    ShiftRegisters(2).feed(edges(changes(limit_ns)))
    short = edges(changes(limit_ns - 0.1))
    for cut in range(len(short.pin)):
        chips = ShiftRegisters(2)
        with pytest.raises(IcestrandError, match=f"{name} is {limit_ns - 0.1:g} ns"):
            for part in (slice(cut), slice(cut, None)):
                chips.feed(Edges(*(each[part] for each in short)))
