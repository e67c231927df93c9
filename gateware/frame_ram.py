"""The frame RAM: a ring of bytes whose writer can take back what it has not committed."""

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from .arguments import check_count
from .counter import count_down_or_load
from .row_staging import BYTES
from .storage import Storage, check_storage


class FrameRam(wiring.Component):
    """A first-in, first-out queue of up to `storage.size - 1` bytes, with commit.

    Bytes written to `w` reach `r` only after `commit`. `rollback` forgets those written since the
    last commit, and `clear` forgets everything. `commit` covers the bytes of earlier cycles, not
    one of its own. `clear` overrides `rollback`, which overrides `commit`, and `w` is not ready
    during either.

    A byte's place is free once it has been fetched for `r`. `free` counts the bytes that `w` can
    take, a cycle late. Each stream moves a byte every three cycles at best; a write delays a
    read by one.

    Parameters
    ----------
    storage
        A `BlockRam` or an `Spram`.
    frame_bytes
        If given, `r` has the fields `data` and `last`, and `last` marks the end of every so many
        bytes. `wiring.connect(m, ram.r, tx.i)` then feeds a transmitter. Commit only whole frames.
        While `w` moves at most one byte in five cycles, it can feed up to
        `2 * period_cycles - 4` strands.
    """

    def __init__(self, storage: Storage, *, frame_bytes: int | None = None) -> None:
        self._storage = check_storage(storage)
        if frame_bytes is not None:
            remedy = "A whole frame must fit: use a larger storage."
            frame_bytes = check_count("frame_bytes", frame_bytes, 1, storage.size - 1, remedy)
        self._frame_bytes = frame_bytes
        super().__init__(
            {
                "w": In(stream.Signature(8)),
                "commit": In(1),
                "rollback": In(1),
                "clear": In(1),
                "r": Out(BYTES if frame_bytes else stream.Signature(8)),
                "free": Out(range(storage.size)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.storage = storage = self._storage
        size = storage.size
        wraps_itself = size & (size - 1) == 0

        # The writer's pointers are kept inverted, so that `free` is a plain sum. They start at all
        # ones, which `fresh` puts there: an iCE40 register powers up at zero. Clearing moves
        # `committed` first, and `written` follows it as in a rollback.
        fetched = Signal(range(size), reset_less=True)
        not_written = Signal.like(fetched)
        not_committed = Signal.like(fetched)
        written, committed = ~not_written, ~not_committed
        fresh = Signal(init=1)
        clear = self.clear | fresh
        cleared = Signal()
        rewind = self.rollback | cleared
        m.d.sync += [fresh.eq(0), cleared.eq(clear)]

        # Both limits are registered. They can only be late in the safe direction, except just
        # after their own side has moved, so each side rests until its limit has caught up.
        distance = fetched + not_written
        if not wraps_itself:
            distance += Mux(distance[-1], 0, size)
        write = Signal()
        wrote = Signal()
        has_room = Signal()
        pairs = range(0, len(fetched), 2)
        differs = Signal(len(pairs), reset_less=True)
        has_data = Signal()
        fetching = Signal()
        m.d.sync += [
            self.free.eq(distance),
            wrote.eq(write | cleared),
            has_room.eq((self.free != 0) & ~write & ~wrote & ~clear & ~cleared),
            differs.eq(Cat((fetched ^ committed)[at : at + 2].any() for at in pairs)),
            has_data.eq(differs.any() & ~clear & ~cleared),
        ]

        writing = self.w.valid & has_room  # the port is the writer's, even if it is rolled back
        fetch = has_data & ~writing & ~fetching & ~self.r.valid
        m.d.comb += [
            self.w.ready.eq(has_room & ~self.rollback & ~self.clear),
            write.eq(self.w.valid & self.w.ready),
            storage.addr.eq(Mux(writing, written, fetched)),
            storage.w_en.eq(writing),
            storage.w_data.eq(self.w.payload),
        ]

        m.d.sync += not_written.eq(count_down_or_load(not_written, ~rewind, writing, not_committed))
        with m.If(self.commit & ~rewind):
            m.d.sync += not_committed.eq(not_written)
        with m.If(fetch):
            m.d.sync += fetched.eq(fetched + 1)
        if not wraps_itself:
            with m.If(write & (written == size - 1)):
                m.d.sync += not_written.eq(-1)
            with m.If(fetch & (fetched == size - 1)):
                m.d.sync += fetched.eq(0)

        r_data = self.r.p.data if self._frame_bytes else self.r.payload
        m.d.sync += fetching.eq(fetch)
        with m.If(fetching):
            m.d.sync += [r_data.eq(storage.r_data), self.r.valid.eq(1)]
        with m.Elif(self.r.ready):
            m.d.sync += self.r.valid.eq(0)

        with m.If(clear):
            m.d.sync += [not_committed.eq(-1), fetched.eq(0)]
            m.d.sync += [fetching.eq(0), self.r.valid.eq(0)]
        if self._frame_bytes:
            self._mark_frame_ends(m, self._frame_bytes)
        return m

    def _mark_frame_ends(self, m: Module, frame_bytes: int) -> None:
        position = Signal(range(frame_bytes))
        m.d.sync += self.r.p.last.eq(position == frame_bytes - 1)  # in time for the next byte
        with m.If(self.r.valid & self.r.ready):
            m.d.sync += position.eq(Mux(self.r.p.last, 0, position + 1))
        with m.If(self.clear):
            m.d.sync += position.eq(0)
