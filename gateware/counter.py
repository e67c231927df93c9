"""A counter shaped so that an iCE40 spends one logic cell on each bit."""

from amaranth.hdl import Cat, Mux, Value


def count_down_or_load(counter: Value, keep: Value, decrement: Value, loaded: Value) -> Value:
    """Return `counter - decrement` if `keep`, else `loaded`.

    Adding copies of `keep`, not a constant, lets the adder and the multiplexer share a LUT.
    `decrement` enters as the carry: a clock enable would be one input too many for a logic tile,
    and the placer would then cut the carry chain at every seventh bit.
    """
    total = Cat(1, counter) + Cat(~decrement, keep.replicate(len(counter)))
    return Mux(keep, total[1 : len(counter) + 1], loaded)
