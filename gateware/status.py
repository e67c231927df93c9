"""The status fields of `docs/protocol.md`, grouped by the component that keeps them."""

from amaranth.hdl import Value
from amaranth.lib import data

from ..spec.protocol import QUEUE_LIMIT, Fault

FAULTS = data.StructLayout({name.lower(): 1 for name in Fault.__members__})


class CommandStatus(data.Struct):
    restarted: 1
    open: 1
    held: 1
    faults: FAULTS
    sequence: 8
    rejected: 8


class PlayoutStatus(data.Struct):
    flushing: 1
    busy: 1
    blanked: 1
    queued: 8
    shown: 16

    @property
    def queue_full(self) -> Value:
        # The limit is a power of two, and is never passed.
        return (self.queued & QUEUE_LIMIT).any()
