"""How the network's channels map onto the display."""

from dataclasses import dataclass

from ...spec.errors import InputError


@dataclass(frozen=True)
class Settings:
    channels: int
    listen: str = "127.0.0.1"
    universe_size: int = 510
    sacn_universe: int = 1
    artnet_universe: int = 0
    sync_universe: int | None = None
    ddp_offset: int = 0

    def __post_init__(self) -> None:
        for flag, first, last in (
            ("--sacn-universe", self.sacn_universe, 63999),
            ("--artnet-universe", self.artnet_universe, 32767),
        ):
            if first + self.universes - 1 > last:
                raise InputError(
                    f"the display's {self.universes} universes would run from {first} past the "
                    f"last one, {last}. Lower {flag}, or raise --universe-size."
                )

    @property
    def universes(self) -> int:
        return -(-self.channels // self.universe_size)

    def places(self, first: int) -> dict[int, tuple[int, int, int]]:
        """Return each universe's index, its first channel in the display, and how many it has."""
        size = self.universe_size
        return {
            first + index: (index, index * size, min(size, self.channels - index * size))
            for index in range(self.universes)
        }
