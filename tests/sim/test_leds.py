import numpy as np
import pytest

from icestrand.host.pixels.pipeline import Pipeline
from icestrand.sim.engine import FIRST_STRAND, Edges
from icestrand.sim.leds import Leds
from icestrand.spec import parse_config
from tests.segments import by_hand, display, random_strands


def lit(config, wire, zero_ns=300, one_ns=650, first=0):
    """Return LEDs that were sent black and then `wire`, and what they showed."""
    count, edges = len(config.strands), []
    for strand in range(count):
        pin, now = FIRST_STRAND + strand, 0
        edges.append((0, pin, 0))
        for data in (bytes([first]) * config.rows, wire[strand::count]):
            now += 400_000_000
            for bit in np.unpackbits(np.frombuffer(data, np.uint8)):
                edges += [(now, pin, 1), (now + 1000 * (one_ns if bit else zero_ns), pin, 0)]
                now += 1_250_000
    leds, shown = Leds(config), []
    leds.watchers.append(shown.append)
    leds.feed(Edges.from_list(sorted(edges)), now + 400_000_000)
    return leds, *shown


@pytest.mark.parametrize("seed", range(25))
def test_the_leds_the_host_and_a_model_agree_on_what_is_shown(seed):
    strands = random_strands(seed, colour=False)
    config = parse_config(display(*strands))
    pipeline = Pipeline(config.strands)
    frame = np.random.default_rng(seed).integers(0, 256, config.channels, np.uint8)
    leds, shown = lit(config, pipeline.encode(frame))
    assert leds.breaches == []
    assert shown.values / 65535 == pytest.approx(by_hand(strands, frame.tolist())[1])

    noise = np.random.default_rng(seed).bytes(config.frame_bytes)
    leds, shown = lit(config, noise)
    assert pipeline.recorded(noise).tolist() == shown.values.tolist()
    assert pipeline.unpack(noise).tolist() == leds.codes().tolist()


@pytest.mark.parametrize("parts", [("ws2811", "sk6812-rgbw"), ("sk6812-rgbw", "ws2811")])
@pytest.mark.parametrize(
    ("zero_ns", "one_ns", "breach"),
    [
        (400, 650, "T0H is 400 ns and must be 220-380 ns for ws2811"),
        (300, 490, "T1L is 760 ns and must be 450-750 ns for sk6812-rgbw"),
    ],
)
def test_each_part_on_a_pin_judges_its_waveform(parts, zero_ns, one_ns, breach):
    config = parse_config(display([{"pixels": 1, "part": part} for part in parts]))
    leds, _ = lit(config, b"\xaa" * 7, zero_ns, one_ns)
    assert any(example.endswith(breach) for example in leds.breaches)


def test_a_first_frame_that_is_not_black_is_a_breach():
    config = parse_config(display([{"pixels": 1, "part": "ws2811"}]))
    (breach,) = lit(config, bytes(3), first=1)[0].breaches
    assert breach.endswith("the first frame is not black")
