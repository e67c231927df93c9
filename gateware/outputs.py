# amaranth: UnusedElaboratable=no
"""What a design needs to drive its strands, whether from pins or through shift registers."""

from amaranth.lib import wiring
from amaranth.lib.wiring import Out

from ..spec.design import Waveform, count_registers
from .fanout import Ws2812Fanout
from .ws2812_tx import Transmitter, Ws2812Tx


def make_transmitter(waveform: Waveform, **options: bool) -> Transmitter:
    """Return a `Ws2812Tx`, or with fan-out a `Ws2812Fanout`. `options` go to its constructor."""
    return (Ws2812Fanout if waveform.fanout else Ws2812Tx)(
        strands=waveform.strands,
        period_cycles=waveform.period_cycles,
        gap_bits=waveform.gap_bits,
        clk_hz=waveform.clk_hz,
        **options,
    )


def strand_ports(waveform: Waveform) -> dict[str, wiring.Member]:
    """Return a whole design's ports towards the LEDs, in the order of a transmitter's `outputs`."""
    if waveform.fanout:
        data = Out(count_registers(len(waveform.strands)))
        return {"fanout_clock": Out(1), "fanout_latch": Out(1), "fanout_data": data}
    return {"strands": Out(len(waveform.strands))}
