"""The power-on reset."""

from amaranth.hdl import Module, ResetSignal, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In

from .timer import Timer


class ResetGuard(wiring.Component):
    """Hold `sync` in reset from power-up until `locked` has been high for `cycles` edges.

    An iCE40's block RAM reads as zero for some microseconds after configuration, and a design
    with a `sync` domain of its own does not get Amaranth's guard against that.
    """

    locked: In(1)

    def __init__(self, *, cycles: int) -> None:
        self._cycles = cycles
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        locked = Signal()
        m.submodules.lock_sync = FFSynchronizer(self.locked, locked)
        m.submodules.timer = timer = Timer(cycles=self._cycles)
        m.d.comb += [timer.restart.eq(~locked), ResetSignal().eq(~timer.expired)]
        return m
