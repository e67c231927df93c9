"""`icestrand status`. It only reads, so it does not disturb what the board is showing."""

import argparse
import json
from contextlib import closing

from ..feeder.contact import FIRST_CONTACT_HZ, check_identity, read_status
from ..feeder.worker import run_uninterrupted
from ..spec.protocol import Status
from .arguments import (
    LINK_HELP,
    add_config,
    add_engine,
    add_spi_hz,
)
from .boards import Boards


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--link", required=True, metavar="L", help=LINK_HELP)
    parser.add_argument("--json", action="store_true")
    add_spi_hz(parser)
    add_engine(parser)


def run(args: argparse.Namespace) -> int:
    (route,) = Boards([args.config], [args.link], args).routes
    config = route.config

    def read(_: object) -> Status:
        with closing(route.open()) as link:
            return read_status(link, min(args.spi_hz or FIRST_CONTACT_HZ, config.max_read_hz))

    found = run_uninterrupted(read)
    identity = found.identity
    facts = {
        "protocol": identity.version,
        "strands": identity.strands,
        "ram_bytes": identity.ram_bytes,
        "bit_ns": identity.bit_ns,
        "fingerprint": f"{identity.fingerprint:08x}",
        "matches": identity == config.design.identity,
        "state": [str(flag.name).lower() for flag in found.state],
        "faults": [str(flag.name).lower() for flag in found.faults],
        "free_bytes": found.free_bytes,
        "frames_queued": found.queued,
        "frames_shown": found.shown,
        "frames_rejected": found.rejected,
        "next_sequence": found.next_sequence,
    }
    if args.json:
        print(json.dumps(facts, indent=2))
    else:
        for name, value in facts.items():
            if isinstance(value, bool):
                value = "yes" if value else "no"
            text = (", ".join(value) or "none") if isinstance(value, list) else value
            print(f"{name.replace('_', ' '):16} {text}")
    check_identity(config, found)
    return 0
