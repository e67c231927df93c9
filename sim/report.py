"""What a simulation found."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class SimulationReport:
    """The result of `simulate`.

    Attributes
    ----------
    ok
        Whether every pulse was within its window and, for the SPI core, the LEDs showed exactly
        the frames that the host sent.
    engine
        The simulator that ran: "cxxrtl" or "amaranth".
    frames_sent
        Frames that the host sent. Logic with no SPI ports has no host, so it is 0.
    frames_shown
        Frames that the LEDs latched, which are those in shown.rgb.
    frames_wrong
        Latched frames that the host did not send.
    fps
        The rate at which frames were latched, or None with fewer than two.
    max_fps
        The highest rate that the strands' length allows.
    spi_hz
        The SPI clock, or None with no host.
    latency_ms
        What each read of the board cost, or None with no host.
    status_reads
        How often the host read the board.
    simulated_s
        The simulated time that passed.
    breaches
        Pulses and gaps outside the datasheet's windows.
    breach_examples
        The first few of those, each with its strand and time.
    pulses
        For each part and each kind of pulse, such as "T0H": its `count`, `min_ns` and `max_ns`,
        and the datasheet's `window_min_ns` and `window_max_ns`.
    logic
        The name of the logic, or None for the SPI core.
    folder
        Where the files were written.
    """

    ok: bool
    engine: str
    frames_sent: int
    frames_shown: int
    frames_wrong: int
    fps: float | None
    max_fps: float
    spi_hz: int | None
    latency_ms: float | None
    status_reads: int
    simulated_s: float
    breaches: int
    breach_examples: tuple[str, ...]
    pulses: dict[str, dict[str, dict[str, float | None]]]
    logic: str | None
    folder: Path

    def as_dict(self) -> dict[str, Any]:
        """Return the contents of report.json."""
        fields = asdict(self) | {"breach_examples": list(self.breach_examples)}
        del fields["folder"]
        if self.logic is None:
            del fields["logic"]
        return fields
