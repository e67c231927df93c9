"""Thin wrappers for the iCE40's hard blocks."""

from amaranth.hdl import Const, Instance, IOValue, Signal, Value

from ..spec.clock import Pll


def pll(settings: Pll, source: IOValue | Value, clk: Signal, locked: Signal) -> Instance:
    """Return a PLL fed from its own pad, if `source` is that pad, or else from the fabric."""
    own_pad = isinstance(source, IOValue)
    return Instance(
        "SB_PLL40_PAD" if own_pad else "SB_PLL40_CORE",
        ("i", "PACKAGEPIN" if own_pad else "REFERENCECLK", source),
        p_FEEDBACK_PATH="SIMPLE",
        p_DIVR=Const(settings.divr, 4),
        p_DIVF=Const(settings.divf, 7),
        p_DIVQ=Const(settings.divq, 3),
        p_FILTER_RANGE=Const(settings.filter_range, 3),
        i_RESETB=Const(1),
        i_BYPASS=Const(0),
        o_PLLOUTGLOBAL=clk,
        o_LOCK=locked,
    )


def internal_oscillator(clk: Signal) -> Instance:
    """Return the UP5K's oscillator, undivided: 48 MHz."""
    return Instance("SB_HFOSC", p_CLKHF_DIV="0b00", i_CLKHFPU=1, i_CLKHFEN=1, o_CLKHF=clk)


def led_driver(channel: int, pad: IOValue, lit: Value) -> Instance:
    """Return the UP5K's LED driver, sinking 2 mA: some boards' RGB LEDs have no resistors."""
    return Instance(
        "SB_RGBA_DRV",
        ("p", "CURRENT_MODE", "0b1"),
        *(("p", f"RGB{n}_CURRENT", "0b000001" if n == channel else "0b000000") for n in range(3)),
        *(("i", f"RGB{n}PWM", lit if n == channel else Const(0)) for n in range(3)),
        ("o", f"RGB{channel}", pad),
        i_CURREN=1,
        i_RGBLEDEN=1,
    )
