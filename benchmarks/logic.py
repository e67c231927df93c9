"""Logic cells, Fmax and pad timing on the iCEBreaker and on an HX1K, from real builds."""

import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from icestrand.platforms.build import SEEDS, build
from icestrand.platforms.tools import ToolError
from icestrand.spec import parse_config
from icestrand.spec.chips import find_chip
from tests.support import toml

from . import pixel_buffer
from .figure import Figure

TIMEOUT = "[output]\ntimeout_s = 2.0"


def report(text: str, seeds: tuple[int, ...] = SEEDS) -> dict[str, Any] | None:
    """Return a fresh build's report, or None if it fails."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            return build(parse_config(text), Path(folder), seeds=seeds)
        except ToolError as error:
            print(error)
            return None


def fullest_hx1k() -> str:
    """Return the most that the smallest chip is allowed. No listed board has the pins for it."""
    pins = sorted(find_chip("hx1k", "tq144").pins - {"21"})
    return (
        f'[board]\ndevice = "hx1k"\npackage = "tq144"\npins = {pins}\n'
        f'[clock]\npin = "21"\nhz = 12e6\n[[strand]]\npixels = 50\ncount = 48\n{TIMEOUT}\n'
    )


def cells_and_fmax() -> Iterator[Figure]:
    yield from spi_core()
    yield from pixel_buffer.figures()


def spi_core() -> Iterator[Figure]:
    texts = [toml(24, 1024), toml(24, 1024, rest=TIMEOUT)]
    jobs = [(text, (seed,)) for text in texts for seed in range(1, 6)]
    jobs += [(toml(8, 1024), SEEDS), (fullest_hx1k(), SEEDS)]
    with ProcessPoolExecutor() as pool:
        reports = list(pool.map(report, *zip(*jobs, strict=True)))
    yield Figure("Builds that missed timing, of 12", reports.count(None), at_most=0)
    if None in reports:
        return
    plain, timed, eight, hx1k = (reports[n]["logic_cells"] for n in (0, 5, 10, 11))
    yield Figure("Logic cells, 24 strands", plain, "cells", at_most=950)
    yield Figure("Logic cells, 24 strands with a timeout", timed, "cells", at_most=950)
    yield Figure("Logic cells, 48 strands with a timeout on an HX1K", hx1k, "cells", at_most=1280)
    yield Figure(
        "Cells for each added strand, from 8 to 24", (plain - eight) / 16, "cells", at_most=5
    )
    for clock, name, limit in (("sys", "system", 53), ("spi", "SCK", 50)):
        lowest = min(each["fmax_hz"][clock] for each in reports[:10]) / 1e6
        yield Figure(
            f"Fmax of the {name} clock, lowest of five seeds on both", lowest, "MHz", at_least=limit
        )
    for signal in ("copi", "cs_n"):
        for kind in ("setup", "hold"):
            worst = max(each["pads_ns"][signal][kind] for each in reports[:10])
            yield Figure(f"The {signal} pin's {kind} time, worst of those", worst, "ns", at_most=8)
