"""`icestrand.check`."""

import math
from collections.abc import Iterator

from ._check_report import CheckReport as CheckReport
from ._check_report import PulseFacts, SegmentFacts, StrandFacts
from .feeder.forecast import forecast
from .feeder.link_notes import link_notes
from .host.scene import dither_warning
from .spec.arguments import ConfigLike, check_config, check_number
from .spec.config import Config, frame_capacity
from .spec.config.fanout import register_output
from .spec.config.link import choose_spi_hz, needed_spi_hz
from .spec.config.notes import config_notes
from .spec.config.segments import Segment
from .spec.config.wiring import port_wires, register_wires, spi_host, spi_wires
from .spec.parts import Part
from .spec.timing import Timing


def check(
    config: ConfigLike, *, spi_hz: float | None = None, latency_ms: float = 1.0
) -> CheckReport:
    """Work out a configuration's wiring, timing, frame rate and current. No board is needed.

    Parameters
    ----------
    config : path or Config
        The board and its strands.
    spi_hz : float, optional
        The SPI clock for which to forecast the frame rate. The default is the one that
        `open_display` would choose.
    latency_ms : float
        How long each read of the board takes, from 0 to 100. The default suits USB.

    Returns
    -------
    CheckReport

    Raises
    ------
    InputError
        If an argument is wrong, or the configuration is wrong or does not fit its board.
    """
    config = check_config(config)
    spi_hz = float(choose_spi_hz(config, spi_hz))
    latency_ms = check_number("latency_ms", latency_ms, 0, 100)
    rate, strands = forecast(config, spi_hz, latency_ms / 1000), config.strands
    return CheckReport(
        **config.summary(),
        strands=tuple(_strand_facts(config, index) for index in range(len(strands))),
        pulses={strand.part.name: _pulse_facts(config.timing, strand.part) for strand in strands},
        reset_us=round(config.gap_s * 1e6, 1),
        channels=config.channels,
        frame_bytes=config.frame_bytes,
        max_frame_bytes=frame_capacity(config.board),
        fps=round(rate.fps, 3),
        limited_by=rate.limit,
        spi_hz=round(spi_hz),
        latency_ms=latency_ms,
        needed_spi_hz=round(needed_spi_hz(config)),
        idle_milliamps=round(sum(strand.idle_ma for strand in strands), 1),
        full_milliamps=round(sum(strand.full_ma for strand in strands), 1),
        dimmed_milliamps=round(sum(strand.dimmed_ma for strand in strands), 1),
        max_milliamps=config.max_milliamps,
        notes=tuple(_notes(config, spi_hz, latency_ms / 1000)),
        pll=config.clock.pll is not None,
        spi_host=spi_host(config),
        spi_wires=spi_wires(config),
        register_wires=register_wires(config),
        port_wires=port_wires(config),
    )


def _strand_facts(config: Config, index: int) -> StrandFacts:
    strand = config.strands[index]
    return StrandFacts(
        name=strand.name,
        pin=strand.pin,
        connector=config.board.label(strand.pin),
        on_board=config.board.marking(strand.pin),
        part=strand.part.name,
        pixels=strand.pixels,
        nulls=strand.segments[0].nulls,
        order=strand.segments[0].order,
        invert=strand.invert,
        level_shifter=not (config.fanout or strand.part.accepts_3v3),
        accepts_3v3=strand.part.accepts_3v3,
        full_milliamps=round(strand.full_ma, 1),
        dimmed_milliamps=round(strand.dimmed_ma, 1),
        max_milliamps=strand.max_milliamps,
        segments=tuple(map(_segment_facts, strand.segments)),
        **(register_output(index)._asdict() if config.fanout else {}),
    )


def _segment_facts(segment: Segment) -> SegmentFacts:
    return SegmentFacts(
        name=segment.name,
        part=segment.part.name,
        pixels=segment.pixels,
        order=segment.order,
        nulls=segment.nulls,
        end_nulls=segment.end_nulls,
        group=segment.group,
        zigzag=segment.zigzag,
        reverse=segment.reverse,
        max_milliamps=segment.max_milliamps,
        start_channel=segment.start + 1,
        channels=segment.stop - segment.start,
        full_milliamps=round(segment.full_ma, 1),
        dimmed_milliamps=round(segment.dimmed_ma, 1),
    )


def _pulse_facts(timing: Timing, part: Part) -> dict[str, PulseFacts]:
    pulses = {}
    for kind, cycles in timing.pulse_cycles(part).items():
        window = part.windows[kind]
        pulses[kind] = PulseFacts(
            ns=round(timing.ns(cycles), 1),
            window_min_ns=window.low,
            window_max_ns=None if window.high == math.inf else window.high,
            margin_ns=round(timing.margin_ns(cycles, window), 1),
        )
    return pulses


def _notes(config: Config, spi_hz: float, latency_s: float) -> Iterator[str]:
    yield from config_notes(config)
    if warning := dither_warning(config):
        yield warning[0].upper() + warning[1:]
    yield from link_notes(config, spi_hz, latency_s)
