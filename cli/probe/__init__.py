"""`icestrand probe`: measure a link, with no change to the LEDs."""

import argparse
import json
import threading
import time
from contextlib import closing

from ...feeder.worker import run_uninterrupted
from ...spec.errors import BoardError
from ..arguments import (
    LINK_HELP,
    add_config,
    add_engine,
    hertz,
    number,
)
from ..boards import Boards
from ..progress import Stages
from .measure import Measurement, Probe
from .report import describe, explain_failure, gather_facts


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add = parser.add_argument
    add("--link", required=True, metavar="L", help=LINK_HELP)
    add("--json", action="store_true")
    add("--seconds", type=number(0.1, 3600), default=20.0, metavar="S", help="default: 20")
    add("--spi-hz", type=hertz, metavar="F", help="the fastest to try; default: the board's limit")
    add_engine(parser)


def run(args: argparse.Namespace) -> int:
    (route,) = Boards([args.config], [args.link], args).routes
    config, stages = route.config, Stages("connecting")

    def measure(stopping: threading.Event) -> Measurement:
        with closing(route.open()) as link:
            # The simulator would take many minutes over that much of its own time.
            now = time.monotonic if args.link.lower() == "sim" else link.now
            run = Probe(config, link, stopping, seconds=args.seconds, now=now, report=stages.report)
            return run.run(args.spi_hz or config.max_write_hz)

    with stages:
        found = run_uninterrupted(measure)
    facts = gather_facts(config, args.link, found)
    print(json.dumps(facts, indent=2) if args.json else "\n".join(describe(facts)))
    if not facts["spi_hz"]:
        raise BoardError(explain_failure(found))
    return 0
