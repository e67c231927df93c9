"""The report that `icestrand.check` returns."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from .spec.flags import for_shell

from .spec.config.wiring import PortWire, RegisterWire, SpiWire


@dataclass(frozen=True)
class SegmentFacts:
    """One segment. A strand that lists none has one, with no name.

    Attributes
    ----------
    name, part, pixels, order, nulls, end_nulls, group, zigzag, reverse, max_milliamps
        As in the configuration, with the defaults filled in.
    start_channel, channels : int
        Its first channel in a source's frame, counted from 1, and how many it takes.
    full_milliamps, dimmed_milliamps : float
        Its current at full white, without and with `brightness` and `white_point`.
    """

    name: str
    part: str
    pixels: int
    order: str
    nulls: int
    end_nulls: int
    group: int
    zigzag: int
    reverse: bool
    max_milliamps: float | None
    start_channel: int
    channels: int
    full_milliamps: float
    dimmed_milliamps: float


@dataclass(frozen=True)
class StrandFacts:
    """One strand, and how to wire it.

    Attributes
    ----------
    name, invert, max_milliamps
        As in the configuration.
    pin : str
        The FPGA's package pin. With fan-out it is the one that feeds the strand's register.
    connector, on_board : str
        That pin's name in amaranth-boards and on the board, or "" where it has none.
    part : str
        Its part, or its parts joined by " + ". This is a key of `CheckReport.pulses`.
    pixels : int
        Its real pixels, without nulls.
    nulls, order
        Those of its first segment.
    level_shifter : bool
        Whether to fit a level shifter. Shift registers need none.
    accepts_3v3 : bool or None
        Whether the first pixel's datasheet allows a 3.3 V signal. None if it does not say.
    full_milliamps, dimmed_milliamps : float
        Its current at full white, without and with `brightness` and `white_point`.
    segments : tuple of SegmentFacts
        From the pin outwards.
    register, output, chip_pin
        With fan-out: its register's number, the output such as "QA", and that output's pin on
        the chip. Otherwise None.
    """

    name: str
    pin: str
    connector: str
    on_board: str
    part: str
    pixels: int
    nulls: int
    order: str
    invert: bool
    level_shifter: bool
    accepts_3v3: bool | None
    full_milliamps: float
    dimmed_milliamps: float
    max_milliamps: float | None
    segments: tuple[SegmentFacts, ...]
    register: int | None = None
    output: str | None = None
    chip_pin: int | None = None


@dataclass(frozen=True)
class PulseFacts:
    """One pulse width, against the datasheet.

    Attributes
    ----------
    ns : float
        The width at the nominal clock.
    window_min_ns, window_max_ns
        The datasheet's limits. The second is None where it sets no upper limit.
    margin_ns : float
        The distance to the nearer limit, with the clock at the worse end of its tolerance.
    """

    ns: float
    window_min_ns: float
    window_max_ns: float | None
    margin_ns: float


@dataclass(frozen=True)
class CheckReport:
    """A configuration's wiring, timing, frame rate and current.

    Attributes
    ----------
    board, device, package : str
        Such as "icebreaker", "iCE40UP5K" and "SG48".
    oscillator_hz, system_hz : int
        The board's clock, and the clock that the design runs on.
    max_spi_hz : int
        The fastest SPI clock that the board takes.
    max_fps : float
        The frame rate that the longest strand's wire allows.
    ram_bytes : int
        The size of the frame RAM.
    fingerprint : str
        Eight hexadecimal digits. They change whenever a new bitstream is needed.
    pins : mapping
        Package pins: "clock" (or "internal"), the four SPI signals, "strands", and any "fanout".
    strands : tuple of StrandFacts
        In the file's order.
    pulses : mapping of str to mapping of str to PulseFacts
        By a strand's `part`, and then by "T0H", "T1H", "T0L", "T1L" and "period".
    reset_us : float
        The gap after a frame, which makes the LEDs latch it.
    channels : int
        The values in one frame from a source.
    frame_bytes, max_frame_bytes : int
        The RAM that a frame takes, and the most that it may.
    fps : float
        The frame rate to expect at `spi_hz` and `latency_ms`.
    limited_by : str
        What sets that rate: "wire", "spi" or "ram".
    spi_hz, latency_ms
        The link that the forecast assumes.
    needed_spi_hz : int
        The SPI clock at which sending a frame takes as long as showing it.
    idle_milliamps, full_milliamps, dimmed_milliamps : float
        The current when dark, at full white, and at full white with `brightness` and
        `white_point` applied. No current limit is applied to any of them.
    max_milliamps : float or None
        The board's current limit.
    notes : tuple of str
        Advice and warnings, such as a needed level shifter or a setting that has no effect.
    pll : bool
        Whether a PLL makes the system clock.
    spi_host : str
        What the link's pins are for: the board's own "FTDI", its microcontroller such as
        "RP2040", or else a "Raspberry Pi".
    spi_wires, register_wires, port_wires : tuple
        The wiring of the link, of any shift registers, and of any ports under `[pins]`.
    """

    board: str
    device: str
    package: str
    oscillator_hz: int
    system_hz: int
    max_spi_hz: int
    max_fps: float
    ram_bytes: int
    fingerprint: str
    pins: Mapping[str, Any]
    strands: tuple[StrandFacts, ...]
    pulses: Mapping[str, Mapping[str, PulseFacts]]
    reset_us: float
    channels: int
    frame_bytes: int
    max_frame_bytes: int
    fps: float
    limited_by: str
    spi_hz: int
    latency_ms: float
    needed_spi_hz: int
    idle_milliamps: float
    full_milliamps: float
    dimmed_milliamps: float
    max_milliamps: float | None
    notes: tuple[str, ...]
    pll: bool
    spi_host: str
    spi_wires: tuple[SpiWire, ...]
    register_wires: tuple[RegisterWire, ...]
    port_wires: tuple[PortWire, ...]

    def as_dict(self) -> dict[str, Any]:
        """Return what `icestrand check --json` prints."""
        facts = asdict(self, dict_factory=_with_lists)
        facts["notes"] = [for_shell(note) for note in self.notes]
        if not self.register_wires:
            for strand in facts["strands"]:
                del strand["register"], strand["output"], strand["chip_pin"]
        return facts


def _with_lists(fields: list[tuple[str, Any]]) -> dict[str, Any]:
    return {name: list(value) if isinstance(value, tuple) else value for name, value in fields}
