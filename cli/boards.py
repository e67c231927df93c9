"""The boards that `--link` names, and what the command line does with simulated ones."""

import argparse
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from ..host.board.contact import choose_spi_hz
from ..host.board.links import link_opener
from ..host.board.links.base import Link
from ..spec.config import Config
from ..spec.errors import IcestrandError, InputError

if TYPE_CHECKING:
    from ..sim.leds import Shown
    from ..sim.link import SimLink


class Boards:
    """Checks the links at once, and opens them only through `openers`."""

    def __init__(
        self, configs: Sequence[Config], names: Sequence[str], args: argparse.Namespace
    ) -> None:
        if len(names) != len(configs):
            raise InputError(
                f"there are {len(configs)} configurations and {len(names)} links. Give one --link "
                "for each, in the same order."
            )
        simulated = [name.lower() == "sim" for name in names]
        self._record: Path | None = getattr(args, "record", None)
        if any(simulated) and not all(simulated):
            raise InputError(
                "--link sim keeps its own time, so use it for every board or for none."
            )
        if not any(simulated):
            if self._record or args.engine != "auto":
                flag = "--record" if self._record else "--engine"
                raise InputError(f"{flag} is about the simulated board. Use it with --link sim.")
            if len(set(names)) < len(names):
                raise InputError(
                    "a link is named twice. Give each board its own, such as ftdi://ftdi:2232h:SERIAL/1."
                )
        for config in configs:
            choose_spi_hz(config, args.spi_hz)
        self.simulated: list[SimLink] = []
        self.openers: list[tuple[Config, Callable[[], Link]]] = [
            (
                config,
                partial(self._simulate, config, args.engine) if sim else link_opener(config, name),
            )
            for config, name, sim in zip(configs, names, simulated, strict=True)
        ]

    def _simulate(self, config: Config, engine: str) -> Link:
        from ..sim.link import SimLink

        time = self.simulated[0].time if self.simulated else None
        self.simulated.append(SimLink(config, engine, time=time))
        return self.simulated[-1]

    def idle(self, seconds: float) -> None:
        """Let simulated boards catch up with time that the host has spent waiting."""
        for link in self.simulated:
            link.sleep(seconds if link is self.simulated[0] else 0)
            link.observe()

    def check_timing(self) -> None:
        for link in self.simulated:
            if link.leds.breaches:
                raise IcestrandError(
                    f"a pulse left its window: {link.leds.breaches[0]}. Do not flash this design."
                )

    @contextmanager
    def recording(self) -> Iterator[Callable[[], None]]:
        """Open `--record`'s file. Call the result once the links are open, to start filling it."""
        if self._record is None:
            yield lambda: None
            return
        with _replacing(self._record) as file:
            yield partial(self._watch, file, self._record.suffix.lower() == ".rgb16")

    def _watch(self, file: BinaryIO, wide: bool) -> None:
        waiting: list[deque[bytes]] = [deque() for _ in self.simulated]

        def note(own: deque[bytes], shown: "Shown") -> None:
            own.append(shown.raw(wide=wide))
            if all(waiting):
                file.write(b"".join(each.popleft() for each in waiting))
                file.flush()

        for link, own in zip(self.simulated, waiting, strict=True):
            link.leds.watchers.append(partial(note, own))


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    """Write `path` in place, so that it can be watched, but put the old file back on an error."""
    path = Path(os.path.realpath(path)) if path.is_file() else path
    earlier = path.with_name(f".{path.name}.{os.getpid()}.earlier") if path.is_file() else None
    fresh = not os.path.exists(path)
    try:
        if earlier:
            path.replace(earlier)
        file = path.open("wb")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Name another file.") from None
    try:
        with file:
            yield file
    except BaseException:
        if earlier:
            earlier.replace(path)
        elif fresh:
            path.unlink()
        raise
    if earlier:
        earlier.unlink()
