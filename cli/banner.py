"""What `serve` tells its user to enter in the sending program."""

from collections.abc import Iterator, Mapping

from ..host.net.settings import Settings
from ..host.pixels.canvas import Canvas
from ..host.pixels.channels import spans


def banner(settings: Settings, canvas: Canvas, ports: Mapping[str, int]) -> Iterator[str]:
    size, count = settings.universe_size, settings.universes

    def universes(first: int) -> str:
        numbers = f"universes {first}-{first + count - 1}" if count > 1 else f"universe {first}"
        return f"{numbers}, {size} channels each"

    yield f"Listening on {settings.listen} for {canvas.pixels} pixels, {canvas.channels} channels:"
    details = {
        "ddp": (
            "DDP",
            "UDP",
            f"channels {settings.ddp_offset + 1}-{settings.ddp_offset + canvas.channels}",
        ),
        "sacn": ("sACN", "UDP", universes(settings.sacn_universe)),
        "artnet": ("Art-Net", "UDP", universes(settings.artnet_universe)),
        "opc": ("OPC", "TCP and UDP", f"channel 0 or 1, {canvas.pixels} RGB pixels"),
    }
    for name, port in ports.items():
        title, transport, detail = details[name]
        yield f"  {title:8} {transport} port {port}: {detail}"
    yield "Set the sender's colour order to RGB (RGBW where there is a W). The strands are:"
    sizes = [strand.input_pixels * strand.input_channels for strand in canvas.strands]
    for index, at in enumerate(spans(sizes)):
        universe, slot = divmod(at.start, size)
        yield (
            f"  strand {index}: channels {at.start + 1}-{at.stop}"
            f" (from sACN universe {settings.sacn_universe + universe} or Art-Net "
            f"{settings.artnet_universe + universe}, channel {slot + 1})"
        )
    if settings.listen.startswith("127."):
        yield "Only this computer can send. To let anyone on the network, add --listen 0.0.0.0."
