"""`icestrand serve`."""

import argparse
import signal
from contextlib import ExitStack

from ..host.net.receiver import Receiver
from ..host.net.server import Server
from ..host.net.settings import Settings
from ..host.output import Output
from ..host.pixels.canvas import Canvas
from ..host.pixels.power import Codes
from ..host.stage import Stage
from ..host.view.page import Page
from ..spec.config import load_config
from ..spec.errors import InputError
from .arguments import PORTS
from .banner import banner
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
        lines = list(banner(settings, canvas, receiver.ports))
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
