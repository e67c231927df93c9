"""Print each figure beside its limit, and exit with 1 if any is missed.

Name groups to run only those: python -m benchmarks rates host
"""

import logging
import os
import platform
import sys

from . import (
    decode,
    fanout,
    firmware,
    host,
    live,
    logic,
    network,
    pictures,
    port,
    several,
    simulator,
    wire,
)

GROUPS = {
    "rates": wire.rates,
    "spi": wire.spi_phases,
    "several": several.at_the_pins,
    "model": several.on_the_model,
    "live": live.in_real_time,
    "port": port.rates,
    "latency": port.latency,
    "dither": wire.dither,
    "logic": logic.cells_and_fmax,
    "host": host.pipeline,
    "network": network.receiving,
    "pictures": pictures.pictures,
    "decode": decode.decode,
    "engines": simulator.engines,
    "memory": simulator.memory,
    "faults": wire.faults,
    "fanout": fanout.figures,
    "firmware": firmware.figures,
}


def main(names: list[str]) -> int:
    if unknown := set(names) - set(GROUPS):
        print(f"no such group: {', '.join(unknown)}. Choose from: {', '.join(GROUPS)}.")
        return 2
    logging.disable(logging.WARNING)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    missed = 0
    for name in names or GROUPS:
        for figure in GROUPS[name]():
            print(figure, flush=True)
            missed += not figure.met
    print(f"{missed} figures missed their limits")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
