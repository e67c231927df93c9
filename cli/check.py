"""`icestrand check`."""

import argparse
import json
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import pairwise

import icestrand
from icestrand import CheckReport
from icestrand.spec import for_shell, printable

from .arguments import add_config, add_latency, add_spi_hz

Row = Sequence[object]

_LIMITS = {
    "wire": "the wire",
    "spi": "the SPI clock",
    "ram": "spare RAM against the link's latency",
}
_NEEDS_SHIFTER = {True: "no", False: "yes", None: "probably"}  # by whether the part accepts 3.3 V


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--json", action="store_true")
    add_spi_hz(parser)
    add_latency(parser)


def run(args: argparse.Namespace) -> int:
    report = icestrand.check(args.config, spi_hz=args.spi_hz, latency_ms=args.latency_ms)
    if args.json:
        print(json.dumps(report.as_dict(), indent=2))
    else:
        sections = (_board, _strands, _segments, _registers, _spi, _ports, _pulses, _totals, _notes)
        print("\n\n".join(filter(None, ("\n".join(section(report)) for section in sections))))
    return 0


# Each of the following yields the lines of one section, or nothing if it does not apply.


def _board(report: CheckReport) -> Iterator[str]:
    source = pin = report.pins["clock"]
    if pin != "internal":
        source = f"{report.oscillator_hz / 1e6:g} MHz on pin {pin}"
    yield f"Board  {report.board}: {report.device} in {report.package}"
    yield f"Clock  {report.system_hz / 1e6:g} MHz ({'PLL from ' * report.pll}{source})"


def _strands(report: CheckReport) -> Iterator[str]:
    fanout = bool(report.register_wires)
    place: Row = ("register", "output", "chip pin") if fanout else ("on the board", "FPGA pin")
    rows: list[Row] = [("strand", *place, "part", "pixels", "order", "level shifter")]
    for number, strand in enumerate(report.strands):
        if fanout:
            place, shifter = (strand.register, strand.output, strand.chip_pin), "no"
        else:
            place = (strand.on_board or "-", strand.pin)
            shifter = _NEEDS_SHIFTER[strand.accepts_3v3]
        nulls = sum(segment.nulls + segment.end_nulls for segment in strand.segments)
        orders = ", ".join(dict.fromkeys(segment.order for segment in strand.segments))
        leds = strand.part, _length(strand.pixels, nulls), orders
        shifter = "inverting" if strand.invert else shifter
        rows.append((_title(number, strand.name), *place, *leds, shifter))
    yield "Strands (join their ground to the board's)"
    yield from _table(rows)


def _segments(report: CheckReport) -> Iterator[str]:
    if _strands_say_it_all(report):
        return
    rows: list[Row] = [("strand", "segment", "part", "pixels", "order", "channels", "")]
    for index, strand in enumerate(report.strands):
        for number, segment in enumerate(strand.segments):
            first, last = segment.start_channel, segment.start_channel + segment.channels - 1
            limit_ma = segment.max_milliamps
            options = (
                f"groups of {segment.group}" * (segment.group > 1),
                f"zigzag {segment.zigzag}" * bool(segment.zigzag),
                "reversed" * segment.reverse,
                "" if limit_ma is None else f"limited to {limit_ma / 1000:g} A",
            )
            length = _length(segment.pixels, segment.nulls + segment.end_nulls)
            leds = segment.part, length, segment.order, f"{first}-{last}" if last >= first else "-"
            title = _title(number, segment.name)
            rows.append((index, title, *leds, ", ".join(filter(None, options))))
    yield "Segments, from the pin outwards"
    yield from _table(rows)


def _strands_say_it_all(report: CheckReport) -> bool:
    """Whether each strand is one unnamed segment, and their channels run on from the first."""
    segments = [segment for strand in report.strands for segment in strand.segments]
    return (
        len(segments) == len(report.strands)
        and not any(segment.name for segment in segments)
        and segments[0].start_channel == 1
        and all(a.start_channel + a.channels == b.start_channel for a, b in pairwise(segments))
    )


def _registers(report: CheckReport) -> Iterator[str]:
    if report.register_wires:
        rows: list[Row] = [("register", "signal", "chip pin", "goes to")]
        for wire in report.register_wires:
            register = "all" if wire.register is None else wire.register
            rows.append((register, wire.signal, wire.chip_pin, wire.goes_to))
        yield "Shift registers (74AHCT595)"
        yield from _table(rows)


def _spi(report: CheckReport) -> Iterator[str]:
    match report.spi_host:
        case "FTDI":
            title, host = "SPI (the board's own USB cable: --link usb)", ""
        case "Raspberry Pi":
            title, host = "SPI", "Raspberry Pi pin"
        case chip:
            title, host = f"SPI (the board's own {chip}: see `icestrand firmware`)", f"{chip} GPIO"
    rows = [(w.signal, w.on_board or "-", w.pin, w.host_pin) for w in report.spi_wires]
    yield title
    yield from _table([("signal", "on the board", "FPGA pin", host), *rows])


def _ports(report: CheckReport) -> Iterator[str]:
    if report.port_wires:
        rows: list[Row] = [("port", "on the board", "FPGA pin", "")]
        for wire in report.port_wires:
            options = filter(None, ("pulled up" * wire.pull_up, "inverted" * wire.invert))
            rows.append((wire.port, wire.on_board or "-", wire.pin, ", ".join(options)))
        yield "Pins for your own logic (used only with --logic)"
        yield from _table(rows)


def _pulses(report: CheckReport) -> Iterator[str]:
    rows: list[Row] = [("part", "T0H", "T1H", "T0L", "T1L", "period")]
    for part, pulses in report.pulses.items():
        cells = []
        for pulse in pulses.values():
            low, high = pulse.window_min_ns, pulse.window_max_ns
            window = f"{low:g}-{high:g}" if high else f">={low:g}"
            limits = f" ({window}, {pulse.margin_ns:.0f})" if low or high else ""
            cells.append(f"{pulse.ns:.0f}{limits}")
        rows.append((part, *cells))
    yield f"Pulses in ns (window, margin); reset gap {report.reset_us:g} µs"
    yield from _table(rows)


def _totals(report: CheckReport) -> Iterator[str]:
    wire = "" if report.limited_by == "wire" else f" (the wire allows {report.max_fps:.2f})"
    limit_ma = report.max_milliamps
    limit = "" if limit_ma is None else f"; limited to {limit_ma / 1000:g} A"
    yield f"RAM      a frame takes {report.frame_bytes} bytes of {report.max_frame_bytes}"
    yield f"Rate     {report.fps:.2f} fps, limited by {_LIMITS[report.limited_by]}{wire}"
    yield (
        f"SPI      that is at {report.spi_hz / 1e6:g} MHz and {report.latency_ms:g} ms a read, "
        "with no pause between transfers;"
    )
    yield (
        f"         the wire's rate needs {report.needed_spi_hz / 1e6:.2f} MHz, and the board "
        f"takes {report.max_spi_hz / 1e6:.3g}"
    )
    yield (
        f"Current  about {report.full_milliamps / 1000:.2f} A at full white and "
        f"{report.idle_milliamps / 1000:.2f} A dark{limit}"
    )
    if report.dimmed_milliamps != report.full_milliamps:
        yield (
            f"         with brightness and white_point, about {report.dimmed_milliamps / 1000:.2f} "
            "A at full white"
        )


def _notes(report: CheckReport) -> Iterator[str]:
    if report.notes:
        yield "Notes"
    for note in report.notes:
        yield textwrap.fill(for_shell(note), 100, initial_indent="  - ", subsequent_indent="    ")


def _title(number: int, name: str) -> str:
    return f'{number} "{printable(name)}"' if name else str(number)


def _length(pixels: int, nulls: int) -> str:
    return f"{pixels} + {nulls} nulls" if nulls else str(pixels)


def _table(rows: Sequence[Row]) -> Iterator[str]:
    texts = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*texts, strict=True)]
    for row in texts:
        cells = (cell + " " * (w - _width(cell)) for cell, w in zip(row, widths, strict=True))
        yield "  " + "  ".join(cells).rstrip()


def _width(text: str) -> int:
    """Count a terminal's columns: two for a Japanese letter, and none for an accent or a joiner."""
    spacing = [letter for letter in text if unicodedata.category(letter) not in ("Mn", "Me", "Cf")]
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in spacing)
