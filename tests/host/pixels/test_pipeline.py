import random

import numpy as np
import pytest

from icestrand.host.pixels.pipeline import Pipeline
from icestrand.spec import parse_config
from tests.datasheets import BITS, ORDER
from tests.support import configure

# Milliamps at full scale for R, G, B and W; idle; and whether the dies are in series.
CURRENTS = {
    "ws2812b": ((16, 16, 16), 1, False),
    "ws2815": ((15, 15, 15), 2.1, True),
    "sk6812-rgbw": ((9, 9, 9, 20), 1, False),
    "ws2816": ((20, 20, 20), 1, False),
}


def pipeline(config):
    return Pipeline(config.strands, max_milliamps=config.max_milliamps, dither=config.dither)


def encode(config, frame, dtype=np.uint8):
    return list(pipeline(config).encode(np.array(frame, dtype)))


def by_hand(keys, values, full):
    """Return one strand's bytes, a pixel at a time."""
    order, bits = ORDER[keys["part"]], BITS[keys["part"]]
    width = 3 if keys.get("extract_white") else len(order)
    pixels = []
    for index in range(keys["pixels"]):
        at = index // keys["group"] * width
        light = [(value / full) ** keys.get("gamma", 1) for value in values[at : at + width]]
        if keys.get("extract_white"):
            light = [each - min(light) for each in light] + [min(light)]
        gains = [*keys.get("white_point", [1, 1, 1]), 1]
        light = [
            each * gain * keys.get("brightness", 1)
            for each, gain in zip(light, gains, strict=False)
        ]
        pixels.append([light["RGBW".index(name)] * (2**bits - 1) for name in order])
    values = np.ravel(pixels[:: -1 if keys["reverse"] else 1]).tolist()
    return [0] * keys["nulls"] * len(order) + values


@pytest.mark.parametrize("seed", range(40))
def test_it_agrees_with_a_pixel_by_pixel_model(seed):
    rng, strands = random.Random(seed), []
    for _ in range(rng.randint(1, 4)):
        keys = {"part": rng.choice([*CURRENTS]), "pixels": rng.randint(3, 9)}
        keys |= {
            "nulls": rng.randrange(3),
            "reverse": rng.random() < 0.5,
            "group": rng.randint(1, 3),
        }
        if seed % 8 == 0:
            keys["group"] = 1
        if seed % 2:
            keys |= {
                "gamma": rng.uniform(1, 3),
                "brightness": rng.random(),
                "white_point": [1, 0.8, 0.5],
            }
            keys["extract_white"] = "W" in ORDER[keys["part"]] and rng.random() < 0.5
        strands.append(keys)
    tables = (
        "[[strand]]\n" + "".join(f"{k} = {v!r}\n".lower() for k, v in s.items()) for s in strands
    )
    config = parse_config('board = "icebreaker"\n' + "".join(tables))
    full, dtype = (65535, np.uint16) if seed % 4 > 1 else (255, np.uint8)
    frame = [rng.randint(0, full) for _ in range(config.channels)]
    wire = bytes(encode(config, frame, dtype))
    for index, keys in enumerate(strands):
        expected = by_hand(keys, frame, full)
        frame = frame[config.strands[index].input_pixels * config.strands[index].input_channels :]
        size, data = BITS[keys["part"]] // 8, wire[index :: len(strands)]
        sent = [int.from_bytes(data[at : at + size]) for at in range(0, size * len(expected), size)]
        assert sent == pytest.approx(expected, abs=0.51)
        assert not any(data[size * len(expected) :])


def test_null_pixels_do_not_eat_real_ones():
    wire = encode(configure(1, 45, strand="nulls = 4"), [9] * 135)
    assert wire == [0] * 12 + [9] * 135


def test_white_is_extracted():
    config = configure(1, 1, strand='part = "ws2814"\nextract_white = true')
    assert encode(config, [200, 150, 50]) == [150, 100, 0, 50]


def milliamps(name, data, pixels):
    channels, idle, series = CURRENTS[name]
    values = np.frombuffer(data, ">u2" if BITS[name] == 16 else np.uint8, pixels * len(channels))
    each = values.reshape(pixels, -1) / (2 ** BITS[name] - 1) * channels
    return pixels * idle + (each.max(axis=1) if series else each).sum()


def test_ws2815_red_and_white_get_the_same_scaling_and_idle_current_counts():
    config = configure(1, 300, strand='part = "ws2815"', rest="[output]\nmax_milliamps = 2000")
    level = int(255 * (2000 - 300 * 2.1) / (300 * 15))
    assert encode(config, [255, 0, 0] * 300) == [0, level, 0] * 300
    assert encode(config, [255] * 900) == [level] * 900
    assert encode(config, [10] * 900) == [10] * 900


@pytest.mark.parametrize("seed", range(12))
def test_no_frame_exceeds_a_strands_or_the_displays_budget(seed):
    rng = np.random.default_rng(seed)
    budgets, total = rng.uniform(45, 900, 4), rng.uniform(102, 1500)
    strands = (
        f'[[strand]]\npixels = 20\npart = "{n}"\nmax_milliamps = {b}\n'
        for n, b in zip(CURRENTS, budgets, strict=True)
    )
    output = (
        f"[output]\nmax_milliamps = {total}\ndither = {str(bool(seed % 2)).lower()}\ngamma = 1.3"
    )
    config = parse_config('board = "icebreaker"\n' + "".join(strands) + output)
    encoder, most = pipeline(config), 0
    for _ in range(50):
        wire = encoder.encode(rng.integers(rng.integers(256), 256, config.channels, np.uint8))
        drawn = [milliamps(name, wire[n::4], 20) for n, name in enumerate(CURRENTS)]
        assert (drawn <= budgets).all() and sum(drawn) <= total
        assert encoder.power.milliamps(encoder.unpack(wire)) == pytest.approx(sum(drawn))
        most = max(most, sum(drawn))
    assert most > 0.9 * min(total, sum(np.minimum(budgets, [980, 342, 960, 1220])))


def test_dithering_is_off_by_default_and_leaves_exact_values_still():
    frame = np.array([0, 1, 255] * 4, np.uint8)
    for rest in ("[output]\nbrightness = 0.3", "[output]\ndither = true"):
        encoder = pipeline(configure(rest=rest))
        assert len({encoder.encode(frame) for _ in range(300)}) == 1
