"""The promises of `flow.py` hold at full size, with as many strands as the bit period allows.

The storage has one port and reads anything, so it stands for the SPRAM and for block RAM.
"""

from dataclasses import replace

import pytest
from amaranth.hdl import Cover

from icestrand.gateware.bit_timer import State
from icestrand.spec import protocol
from icestrand.spec.design import max_strands
from tests.formal.assembled import FULL_SCALE, Assembled, small_design
from tests.formal.commands import Bus, sent_as
from tests.formal.controls import controls_promise
from tests.formal.flow import DEPTH, Flow
from tests.formal.frames import only_whole_frames
from tests.support import configure


def fullest(period_cycles, ram_bytes, timeout_cycles=None):
    design = small_design(
        strands=max_strands(period_cycles), ram_bytes=ram_bytes, timeout_cycles=timeout_cycles
    )
    return replace(design, period_cycles=period_cycles, gap_bits=241)


DESIGNS = {
    "116 strands in SPRAM": configure(116, rest="[fanout]\n[output]\ntimeout_s = 2.0").design,
    "26 strands at 12 MHz": fullest(15, 7680),
    "the shortest bit": fullest(4, 15872),
    "60 strands at 25 MHz": fullest(32, 15872, timeout_cycles=50_000_000),
    "the most strands": fullest(130, 15872),
}
GIVEN = (only_whole_frames, Flow.in_step)
QUICK = ("116 strands in SPRAM",)


def run(board, flow):
    """Yield the steps in which a frame of two rows is shown, and the next is written flat out."""
    design, bus, r_data = board.design, flow.bus, board.part("ring.storage").origins[0].r_data
    yield [(r_data, 2), (flow.believe, 1)]  # the frame's first byte is fetched long before the rest
    yield from bus.send(protocol.flush(), *sent_as(board, 0, bytes(2 * len(design.strands))))
    yield from bus.send(protocol.STATUS_REQUEST)
    yield [(r_data, 0)]
    bits = 2 * design.gap_bits + 8 * (design.startup_rows + 2)
    yield from bus.send(protocol.begin(1, 0xFFFF) + bytes(bits * design.period_cycles // 5))


def harness(design, *, controls=False):
    board = Assembled(design, without=("spi", "reply", "ring.storage"), controls=controls)
    flow = Flow(board, Bus(board))
    flow.in_step()
    flow.promise()
    if controls:
        controls_promise(board, flow)
    sending = board.inside("tx.timer").state == State.SEND
    board.m.d.comb += [
        Cover(flow.put & (flow.credit != 0)),
        Cover(flow.put & sending & (flow.read.row == 1)),  # the writer has the port in mid-row
        Cover(sending & (board.playout.status.shown == 1) & flow.state["Idle"]),
    ]
    return board, flow


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in DESIGNS],
)
def test_by_induction(name, tmp_path):
    board, flow = harness(DESIGNS[name])
    checker = board.checker(tmp_path, given=GIVEN)
    checker.prove(DEPTH)
    checker.cover(run(board, flow))


def test_by_induction_with_controls(tmp_path):
    board, flow = harness(fullest(4, 15872), controls=True)
    checker = board.checker(tmp_path, given=GIVEN)
    checker.prove(DEPTH)

    # The storage reads as ones, so each frame has 257 rows. The second one comes under `blank`.
    rows, r_data = 257, board.part("ring.storage").origins[0].r_data
    first, second = (sent_as(board, n, bytes(rows * len(board.design.strands))) for n in (0, 1))
    frame_time = [[]] * board.design.period_cycles * (8 * rows + board.design.gap_bits)
    checker.cover(
        [
            [(r_data, 1), (flow.believe, 1)],
            *flow.bus.send(protocol.flush(), protocol.STATUS_REQUEST, *first, *second),
            [(board.core.blank, 1)],
            *frame_time * 2,
        ]
    )


@pytest.mark.slow
@pytest.mark.parametrize("controls", [False, True])
def test_by_induction_at_full_scale(controls, tmp_path):
    """Its first black alone takes 1.5 million cycles, which is too long for a run."""
    board, _ = harness(FULL_SCALE, controls=controls)
    board.checker(tmp_path, given=GIVEN).prove(DEPTH)
