"""What `serve` tells its user to enter in the sending program."""

from collections.abc import Iterator, Mapping

from ..host.net.opc import MAX_CHANNEL, MAX_PIXELS
from ..host.net.settings import Settings
from ..host.pixels.canvas import Canvas
from ..spec.segments import Segment
from ..spec.strands import Strand
from .segments import is_divided, titled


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
        "opc": ("OPC", "TCP and UDP", _opc_channels(canvas)),
    }
    for name, port in ports.items():
        title, transport, detail = details[name]
        yield f"  {title:8} {transport} port {port}: {detail}"

    def place(part: Strand | Segment) -> str:
        universe, slot = divmod(part.start, size)
        return (
            f"channels {part.start + 1}-{part.stop}"
            f" (from sACN universe {settings.sacn_universe + universe} or Art-Net "
            f"{settings.artnet_universe + universe}, channel {slot + 1})"
        )

    whites = "RGBW where there is a W" + ", RGBWW with two" * (canvas.colours == 5)
    yield f"Set the sender's colour order to RGB ({whites}). The strands are:"
    for index, strand in enumerate(canvas.strands):
        yield f"  strand {titled(index, strand.name)}: {place(strand)}"
        for number, segment in enumerate(strand.segments if is_divided(strand) else ()):
            yield f"    segment {titled(number, segment.name)}: {place(segment)}"
    if settings.listen.startswith("127."):
        yield "Only this computer can send. To let anyone on the network, add --listen 0.0.0.0."


def _opc_channels(canvas: Canvas) -> str:
    if canvas.pixels <= MAX_PIXELS:
        return f"channel 0 or 1, {canvas.pixels} RGB pixels"
    count = min(len(canvas.strands), MAX_CHANNEL)
    return f"channels 1-{count}, a strand each, as a message holds at most {MAX_PIXELS} RGB pixels"
