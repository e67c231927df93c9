"""What `Core`'s `blank`, `busy` and `frame_start` promise, said of the frames that it sends."""

from amaranth.hdl import Assert, Cat, Const, Cover, Signal

from icestrand.gateware.bit_timer import State
from tests.formal.inside import implies


def controls_promise(board, flow):
    """With `Flow`'s own promises, which `blank` must not disturb, this is all of the contract."""
    m, core, tx = board.m, board.core, board.tx
    black, muted = board.playout.status.blanked, tx.mute

    # The LEDs may be `lit` from power-up, and from a host's byte until a whole black has latched.
    lit, black_sent = Signal(init=1), Signal()
    announced = Signal()  # `frame_start` has pulsed, and that frame's last byte is yet to come
    ends = flow.handed & tx.row_end & tx.i.p.last
    with m.If(tx.idle & black_sent):
        m.d.sync += [lit.eq(0), black_sent.eq(0)]
    with m.If(flow.handed & ~muted):
        m.d.sync += [lit.eq(lit | ~black), black_sent.eq(ends & black)]
    m.d.sync += announced.eq(core.frame_start | announced & ~ends)

    inverted = Cat(Const(strand.invert, 1) for strand in board.design.strands)
    levels = core.strands ^ inverted
    rises = (levels & ~board.past(levels)).any()
    m.d.comb += [
        # A frame goes out whole or not at all, and only `blank` drops one.
        implies(muted != board.past(muted), tx.idle, ~flow.in_rows),
        implies(flow.handed & ~black, announced == ~muted),
        implies(board.playout.started, core.frame_start == ~board.past(core.blank)),
        implies(core.frame_start, board.playout.started, ~announced, tx.idle),
        implies(rises, core.busy, ~muted),
        # Once `busy` is low under `blank`, the LEDs are dark.
        implies(core.blank & ~core.busy, ~lit | black_sent & tx.idle),
        implies(~muted & ~tx.idle, core.busy),
        # It falls for good, though the host's frames go on.
        implies(board.past(core.blank & ~core.busy) & core.blank, ~core.busy),
        Cover(core.frame_start),
        Cover(core.blank & ~core.busy & muted & flow.handed),
    ]

    timer, in_frame = board.inside("tx.timer"), ~flow.state["Idle"]
    unsent = in_frame & ~(flow.state["Send-Row"] & flow.playout.row_done & flow.playout.last)
    m.d.comb += [
        Assert(announced == unsent & ~black & ~muted & ~board.playout.started),
        implies(muted, ~lit, ~board.playout.lit),
        implies(lit & ~board.playout.lit, black, black_sent | unsent),
        implies(black_sent, black, ~unsent),
        implies(in_frame & ~black & ~muted, board.playout.lit),
        implies(black, ~board.playout.lit),
        implies(flow.playout.fresh, board.playout.lit, ~in_frame),
        implies(in_frame & ~flow.in_rows & unsent, tx.idle),
        implies(timer.state == State.REST, timer.cycle == 0),
    ]
