"""A simulated board: an engine with model LEDs on its pins, run in short steps."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

from ..spec.errors import BoardError
from .engine import Edges, Engine
from .leds import Leds

# Edges are handed on at least this often, which bounds the memory that they take.
OBSERVE_PS = 4 * 10**9


class Task(Protocol):
    """Something to do at a certain simulated time, such as a testbench's next step."""

    due_ps: float  # infinite if there is nothing left to do

    def run(self) -> None:
        """Do what is due, and set `due_ps` to a later time."""


class SimBoard:
    """Runs `engine`, gives its edges to `leds` and to each of `probes`, and runs `tasks` when due.

    Any exception stops it for good, since an unfinished step would show as false pulses.
    """

    def __init__(self, engine: Engine, leds: Leds) -> None:
        self.engine = engine
        self.leds = leds
        self.probes: list[Callable[[Edges], None]] = []
        self.tasks: list[Task] = []
        self.is_stopped = False
        self.error: Exception | None = None  # what stopped it
        self._observed_ps = 0

    def run_until(self, end_ps: int) -> None:
        """Let time pass until `end_ps`."""
        with self._stopping_on_error():
            while self.engine.now_ps < end_ps:
                step_ps = self._prepare_step()
                self.engine.advance(min(step_ps, end_ps - self.engine.now_ps))

    def select(self, selected: bool) -> None:
        """Set the SPI chip select."""
        with self._stopping_on_error():
            self.engine.select(selected)

    def shift(self, data: bytes, bits: int, half_ps: int) -> bytes:
        """Like `Engine.shift`. A task that falls due meanwhile runs after the current byte."""
        reply = bytearray()
        with self._stopping_on_error():
            while bits > 8 * len(reply):
                done, count = len(reply), -(-self._prepare_step() // (16 * half_ps))
                piece = data[done : done + count]
                reply += self.engine.shift(piece, min(8 * count, bits - 8 * done), half_ps)
        return bytes(reply.ljust(len(data), b"\0"))

    def observe(self) -> None:
        """Bring `leds` and `probes` up to the present."""
        with self._stopping_on_error():
            self._observed_ps = self.engine.now_ps
            edges = self.engine.take_edges()
            for probe in self.probes:
                probe(edges)
            self.leds.feed(edges, self._observed_ps)

    def stop(self) -> None:
        """Free the engine. `leds` can still be read."""
        if not self.is_stopped:
            self.is_stopped = True
            self.engine.close()

    def _prepare_step(self) -> int:
        """Do all that is due, and return for how many picoseconds the engine may then run."""
        now_ps = self.engine.now_ps
        if now_ps >= self._observed_ps + OBSERVE_PS:
            self.observe()
        end_ps: float = self._observed_ps + OBSERVE_PS
        for task in self.tasks:
            if task.due_ps <= now_ps:
                task.run()
            end_ps = min(end_ps, task.due_ps)
        return int(end_ps) - now_ps

    @contextmanager
    def _stopping_on_error(self) -> Iterator[None]:
        if self.is_stopped:
            raise BoardError("the simulation has stopped. Open another.")
        try:
            yield
        except BaseException as error:
            if isinstance(error, Exception):
                self.error = error
            self.stop()
            raise
