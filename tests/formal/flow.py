"""The way of frames through the assembled `Core`, from the commands to the transmitter.

Each promise here has its lemmas after it, which are proved too.
"""

from amaranth.hdl import Assert, Cat, Mux, Signal

from icestrand.gateware.bit_timer import State
from icestrand.gateware.parser import Role
from icestrand.spec.protocol import QUEUE_LIMIT
from tests.formal.commands import answered
from tests.formal.frames import Phase, Written, new_place, only_whole_frames, place_after
from tests.formal.inside import implies

FETCH_CYCLES = 4  # for each byte of a row, at most
TURN_CYCLES = 3  # more before a row's first byte
QUEUE_CYCLES = 7  # from a frame in the queue and a free wire until it leaves the queue
LENGTH_CYCLES = 5  # for the second byte of its length
START_CYCLES = 18  # all that comes before its first bit, but for `FETCH_CYCLES` a strand

DEPTH = 9  # of the induction


class Flow:
    """Count at the ring's ports: the bytes that it has in `total`, the `backlog` of those that are
    committed, and the frames in those that are `unread`. `read` is the place of the next to leave.
    """

    def __init__(self, board, bus):
        self.board, m, ring = board, board.m, board.ring
        self.bus, self.written = bus, Written(board)
        only_whole_frames(board, self.written)
        self.put = ring.w.valid & ring.w.ready
        self.got = board.playout.ring.valid & board.playout.ring.ready
        self.handed = board.tx.i.valid & board.tx.i.ready

        self.total, self.backlog = (Signal(range(board.design.ram_bytes + 1)) for _ in range(2))
        self.read, self.unread = new_place(board, "read"), Signal(8)
        self.between = self.read.phase == Phase.LOW
        m.d.sync += [
            self.total.eq(Mux(ring.rollback, self.backlog, self.total + self.put) - self.got),
            self.backlog.eq(Mux(ring.commit, self.total, self.backlog) - self.got),
            self.unread.eq(self.unread + ring.commit - (self.got & self.between)),
        ]
        self.read_next = new_place(board, "read_next")
        following = place_after(board, self.read, board.playout.ring.payload)
        m.d.comb += self.read_next.eq(Mux(self.got, following, self.read))
        m.d.sync += self.read.eq(self.read_next)
        with m.If(ring.clear):
            m.d.sync += Cat(self.total, self.backlog, self.unread).eq(0)

        self.ring, self.playout = board.inside("ring"), board.inside("playout")
        self.out = self.ring.fetching | ring.r.valid  # a byte has left the RAM and not the ring
        state = self.playout.fsm_state
        self.state = {state.decoder(n).split("/")[0]: state == n for n in range(5)}
        ended = self.playout.row_done & self.playout.last
        self.in_rows = self.state["Count-Rows"] | self.state["Send-Row"] & ~ended
        # A frame leaves the queue a cycle or so before its first byte leaves the ring.
        self.starting = self.state["Length-Low"] & ~self.playout.black & ~board.playout.started

    def promise(self):
        self.joins()
        self.counts_are_true()
        self.free_bytes_are_there()
        self.starts_in_time(self.never_starves())

    def joins(self):
        """What each part takes for granted of its neighbours."""
        board, m, ring = self.board, self.board.m, self.board.ring
        status = board.playout.status
        m.d.comb += [
            implies(ring.w.valid, self.bus.age == 3),  # so writes are as far apart as bytes
            implies(ring.commit, ~status.flushing, status.queued < QUEUE_LIMIT),
            implies(ring.clear, ring.rollback, self.between, ~self.got),
            implies(self.got, self.backlog != 0),
            Assert(board.playout.tx_idle == board.tx.idle),
        ]
        core, tx = board.core, board.tx
        if board.design.fanout:
            m.d.comb += Assert((core.fanout_clock == tx.clock) & (core.fanout_latch == tx.latch))
            m.d.comb += Assert(core.fanout_data == tx.data)
        else:
            m.d.comb += Assert(core.strands == tx.pins)

        # The transmitter gets each frame's bytes, and agrees on where its rows and its end are.
        read, row_end = self.read, self.read.strand == len(board.design.strands) - 1
        in_payload = read.phase == Phase.PAYLOAD
        m.d.comb += [
            Assert((self.got & in_payload) == (self.handed & ~status.blanked)),
            implies(self.handed & status.blanked, self.between, board.tx.i.p.data == 0),
            implies(
                self.got & in_payload,
                board.tx.i.p.data == ring.r.payload,
                board.tx.i.p.last == (read.left == 1),
                board.tx.row_end == row_end,
            ),
        ]
        kept = board.commands.status.open | board.commands.status.held
        m.d.comb += implies(kept, ~status.flushing, status.queued < QUEUE_LIMIT)
        m.d.comb += Assert(self.bus.age != 0)
        self._ring_lemmas()
        self._playout_lemmas()

    def _ring_lemmas(self):
        m, ring, size = self.board.m, self.ring, self.board.design.ram_bytes

        def lies_ahead(pointer, count):
            end = ring.fetched + (count - self.out)[: len(count)]
            return (pointer == Mux(end < size, end, end - size)) & (count >= self.out)

        with m.If(ring.fresh | ring.cleared):
            m.d.comb += Assert(Cat(self.total, self.backlog, self.out, ring.has_room) == 0)
        with m.Else():
            m.d.comb += Assert(lies_ahead(~ring.not_written, self.total))
        with m.If(~ring.fresh):
            m.d.comb += Assert(
                lies_ahead(~ring.not_committed, self.backlog) & (ring.fetched < size)
            )
        m.d.comb += [
            Assert((self.backlog <= self.total) & (self.total < size + self.out)),
            Assert(~(ring.fetching & self.board.ring.r.valid)),
            implies(ring.has_room, self.total + 1 < size + self.out),
            implies(ring.has_data & ~self.out, self.backlog != 0),
        ]

    def _playout_lemmas(self):
        m, playout, read = self.board.m, self.playout, self.read
        from_host, column = ~playout.black, self.board.inside("tx.staging").column
        m.d.comb += [
            Assert(playout.fsm_state < len(self.state)),
            implies(playout.row_done, self.state["Send-Row"], column == 0),
            implies(~self.in_rows, column == 0),
            Assert(column < len(self.board.design.strands)),
            implies(self.state["Send-Row"], playout.last == (playout.left == 1)),
            Assert((read.phase == Phase.HIGH) == (self.state["Length-High"] & from_host)),
            Assert((read.phase == Phase.PAYLOAD) == (self.in_rows & from_host)),
        ]
        with m.Switch(read.phase):
            with m.Case(Phase.HIGH):
                m.d.comb += Assert(
                    (read.left == playout.left[8:]) & (Cat(read.row, read.strand) == 0)
                )
            with m.Case(Phase.PAYLOAD):
                m.d.comb += Assert(read.left == (playout.left - playout.row_done)[:16])
                m.d.comb += Assert(read.strand == column)
            with m.Default():
                m.d.comb += Assert(read.as_value() == 0)

    def in_step(self):
        """The reader has come to the end of the committed bytes just when it has of their frames.

        At any size this follows from two things that are proved: only whole frames are committed,
        and the ring gives out the same bytes in the same order. `test_end_to_end.py` has the solver
        make that step too, for a small ring.
        """
        no_frames = (self.read_next.phase == Phase.LOW) & (self.unread == (self.got & self.between))
        self.board.m.d.comb += Assert((self.backlog == self.got) == no_frames)

    def counts_are_true(self):
        board, m, status = self.board, self.board.m, self.board.reply.playout
        begun, flushing = Signal(16), Signal()
        m.d.sync += begun.eq(begun + (self.got & self.between))
        m.d.sync += flushing.eq(board.commands.flush | flushing & ~board.ring.clear)
        m.d.comb += [
            Assert(
                (status.queued + self.starting == self.unread) & (self.unread <= QUEUE_LIMIT + 1)
            ),
            Assert(status.shown == (begun + self.starting)[:16]),
            Assert(status.flushing == flushing),
            Assert(status.busy == ~(board.tx.idle & self.state["Idle"])),
            implies(board.playout.started, self.state["Length-Low"], board.playout.ring.valid),
        ]

    def free_bytes_are_there(self):
        """A host that keeps within the free bytes of any reply never has a byte refused."""
        board, m, ring = self.board, self.board.m, self.board.ring
        self.believe, self.credit = board.free(name="believe"), Signal.like(self.total)
        there = board.design.ram_bytes - 1 + self.out - self.total
        token, asked = board.parser.tokens.p, Signal()
        m.d.sync += asked.eq(asked | token.role_is(Role.OPCODE))
        replying = asked & answered(token)
        with m.If(replying & self.believe):
            m.d.sync += self.credit.eq(board.reply.free)
        with m.Elif(ring.w.valid & (self.credit != 0)):
            m.d.sync += self.credit.eq(self.credit - 1)
        m.d.comb += [
            implies(replying, board.reply.free <= there),
            implies(ring.w.valid & (self.credit != 0), ring.w.ready),
        ]
        m.d.comb += Assert(self.credit <= there)

    def never_starves(self):
        """Each row is in before it is needed. Return the most that it can have taken so far."""
        board, m = self.board, self.board.m
        staging, timer = board.inside("tx.staging"), board.inside("tx.timer")
        m.d.comb += Assert(~board.tx.starved)

        # The row after the one on the wire comes in at a steady pace.
        gathering = self.in_rows & ~staging.row__valid
        stalled = board.count(gathering & ~self.handed, 15, name="stalled")
        turning = staging.column == 0
        row_cycles = Mux(turning, 0, TURN_CYCLES + FETCH_CYCLES * staging.column) + stalled
        m.d.comb += Assert(stalled < FETCH_CYCLES + Mux(turning, TURN_CYCLES, 0))
        m.d.comb += implies(staging.row__valid, turning, staging.row__payload | self.in_rows)
        m.d.comb += Assert(~timer.discarding & (timer.cycle < board.design.period_cycles))
        m.d.comb += Assert(timer.state < len(State))
        with m.If(timer.state == State.SEND):
            elapsed = timer.bits * board.design.period_cycles + timer.cycle
            m.d.comb += Assert(timer.bits < 8)
            m.d.comb += implies(~timer.last & ~staging.row__valid, gathering, elapsed <= row_cycles)
        return row_cycles

    def starts_in_time(self, row_cycles):
        """The wire is never free for long while there is a frame for it."""
        board, m, status = self.board, self.board.m, self.board.playout.status
        limit = START_CYCLES + FETCH_CYCLES * len(board.design.strands)
        due = status.queued != 0
        if board.controls:  # the black that `blank` asks for is as prompt as a frame
            due |= board.core.blank & board.playout.lit
        wanted = due & ~status.flushing | ~self.state["Idle"]
        waited = board.count(board.tx.idle & wanted, limit + 1, name="waited")
        m.d.comb += Assert(waited <= limit)
        sending = board.inside("tx.timer").state == State.SEND
        m.d.comb += implies(board.past(board.past(board.tx.idle) & ~board.tx.idle), sending)
        # Only one black can get there first.
        begins = board.past(self.state["Idle"]) & ~self.state["Idle"]
        m.d.comb += implies(begins & board.past(status.blanked), board.playout.started)
        m.d.comb += implies(self.playout.fresh, ~status.blanked)

        with m.If(board.tx.idle):
            m.d.comb += [
                implies(self.state["Idle"], waited <= QUEUE_CYCLES),
                implies(self.state["Length-Low"], waited <= QUEUE_CYCLES + 2),
                implies(self.state["Length-High"], waited <= QUEUE_CYCLES + 2 + LENGTH_CYCLES),
                implies(self.in_rows, waited <= START_CYCLES - TURN_CYCLES + row_cycles),
            ]
