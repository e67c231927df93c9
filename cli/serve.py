"""`icestrand serve`."""

import argparse
import signal
from collections.abc import Iterator, Mapping
from contextlib import ExitStack

from ..host.canvas import Canvas
from ..host.channels import spans
from ..host.net.page import Page
from ..host.net.receiver import Receiver
from ..host.net.server import Server
from ..host.net.settings import Settings
from ..host.output import Output
from ..host.power import Codes
from ..host.stage import Stage
from ..spec.config import load_config
from ..spec.errors import InputError
from .arguments import PORTS
from .boards import Boards


def serve(args: argparse.Namespace) -> int:
    configs = [load_config(path) for path in args.configs]
    boards, canvas = Boards(configs, args.link, args), Canvas(configs)
    settings = Settings(
        canvas.channels,
        args.listen,
        args.universe_size,
        args.sacn_universe,
        args.artnet_universe,
        args.sync_universe,
        args.ddp_offset,
    )
    ports = {name: port for name in PORTS if (port := getattr(args, f"{name}_port")) is not None}
    web_port = ports.pop("web", None)
    if not ports:
        raise InputError("every protocol's port is off. Leave at least one on.")

    with ExitStack() as stack:
        receiver = Receiver(settings, canvas, ports)
        stack.callback(receiver.close)
        start_recording = stack.enter_context(boards.recording())
        stage = Stage(boards.openers, spi_hz=args.spi_hz, survive=True)
        stack.callback(stage.disconnect)
        start_recording()
        server = Server(stage, receiver, boards.idle)

        def latched(output: Output) -> Codes | None:
            links = dict(zip(stage.outputs, boards.simulated, strict=False))
            return links[output].leds.codes() if links else None

        def stop(*_: object) -> None:
            if server.stopping:
                raise KeyboardInterrupt
            server.stopping = True

        for number in (signal.SIGINT, signal.SIGTERM):
            stack.callback(signal.signal, number, signal.signal(number, stop))
        lines = list(_instructions(settings, canvas, receiver.ports))
        if web_port is not None:
            page = Page(web_port, server, latched)
            stack.callback(page.close)
            lines.append(f"Live view: {page.url}")
        print("\n".join([*lines, "Ready."]))
        server.run()
    counters = sorted(server.report()["counters"].items())
    print("Stopped: " + ", ".join(f"{count} {name}" for name, count in counters))
    boards.check_timing()
    return 0


def _instructions(settings: Settings, canvas: Canvas, ports: Mapping[str, int]) -> Iterator[str]:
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
