"""Read and check a configuration file, and derive the design's parameters from it."""

import hashlib
import json
import math
import os
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from .. import protocol
from ..boards import Board, read_board
from ..clock import TARGET_HZ, Clock, read_clock
from ..design import Design, StrandTiming, max_strands
from ..errors import InputError
from ..generic_board import read_generic_board
from ..layout import Layout, read_layout
from ..parts import Part, read_parts
from ..table import Table, quoted_name
from ..text import read_text
from ..timing import SPEEDS, Timing, solve_fanout_timing, solve_timing
from .colour import Colour, read_colour
from .fanout import FanoutPins, claim_fanout, with_data_pins
from .keys import OUTPUT_KEYS, ROOT_KEYS, check_keys, explain_key
from .logic_pins import LogicPins, claim_logic_pins
from .pins import PinPlan, SpiPins
from .segments import MAX_CHANNELS, Segment, check_white, read_current_limit
from .show import Show, read_show
from .strands import Strand, read_strands, segments_of
from .syntax import parse_toml
from .unused import unused_settings

_ACTIVITY_S = 0.04  # how long the activity LED stays lit after a frame


@dataclass(frozen=True)
class Config:
    """A board and its strands, known to fit. Make one with `load_config` or `parse_config`.

    Attributes
    ----------
    board, clock, spi
        The board's facts; its clock, whose `hz` is the system clock; and the link's package pins.
    strands : tuple
        In the file's order. Each has a `name`, `pin`, `part`, `pixels` and `segments`.
    layout
        The `width` and `height` of a picture, and each pixel's place in it as `points`.
    speed, max_milliamps, timeout_s, dither, interpolate
        As under `[output]`.
    pixels, channels : int
        The pixels and the values in one frame from a source.
    unused : tuple of str
        A note for each setting in the file that has no effect.
    path : Path or None
        The file that it was loaded from, as the caller named it. None after `parse_config`.
    """

    board: Board
    clock: Clock
    spi: SpiPins
    led: str | None
    strands: tuple[Strand, ...]
    timing: Timing
    layout: Layout
    speed: str
    max_milliamps: float | None
    timeout_s: float | None
    dither: bool
    interpolate: bool
    fanout: FanoutPins | None = None
    show: Show = field(default_factory=Show)
    logic_pins: LogicPins = field(default_factory=dict)
    unused: tuple[str, ...] = field(default=(), compare=False)
    path: Path | None = field(default=None, compare=False)

    @property
    def output_pins(self) -> tuple[str, ...]:
        """The strands' pins; or with fan-out the clock's, the latch's and the registers'."""
        if self.fanout:
            return (self.fanout.clock, self.fanout.latch, *self.fanout.data)
        return tuple(strand.pin for strand in self.strands)

    @cached_property
    def segments(self) -> tuple[Segment, ...]:
        """Every strand's segments, in the file's order."""
        return segments_of(self.strands)

    @property
    def parts(self) -> tuple[Part, ...]:
        return tuple(dict.fromkeys(segment.part for segment in self.segments))

    @cached_property
    def rows(self) -> int:
        """The bytes that each strand is sent in one frame."""
        return max(strand.wire_bytes for strand in self.strands)

    @cached_property
    def frame_bytes(self) -> int:
        return self.rows * len(self.strands)

    @cached_property
    def pixels(self) -> int:
        """The pixels in one frame from a source."""
        return sum(strand.input_pixels for strand in self.strands)

    @cached_property
    def channels(self) -> int:
        """The values in one frame from a source."""
        return _count_channels(self.strands)

    @cached_property
    def bit_s(self) -> float:
        """The time of one bit on a strand."""
        return self.timing.period_cycles / self.clock.hz

    @cached_property
    def gap_s(self) -> float:
        """The reset gap after each frame."""
        return self.timing.gap_bits * self.bit_s

    @cached_property
    def frame_s(self) -> float:
        """One frame's time on the wire, with its reset gap and the fetch of its first row."""
        fetch_cycles = 3 * len(self.strands) + 12
        return (8 * self.rows + self.timing.gap_bits) * self.bit_s + fetch_cycles / self.clock.hz

    @property
    def max_write_hz(self) -> float:
        """The fastest SPI clock for sending frames."""
        return min(protocol.MAX_SCK_HZ, 8 * self.clock.slowest_hz / protocol.WRITE_BYTE_CYCLES)

    @property
    def max_read_hz(self) -> float:
        """The fastest SPI clock for reading the status."""
        return self.clock.slowest_hz / protocol.READ_BIT_CYCLES

    @cached_property
    def design(self) -> Design:
        """The parameters of the gateware."""
        timing, chip = self.timing, self.board.chip
        strands = tuple(
            StrandTiming(*timing.high_cycles[strand.part.name], strand.invert)
            for strand in self.strands
        )
        timeout_cycles = round(self.timeout_s * self.clock.hz) if self.timeout_s else None
        # Flashed boards carry this digest, so what goes into it must never change.
        built_in = [
            [chip.device, chip.package, self.clock.pin, self.clock.oscillator_hz, self.clock.hz],
            [self.spi, [strand.pin for strand in self.strands]],
            [timing.period_cycles, timing.gap_bits, [astuple(each) for each in strands]],
            timeout_cycles,
            *([self.fanout] if self.fanout else []),
        ]
        digest = hashlib.sha256(json.dumps(built_in).encode()).digest()
        return Design(
            strands,
            timing.period_cycles,
            timing.gap_bits,
            startup_rows=self.rows,
            ram_bytes=chip.ram_bytes,
            spram=chip.is_ultraplus,
            reset_cycles=math.ceil(self.clock.settle_us * self.clock.fastest_hz / 1e6),
            timeout_cycles=timeout_cycles,
            activity_cycles=round(_ACTIVITY_S * self.clock.hz) if self.led else None,
            fingerprint=int.from_bytes(digest[:4], "little"),
            bit_ns=round(self.bit_s * 1e9),
            fanout=self.fanout is not None,
            clk_hz=self.clock.hz,
        )

    def summary(self) -> dict[str, Any]:
        """Return the facts that `check` and a build both report."""
        return {
            "board": self.board.name,
            "device": self.board.chip.name,
            "package": self.board.chip.package.upper(),
            "oscillator_hz": self.clock.oscillator_hz,
            "system_hz": self.clock.hz,
            "max_spi_hz": round(self.max_write_hz),
            "max_fps": round(1 / self.frame_s, 3),
            "ram_bytes": self.design.ram_bytes,
            "fingerprint": f"{self.design.fingerprint:08x}",
            "pins": {
                "clock": self.clock.pin or "internal",
                **self.spi._asdict(),
                "strands": [strand.pin for strand in self.strands],
                **({"fanout": self.fanout.summary()} if self.fanout else {}),
            },
        }


def load_config(path: str | os.PathLike[str]) -> Config:
    """Read a configuration file.

    Parameters
    ----------
    path : path
        A TOML file in UTF-8, UTF-16 or UTF-32. Files that it names are looked for beside it.

    Returns
    -------
    Config

    Raises
    ------
    InputError
        If the file cannot be read, is wrong, or does not fit its board.
    """
    path = _as_path("path", path)
    text = read_text(path, "a configuration")
    try:
        return replace(parse_config(text, path.parent), path=path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_config(text: str, folder: str | os.PathLike[str] = ".") -> Config:
    """Read a configuration from its text.

    Parameters
    ----------
    text : str
        The TOML.
    folder : path
        Where to look for files that it names, such as a layout's map.

    Returns
    -------
    Config

    Raises
    ------
    InputError
        If the configuration is wrong, or does not fit its board.
    """
    if not isinstance(text, str):
        raise InputError(f"`text` is {text!r:.60}. Give TOML as a str, or call load_config.")
    folder = _as_path("folder", folder)
    root = Table(parse_toml(text), "", ROOT_KEYS, explain_key)
    check_keys(root)
    board = read_generic_board(root) or read_board(root)
    clock = read_clock(root, board)
    output = root.table("output", OUTPUT_KEYS)
    plan = PinPlan(board, clock)
    spi_table = root.table("spi", SpiPins._fields)
    named_spi = plan.claim_named_spi(spi_table)
    logic_pins = claim_logic_pins(root, plan)
    spi = plan.complete_spi(spi_table, named_spi)
    direct = "fanout" not in root
    parts, colour = read_parts(root), read_colour(output, Colour())
    strands = read_strands(root, parts, colour, plan if direct else None)
    check_white(output, segments_of(strands), "a strand with a W channel")
    _check_size(board, strands)
    speed = output.choice("speed", SPEEDS, "standard")
    solve = solve_timing if direct else solve_fanout_timing
    timing = solve((strand.part for strand in strands), clock.hz, clock.tolerance, speed)
    _check_ram_bandwidth(len(strands), timing, speed)
    fanout = None if direct else claim_fanout(root, plan, len(strands))
    return Config(
        board,
        clock,
        spi,
        plan.free_led(),
        with_data_pins(strands, fanout) if fanout else strands,
        timing,
        read_layout(root, [strand.input_pixels for strand in strands], folder),
        speed,
        max_milliamps=read_current_limit(output, sum(strand.idle_ma for strand in strands)),
        timeout_s=output.optional_number("timeout_s", 0.01, 3600),
        dither=output.flag("dither"),
        interpolate=output.flag("interpolate"),
        fanout=fanout,
        show=read_show(root),
        logic_pins=logic_pins,
        unused=unused_settings(root, strands, parts),
    )


def _as_path(name: str, value: object) -> Path:
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or "\0" in text:
        raise InputError(f"`{name}` is {value!r:.60}. Give a path.")
    return Path(text)


def frame_capacity(board: Board) -> int:
    """Return the bytes of the largest frame that the board's RAM takes."""
    return board.chip.ram_bytes - protocol.RING_SPARE_BYTES - protocol.LENGTH_BYTES


def _count_channels(strands: tuple[Strand, ...]) -> int:
    return max(segment.stop for segment in segments_of(strands) if segment.pixels)


def _check_ram_bandwidth(strands: int, timing: Timing, speed: str) -> None:
    if strands > (most := max_strands(timing.period_cycles)):
        if speed == "fastest":
            remedy = 'remove speed = "fastest"'
        else:
            remedy = "a faster clock" if timing.clk_hz < 0.9 * TARGET_HZ else "a second board"
        raise InputError(
            f"[[strand]]: count adds up to {strands} strands, but at {timing.clk_hz / 1e6:g} MHz "
            f"and this speed the RAM can feed {most}. Use fewer strands or {remedy}."
        )


def _check_size(board: Board, strands: tuple[Strand, ...]) -> None:
    if board.chip.max_strands and len(strands) > board.chip.max_strands:
        raise InputError(
            f"[[strand]]: count adds up to {len(strands)} strands, but the {board.chip.name} has "
            f"logic for {board.chip.max_strands}. Use fewer strands, or a larger FPGA."
        )
    longest = max(strands, key=lambda strand: strand.wire_bytes)
    needed = longest.wire_bytes * len(strands)
    rows = min(frame_capacity(board) // len(strands), protocol.MAX_ROWS)
    fits = rows // longest.pixel_bytes
    where = "[[strand]]" + f" ({quoted_name(longest.name)})" * bool(longest.name)
    if needed > frame_capacity(board):
        raise InputError(
            f"{where}: pixels = {longest.pixels} makes a frame of {needed} bytes (every strand "
            f"counts as the longest), but the {board.name} board's RAM of {board.chip.ram_bytes} "
            f"bytes takes {frame_capacity(board)}. Use fewer strands, or at most {fits} pixels "
            "and nulls on each."
        )
    if longest.wire_bytes > protocol.MAX_ROWS:
        raise InputError(
            f"{where}: pixels = {longest.pixels} is {longest.wire_bytes} bytes on one wire, "
            f"over the limit of {protocol.MAX_ROWS}. Split it into strands of at most {fits}."
        )
    if (channels := _count_channels(strands)) > MAX_CHANNELS:
        raise InputError(
            f"[[strand]]: start_channel makes a source's frame {channels} channels long, over the "
            f"limit of {MAX_CHANNELS}. Count from this board's first channel."
        )
