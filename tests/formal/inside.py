"""Helpers for the long proofs: reach a component's registers, state facts, and reach covers."""

import io
import re
from contextlib import redirect_stdout

from amaranth.hdl import Assert, Cat, Fragment

from icestrand.gateware.compat import assigned_signals
from tests.support import run


def opened_with_parts(component):
    """Elaborate a component, and return it with its registers and its parts' registers by name."""
    fragment = Fragment.get(component, None)
    return fragment, _registers(fragment)


def _registers(fragment):
    found = {}
    for part, *_ in fragment.subfragments:
        found |= _registers(part)
    return found | registers_of(fragment)


def registers_of(fragment):
    """Return a fragment's own registers by name."""
    return {each.name: each for each in assigned_signals(fragment.statements.get("sync", ()))}


def implies(condition, *consequences):
    """Assert that `condition` brings all `consequences`. A failure names the caller's line."""
    return Assert(~condition | Cat(consequences).all(), src_loc_at=1)


def covers_reached(harness, testbench):
    """Simulate a harness, and name the covers that are hit.

    They lie too many cycles deep for the solver to find a way there by itself.
    """
    with redirect_stdout(io.StringIO()) as log:
        run(harness, testbench)
    return set(re.findall(r"Coverage hit at .*:\d+: +(.*)", log.getvalue()))
