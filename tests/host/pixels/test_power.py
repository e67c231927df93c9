import numpy as np
import pytest

from icestrand.host.pixels.pipeline import Pipeline
from icestrand.spec import parse_config
from tests.segments import display

PARTS = """
[part.series]
like = "ws2805"
series = true
channel_milliamps = 10
white_milliamps = 30
idle_milliamps = 2
"""


def drawn(data):
    """Return the mA of ten WS2811s and a null, then of ten five-channel pixels in series."""
    first, second = np.frombuffer(data[:33], np.uint8), np.frombuffer(data[33:], np.uint8)
    brightest = (second.reshape(10, 5) * [10, 10, 10, 30, 30]).max(axis=1)
    return 11 * 0.3 + first.sum() * 16.5 / 255, 10 * 2 + brightest.sum() / 255


@pytest.mark.parametrize("seed", range(20))
def test_no_frame_exceeds_a_segments_a_strands_or_the_boards_budget(seed):
    rng = np.random.default_rng(seed)
    each, both = rng.uniform(25, 400, (2, 2)), rng.uniform(100, 700, 2)
    total = rng.uniform(200, 1200)
    strands = [
        [
            {"max_milliamps": both[n]},
            {"pixels": 10, "part": "ws2811", "end_nulls": 1, "max_milliamps": each[n, 0]},
            {"pixels": 10, "part": "series", "max_milliamps": each[n, 1]},
        ]
        for n in range(2)
    ]
    config = parse_config(display(*strands, rest=PARTS))
    pipeline = Pipeline(config.strands, max_milliamps=total)
    for least in (0, 50, 200, 255):
        wire = pipeline.encode(rng.integers(least, 256, config.channels, np.uint8))
        ma = np.array([drawn(wire[n::2]) for n in range(2)])
        assert (ma <= each).all() and (ma.sum(axis=1) <= both).all() and ma.sum() <= total
        assert pipeline.power.milliamps(pipeline.unpack(wire)) == pytest.approx(ma.sum())
    allowed = min(total, np.minimum(both, np.minimum(each, [498.3, 320]).sum(axis=1)).sum())
    assert ma.sum() > allowed - 7, "full white uses all but one step of each segment's current"


def test_a_segment_over_its_budget_does_not_dim_its_neighbour():
    config = parse_config(display([{"pixels": 1, "max_milliamps": 25}, {"pixels": 1}]))
    wire = Pipeline(config.strands).encode(np.full(6, 255, np.uint8))
    assert list(wire) == [127] * 3 + [255] * 3
