"""Configurations for the generic board, made from arguments rather than from a file."""

from dataclasses import replace

from .. import protocol
from ..clock import MIN_HZ, Clock
from ..design import max_strands
from ..errors import InputError
from ..generic_board import MAX_RAM_BYTES, generic_board, generic_toml
from ..parts import Part
from ..table import Table
from ..timing import solve_fanout_timing, solve_timing
from . import Config, frame_capacity, parse_config
from .fanout import claim_fanout, with_data_pins
from .pins import PinPlan, SpiPins

MAX_CLOCK_HZ = 133_000_000  # as under [clock]
_SMALLEST_DEFAULT_RAM_BYTES = 2048  # one block RAM of most FPGAs


def generic_config(
    part: Part, strands: int, pixels: int, *, clock_hz: int, ram_bytes: int | None
) -> Config:
    """Return the configuration of equal strands of a built-in part, on the generic board.

    By default the RAM is the smallest power of two that holds two frames.
    """
    frame_bytes = strands * pixels * len(part.order) * part.bits // 8
    if ram_bytes is None:
        needed = 2 * (frame_bytes + protocol.LENGTH_BYTES) + protocol.RING_SPARE_BYTES
        ram_bytes = 1 << (needed - 1).bit_length()
        ram_bytes = min(max(ram_bytes, _SMALLEST_DEFAULT_RAM_BYTES), MAX_RAM_BYTES)
    _check_clock(clock_hz)
    _check_ram(ram_bytes, frame_bytes)
    _check_feed(strands, solve_timing([part], clock_hz).period_cycles)
    strand = f'[[strand]]\npart = "{part.name}"\ncount = {strands}\npixels = {pixels}\n'
    return parse_config(generic_toml(ram_bytes, clock_hz) + strand)


def on_generic_board(config: Config, *, clock_hz: int, ram_bytes: int) -> Config:
    """Return `config` as if its file named the generic board, and no pins for SPI or strands."""
    _check_clock(clock_hz)
    _check_ram(ram_bytes, config.frame_bytes)
    board = generic_board(ram_bytes)
    clock = Clock(board.clock_pin, clock_hz)
    parts, count = [strand.part for strand in config.strands], len(config.strands)
    solve = solve_fanout_timing if config.fanout else solve_timing
    timing = solve(parts, clock_hz, 0.0, config.speed)
    _check_feed(count, timing.period_cycles)

    plan = PinPlan(board, clock)
    spi = plan.complete_spi(Table({}, "", SpiPins._fields), {})
    if config.fanout:
        fanout = claim_fanout(Table({}, "", None), plan, count)
        strands = with_data_pins(config.strands, fanout)
    else:
        pins = zip(config.strands, plan.take(count, count), strict=True)
        fanout, strands = None, tuple(replace(strand, pin=pin) for strand, pin in pins)
    return replace(
        config,
        board=board,
        clock=clock,
        spi=spi,
        led=board.led,
        strands=strands,
        timing=timing,
        fanout=fanout,
    )


def _check_clock(clock_hz: int) -> None:
    if not MIN_HZ <= clock_hz <= MAX_CLOCK_HZ:
        raise InputError(
            f"`clock_hz` is {clock_hz}. Give a clock from {MIN_HZ / 1e6:g}e6 to "
            f"{MAX_CLOCK_HZ / 1e6:g}e6 hertz."
        )


def _check_ram(ram_bytes: int, frame_bytes: int) -> None:
    if (lacking := frame_bytes - frame_capacity(generic_board(ram_bytes))) <= 0:
        return
    if ram_bytes + lacking > MAX_RAM_BYTES:
        raise InputError(
            f"a frame takes {frame_bytes} bytes, and the RAM can have at most {MAX_RAM_BYTES}. "
            "Use fewer strands or pixels."
        )
    raise InputError(
        f"`ram_bytes` is {ram_bytes}, too few for a frame of {frame_bytes} bytes. Give at least "
        f"{ram_bytes + lacking}."
    )


def _check_feed(strands: int, period_cycles: int) -> None:
    if strands > (most := max_strands(period_cycles)):
        raise InputError(
            f"at this `clock_hz` the RAM can feed {most} strands, not {strands}. Use fewer "
            "strands, or a faster clock."
        )
