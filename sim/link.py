"""A link whose far end is the real gateware, simulated, with model LEDs on its pins."""

from dataclasses import dataclass

from ..feeder.links.base import READ_LATENCY_S, TRANSACTION_S
from ..host.pixels.power import Codes
from ..host.stand_in import StandIn, Watcher
from ..spec.config import Config
from .board import SimBoard
from .engine import PS_PER_S, Engine
from .leds import Leds
from .model import make_model
from .start import start_engine

_PAUSE_PS = round(TRANSACTION_S * PS_PER_S / 4)  # before and after each edge of the chip select


def make_engine(
    config: Config, name: str = "auto", *, clk_hz: int | None = None, trace_spi: bool = False
) -> Engine:
    """Start the configuration's SPI core. The arguments are those of `start_engine`."""
    return start_engine(config, make_model(config), name, clk_hz=clk_hz, trace_spi=trace_spi)


@dataclass
class SimTime:
    """A link's simulated clock. Links that share one take turns, as they would on one bus."""

    ps: int = 0


class SimLink(StandIn):
    """A link to a simulated board, for `open_display`. Time passes only during its calls.

    Parameters
    ----------
    config : Config
        The board and its strands.
    engine : str
        "cxxrtl", which needs a C++ compiler; "amaranth", which is far slower; or "auto".
    latency_s : float
        The simulated time that each read of the board takes.

    Attributes
    ----------
    leds
        Append a function to `leds.watchers` to get each frame that the LEDs latch, whose `rgb` is
        a flat array. It is called in the thread that called the display.
    """

    simulated = True
    view = "sim"

    def __init__(
        self,
        config: Config,
        engine: str | Engine | SimBoard = "auto",
        *,
        latency_s: float = READ_LATENCY_S,
        time: SimTime | None = None,
    ) -> None:
        if isinstance(engine, str):
            engine = make_engine(config, engine)
        self._owns_board = not isinstance(engine, SimBoard)
        self._is_closed = False
        self._board = board = (
            engine if isinstance(engine, SimBoard) else SimBoard(engine, Leds(config))
        )
        self.engine, self.leds, self.probes = board.engine, board.leds, board.probes
        self.reads = 0
        self._latency_s = latency_s
        self.time = time or SimTime()
        self._tail_s = (config.timing.gap_bits + 8) * config.bit_s
        # The host starts only when the board has come out of reset.
        self._advance(round(1.2 * (config.design.reset_cycles + 16) / config.clock.hz * PS_PER_S))

    @property
    def breaches(self) -> list[str]:
        """The first few pulses so far that broke the datasheet, each with its strand and time."""
        return self.leds.breaches

    def write(self, data: bytes, hz: float) -> None:
        self.transfer(data, hz)

    def exchange(self, data: bytes, hz: float) -> bytes:
        reply = self.transfer(data, hz)
        self.reads += 1
        # The whole latency follows the transaction, which leaves the reply as stale as can be.
        self._advance(round(self._latency_s * PS_PER_S))
        return reply

    def transfer(self, data: bytes, hz: float, bits: int | None = None) -> bytes:
        """Run one transaction at the pins, of `bits` bits if not all."""
        if bits is not None and bits > 8 * len(data):
            raise ValueError(f"{len(data)} bytes do not hold {bits} bits")
        self._advance(_PAUSE_PS)
        self._board.select(True)
        self._advance(_PAUSE_PS)
        reply = self._board.shift(data, 8 * len(data) if bits is None else bits, half_ps(hz))
        self._advance(_PAUSE_PS)
        self._board.select(False)
        self._advance(_PAUSE_PS)
        return reply

    def now(self) -> float:
        return self.time.ps / PS_PER_S

    def sleep(self, seconds: float) -> None:
        self._advance(round(seconds * PS_PER_S))

    def watch(self, watcher: Watcher) -> None:
        self.leds.listeners.append(lambda shown: watcher(shown.values, shown.start_ps / PS_PER_S))

    def codes(self) -> Codes:
        return self.leds.codes()

    def observe(self) -> None:
        """Bring `leds` and `probes` up to the present."""
        if not self._board.is_stopped:
            self._advance(0)
            self._board.observe()

    def close(self) -> None:
        """Run on past a reset gap, so that the last latch is seen, and stop.

        A `SimBoard` that the link was given is left for its maker to stop.
        """
        if self._is_closed or self._board.is_stopped:
            return
        self._is_closed = True
        self.sleep(self._tail_s)
        self.observe()
        if self._owns_board:
            self._board.stop()

    def _advance(self, ps: int) -> None:
        self.time.ps = max(self.time.ps, self.engine.now_ps) + ps
        self._board.run_until(self.time.ps)


def half_ps(hz: float) -> int:
    """Return half a period, rounded so that the clock is never above `hz`."""
    return int(-(-PS_PER_S // (2 * hz)))
