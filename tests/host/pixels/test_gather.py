import numpy as np
import pytest

from icestrand.host.pixels.gather import Gather


@pytest.mark.parametrize("stride", [3, 900, 2048, 4096, 12288])
@pytest.mark.parametrize("extra", [0, 5])
def test_it_picks_the_same_bytes_at_any_spacing(stride, extra):
    random = np.random.default_rng(stride)
    source = random.integers(1, 256, 24 * stride + extra, np.uint8)
    indices = (np.arange(stride)[:, None] + stride * np.arange(24) + extra).ravel()
    indices[random.random(len(indices)) < 0.05] = -1
    assert Gather(indices, 24)(source) == bytes(source[n] if n >= 0 else 0 for n in indices)
