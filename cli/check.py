"""`icestrand check`."""

import argparse
import json
import math
import textwrap
from collections.abc import Sequence
from typing import Any

from ..feeder.forecast import forecast
from ..spec.config import Config, frame_capacity, load_config
from ..spec.config.link import choose_spi_hz, microcontroller_reaches, needed_spi_hz, usb_reaches
from ..spec.config.names import titled
from ..spec.parts import Part, Window
from .arguments import (
    add_config,
    add_latency,
    add_spi_hz,
)
from .fanout import register_output, register_wiring
from .link_notes import link_notes
from .notes import notes
from .segments import length, segment_facts, segment_rows

_LIMITS = {
    "wire": "the wire",
    "spi": "the SPI clock",
    "ram": "spare RAM against the link's latency",
}
_PI_PINS = {"sck": "23 (SCLK)", "cs_n": "24 (CE0)", "copi": "19 (MOSI)", "cipo": "21 (MISO)"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--json", action="store_true")
    add_spi_hz(parser)
    add_latency(parser)


def run(args: argparse.Namespace) -> int:
    config = load_config(args.config)
    facts = _gather(config, choose_spi_hz(config, args.spi_hz), args.latency_ms)
    print(json.dumps(facts, indent=2) if args.json else _describe(config, facts))
    return 0


def _gather(config: Config, spi_hz: float, latency_ms: float) -> dict[str, Any]:
    timing, rate = config.timing, forecast(config, spi_hz, latency_ms / 1000)

    def pulses(part: Part) -> dict[str, Any]:
        return {
            kind: {
                "ns": round(timing.ns(cycles), 1),
                "window_min_ns": part.windows[kind].low,
                "window_max_ns": _finite(part.windows[kind].high),
                "margin_ns": round(timing.margin_ns(cycles, part.windows[kind]), 1),
            }
            for kind, cycles in timing.pulse_cycles(part).items()
        }

    return config.summary() | {
        "strands": [
            {
                "name": strand.name,
                "pin": strand.pin,
                "connector": config.board.label(strand.pin),
                "on_board": config.board.marking(strand.pin),
                "part": strand.part.name,
                "pixels": strand.pixels,
                "nulls": strand.segments[0].nulls,
                "order": strand.segments[0].order,
                "level_shifter": not (config.fanout or strand.part.accepts_3v3),
                "full_milliamps": round(strand.full_ma, 1),
                "max_milliamps": strand.max_milliamps,
                "segments": [segment_facts(segment) for segment in strand.segments],
                **(register_output(index) if config.fanout else {}),
            }
            for index, strand in enumerate(config.strands)
        ],
        "pulses": {strand.part.name: pulses(strand.part) for strand in config.strands},
        "reset_us": round(config.gap_s * 1e6, 1),
        "channels": config.channels,
        "frame_bytes": config.frame_bytes,
        "fps": round(rate.fps, 3),
        "limited_by": rate.limit,
        "spi_hz": round(spi_hz),
        "latency_ms": latency_ms,
        "needed_spi_hz": round(needed_spi_hz(config)),
        "idle_milliamps": round(sum(strand.idle_ma for strand in config.strands), 1),
        "full_milliamps": round(sum(strand.full_ma for strand in config.strands), 1),
        "max_milliamps": config.max_milliamps,
        "notes": [*notes(config), *link_notes(config, spi_hz, latency_ms / 1000)],
    }


def _finite(value: float) -> float | None:
    return None if value == math.inf else value


def _table(rows: Sequence[Sequence[object]]) -> list[str]:
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    return [
        "  " + "  ".join(f"{cell!s:{w}}" for cell, w in zip(row, widths, strict=True)).rstrip()
        for row in rows
    ]


def _describe(config: Config, facts: dict[str, Any]) -> str:
    board, clock = config.board, config.clock
    source = f"{clock.oscillator_hz / 1e6:g} MHz on pin {clock.pin}" if clock.pin else "internal"
    lines = [
        f"Board  {board.name}: {facts['device']} in {facts['package']}",
        f"Clock  {clock.hz / 1e6:g} MHz ({'PLL from ' * bool(clock.pll)}{source})",
        "",
        "Strands (join their ground to the board's)",
    ]
    place = ("register", "output", "chip pin") if config.fanout else ("on the board", "FPGA pin")
    rows: list[Sequence[object]] = [("strand", *place, "part", "pixels", "order", "level shifter")]
    for index, strand in enumerate(config.strands):
        shifter = {True: "no", False: "yes", None: "probably"}[strand.part.accepts_3v3]
        orders = ", ".join(dict.fromkeys(segment.order for segment in strand.segments))
        pixels = strand.part.name, length(strand.segments), orders
        where = [board.marking(strand.pin) or "-", strand.pin]
        if config.fanout:
            where, shifter = list(register_output(index).values()), "no"
        shifter = "inverting" if strand.invert else shifter
        rows.append((titled(index, strand.name), *where, *pixels, shifter))
    lines += _table(rows)
    if rows := segment_rows(config):
        lines += ["", "Segments, from the pin outwards", *_table(rows)]
    if config.fanout:
        lines += [
            "",
            "Shift registers (74AHCT595)",
            *_table(register_wiring(config, config.fanout)),
        ]

    lines += ["", *_link_wiring(config)]

    lines += ["", f"Pulses in ns (window, margin); reset gap {facts['reset_us']:g} µs"]
    rows = [("part", "T0H", "T1H", "T0L", "T1L", "period")]
    for name, pulses in facts["pulses"].items():
        rows.append((name, *map(_pulse, pulses.values())))
    lines += _table(rows)

    budget = config.max_milliamps
    lines += [
        "",
        f"RAM      a frame takes {config.frame_bytes} bytes of {frame_capacity(board)}",
        f"Rate     {facts['fps']:.2f} fps, limited by {_LIMITS[facts['limited_by']]}"
        + f" (the wire allows {facts['max_fps']:.2f})" * (facts["limited_by"] != "wire"),
        f"SPI      that is at {facts['spi_hz'] / 1e6:g} MHz and {facts['latency_ms']:g} ms a read, "
        "with no pause between transfers;",
        f"         the wire's rate needs {facts['needed_spi_hz'] / 1e6:.2f} MHz, and the board "
        f"takes {facts['max_spi_hz'] / 1e6:.3g}",
        f"Current  about {facts['full_milliamps'] / 1000:.2f} A at full white and "
        f"{facts['idle_milliamps'] / 1000:.2f} A dark"
        + ("" if budget is None else f"; limited to {budget / 1000:g} A"),
    ]
    if facts["notes"]:
        lines += ["", "Notes"]
    for note in facts["notes"]:
        lines.append(textwrap.fill(note, 100, initial_indent="  - ", subsequent_indent="    "))
    return "\n".join(lines)


def _link_wiring(config: Config) -> list[str]:
    board = config.board
    if usb_reaches(config):
        title, host = "SPI (the board's own USB cable: --link usb)", [""] * 5
    elif microcontroller_reaches(config):
        title = f"SPI (the board's own {board.microcontroller}: see `icestrand firmware`)"
        host = [f"{board.microcontroller} GPIO", *(str(board.gpios[pin]) for pin in config.spi)]
    else:
        title, host = "SPI", ["Raspberry Pi pin", *map(_PI_PINS.__getitem__, config.spi._fields)]
    rows = [("signal", "on the board", "FPGA pin")]
    rows += [(role, board.marking(pin) or "-", pin) for role, pin in config.spi._asdict().items()]
    return [title, *_table([(*row, end) for row, end in zip(rows, host, strict=True)])]


def _pulse(pulse: dict[str, Any]) -> str:
    window = Window(pulse["window_min_ns"], pulse["window_max_ns"] or math.inf)
    if window == (0, math.inf):
        return f"{pulse['ns']:.0f}"
    ends = f">={window.low:g}" if window.high == math.inf else f"{window.low:g}-{window.high:g}"
    return f"{pulse['ns']:.0f} ({ends}, {pulse['margin_ns']:.0f})"
