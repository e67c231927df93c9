"""How the network's channels map onto the display."""

from collections.abc import Sequence

from ...host.pixels.channels import spans
from ...spec.config.placement import Boards, ddp_windows, universes
from ...spec.config.show import Show

Timeouts = Sequence[tuple[slice, float]]  # channels, and the silence after which they go dark


class Settings:
    """The address to listen on, and the channels and universes that each protocol fills.

    The keywords are `serve`'s. For one that is `None`, the `[show]` tables of the `boards` decide.
    `timeouts_s` has each board's `timeout_s`.
    """

    def __init__(
        self,
        channels: int,
        listen: str = "127.0.0.1",
        *,
        boards: Boards = (),
        timeouts_s: Sequence[float | None] = (),
        universe_size: int | None = None,
        sacn_universe: int | None = None,
        artnet_universe: int | None = None,
        sync_universe: int | None = None,
        ddp_offset: int | None = None,
    ) -> None:
        boards = boards or [(channels, Show())]
        self.channels = channels
        self.listen = listen
        self.ddp = ddp_windows(boards, ddp_offset)
        self.sacn = universes(boards, "sacn_universe", sacn_universe, universe_size)
        self.artnet = universes(boards, "artnet_universe", artnet_universe, universe_size)
        syncs = (sync_universe, *(show.sync_universe for _, show in boards))
        self.sync_universe = next(filter(None, syncs), None)
        self._timeouts_s = timeouts_s
        self.timeouts = self.timeouts_among([channels for channels, _ in boards])

    def timeouts_among(self, sizes: Sequence[int]) -> Timeouts:
        """Place the boards' timeouts in a frame of which they take `sizes`, in turn."""
        boards = zip(spans(sizes), self._timeouts_s, strict=False)
        return [(channels, timeout_s) for channels, timeout_s in boards if timeout_s]
