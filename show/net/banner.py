"""What `serve` tells its user to enter in the sending program."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence

from ...host.pixels.canvas import Canvas
from ...spec.config.names import is_divided, titled
from ...spec.config.placement import Universe, Window, listed
from ...spec.config.segments import Segment
from ...spec.config.strands import Strand
from .opc import MAX_CHANNEL, MAX_PIXELS
from .settings import Settings


def banner(settings: Settings, canvas: Canvas, ports: Mapping[str, int]) -> Iterator[str]:
    """Describe the protocols that have `ports`. With none, strands are placed for them all."""
    ddp = ", ".join(f"{first + 1}-{first + size}" for first, _, size in settings.ddp)
    sync = f", sync on universe {settings.sync_universe}" if settings.sync_universe else ""
    yield f"Listening on {settings.listen} for {canvas.pixels} pixels, {canvas.channels} channels:"
    details = {
        "ddp": ("DDP", "UDP", f"channels {ddp}"),
        "sacn": ("sACN", "UDP", _universes(settings.sacn) + sync),
        "artnet": ("Art-Net", "UDP", _universes(settings.artnet)),
        "opc": ("OPC", "TCP and UDP", _opc_channels(canvas)),
    }
    for name, port in ports.items():
        title, transport, detail = details[name]
        yield f"  {title:8} {transport} port {port}: {detail}"

    # The universes of a protocol that is off would only mislead.
    listened = {
        name: list(universes.items())
        for name, universes in (("sacn", settings.sacn), ("artnet", settings.artnet))
        if name in (ports or details)
    }

    def place(part: Strand | Segment) -> str:
        slots = {name: _locate(universes, part.start) for name, universes in listened.items()}
        return _channels(part, settings.ddp) + _first_slots(slots)

    whites = "RGBW where there is a W" + ", RGBWW with two" * (canvas.colours == 5)
    yield f"Set the sender's colour order to RGB ({whites}). The strands are:"
    for index, strand in enumerate(canvas.strands):
        yield f"  strand {titled(index, strand.name)}: {place(strand)}"
        for number, segment in enumerate(strand.segments if is_divided(strand) else ()):
            yield f"    segment {titled(number, segment.name)}: {place(segment)}"


def _universes(universes: Mapping[int, Universe]) -> str:
    sizes = [universe.size for universe in universes.values()]
    each = f"{sizes[0]} channels each"
    if len(set(sizes)) > 1:
        each = f"of {', '.join(map(str, sizes))} channels"
    return f"universe{'s' * (len(sizes) > 1)} {listed(universes)}, {each}"


def _channels(part: Strand | Segment, windows: Sequence[Window]) -> str:
    """Number a part's channels as a DDP sender must."""
    shift = next(first - at for first, at, size in windows if part.start < at + size)
    return "DDP " * bool(shift) + f"channels {part.start + shift + 1}-{part.stop + shift}"


def _first_slots(slots: Mapping[str, tuple[int, int]]) -> str:
    match slots:
        case {"sacn": (sacn, slot), "artnet": (artnet, its_slot)}:
            own_slot = f", channel {slot}," * (slot != its_slot)
            return f" (from sACN universe {sacn}{own_slot} or Art-Net {artnet}, channel {its_slot})"
        case {"sacn": (sacn, slot)}:
            return f" (from sACN universe {sacn}, channel {slot})"
        case {"artnet": (artnet, slot)}:
            return f" (from Art-Net universe {artnet}, channel {slot})"
    return ""


def _locate(universes: Sequence[tuple[int, Universe]], at: int) -> tuple[int, int]:
    """Return the universe that holds a channel of the frame, and its place there, from 1."""
    number, universe = universes[bisect_right(universes, at, key=lambda item: item[1].at) - 1]
    return number, at - universe.at + 1


def _opc_channels(canvas: Canvas) -> str:
    if canvas.pixels <= MAX_PIXELS:
        return f"channel 0 or 1, {canvas.pixels} RGB pixels"
    count = min(len(canvas.strands), MAX_CHANNEL)
    return f"channels 1-{count}, a strand each, as a message holds at most {MAX_PIXELS} RGB pixels"
