"""The memory that a large picture takes, and the time that scaling takes."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

from icestrand.host.convert import to_frame
from icestrand.host.pixels.canvas import Canvas
from tests.support import COMMAND, configure, toml, write

from .figure import Figure

# A child's peak starts from its parent's size, so a small process stands between.
PEAK_OF_CHILD = (
    "import resource, subprocess, sys;"
    "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def peak_mb(folder: Path, source: str) -> float:
    """Return the peak resident memory of `play` on the simulator."""
    config = write(folder / "a.toml", toml(3, 4, rest="[output]\ngamma = 2.2"))
    play = [*COMMAND, "play", str(config), source, "--link", "sim", "--frames", "1"]
    return (
        int(subprocess.check_output([sys.executable, "-c", PEAK_OF_CHILD, *play], cwd=folder))
        * 1.024e-3
    )


def photograph() -> Image.Image:
    small = np.random.default_rng(0).integers(0, 256, (40, 60, 3), np.uint8)
    return Image.fromarray(small).resize((6000, 4000), Image.Resampling.BILINEAR)


def pictures() -> Iterator[Figure]:
    image = photograph()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        peak_mb(folder, "red")  # compile the simulator first
        yield Figure(
            "Peak memory of `play --link sim`, with a colour", peak_mb(folder, "red"), "MB"
        )
        for kind, file, keys, limit in (
            ("JPEG", "a.jpg", {}, 150),
            ("progressive JPEG", "a.jpg", {"progressive": True}, 150),
            ("progressive 4:4:4 JPEG", "a.jpg", {"progressive": True, "subsampling": 0}, None),
            ("PNG", "a.png", {"compress_level": 1}, None),
            ("WebP", "a.webp", {"method": 0}, None),
        ):
            image.save(folder / file, **keys)
            yield Figure(
                f"  with a 24-megapixel {kind}", peak_mb(folder, file), "MB", at_most=limit
            )

    layout = "[output]\ngamma = 2.2\n[layout]\nwidth = 64\nheight = 32"
    canvas, image = Canvas([configure(8, 256, rest=layout)]), image.resize((640, 360))
    start = time.process_time()
    for _ in range(100):
        to_frame(image, canvas)
    yield Figure("Scale 640 x 360 to 64 x 32 in light", 10 * (time.process_time() - start), "ms")
