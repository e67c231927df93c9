"""Random strands of segments, and what each wire should carry, worked out a pixel at a time."""

import json
import random

from tests.datasheets import BITS, ORDER

# One waveform suits them all.
SHARING = ("ws2811", "sk6812-rgbw", "ws2805", "ws2816", "ws2814a")

# Strands of 0, 4, 0, 3 and 0 pixels: 7 pixels and 21 channels in all.
UNHUNG = """board = "icebreaker"
[[strand]]
name = "Later"
pixels = 0
[[strand]]
pixels = 4
[[strand]]
pixels = 0
part = "sk6812-rgbw"
group = 3
zigzag = 4
[[strand]]
pixels = 3
[[strand]]
pixels = 0
start_channel = 900
"""


def keys_text(keys):
    return "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())


def display(*strands, rest=""):
    """Return the text of a configuration. A strand is a list of segments, each a dict of keys.

    A dict in it that has no pixels holds the strand's own keys.
    """
    text = 'board = "icebreaker"\n'
    for strand in strands:
        text += "[[strand]]\n"
        for keys in strand:
            text += "[[strand.segment]]\n" * ("pixels" in keys) + keys_text(keys)
    return text + rest


def random_strands(seed, *, colour):
    rng = random.Random(seed)

    def segment():
        keys = {"pixels": rng.randint(3, 11), "part": rng.choice(SHARING)}
        letters = rng.choice(["RGB", "RGBX", "RGBW", "RGBWC", "RGBWCX"])
        options = {
            "order": "".join(rng.sample(letters, len(letters))),
            "nulls": rng.randint(1, 2),
            "end_nulls": rng.randint(1, 2),
            "reverse": True,
            "zigzag": rng.randint(1, 5),
            "group": rng.randint(2, 3),
            "start_channel": rng.randint(1, 200),
        }
        if colour:
            options["gamma"] = [rng.uniform(0.5, 3) for _ in range(5)]
            options["white_point"] = [rng.random() for _ in range(5)]
            options["brightness"] = rng.random()
        return keys | {key: value for key, value in options.items() if rng.random() < 0.5}

    return [[segment() for _ in range(rng.randint(1, 4))] for _ in range(rng.randint(1, 3))]


def by_hand(strands, frame, full=255):
    """Return each strand's wire as (value, bytes) pairs, and a recording as fractions."""
    wires, recording, at = [], [], 0
    for strand in strands:
        wires.append([])
        for keys in strand:
            order, bits = keys.get("order", ORDER[keys["part"]]), BITS[keys["part"]]
            names = [name for name in "RGBWC" if name in order]
            at, pixels = keys.get("start_channel", at + 1) - 1, []
            while len(pixels) < keys["pixels"]:
                pixel = {
                    name: (frame[at + n] / full) ** keys.get("gamma", [1] * 5)[n]
                    * keys.get("white_point", [1] * 5)[n]
                    * keys.get("brightness", 1)
                    for n, name in enumerate(names)
                }
                pixels += [pixel] * min(keys.get("group", 1), keys["pixels"] - len(pixels))
                at += len(names)
            recording += [pixel[name] for pixel in pixels for name in names]
            run = keys.get("zigzag", len(pixels))
            runs = [pixels[first : first + run] for first in range(0, len(pixels), run)]
            pixels = [pixel for n, each in enumerate(runs) for pixel in each[:: (-1) ** n]]
            if keys.get("reverse"):
                pixels.reverse()
            for pixel in [{}] * keys.get("nulls", 0) + pixels + [{}] * keys.get("end_nulls", 0):
                wires[-1] += [(pixel.get(name, 0) * (2**bits - 1), bits // 8) for name in order]
    return wires, recording


def assert_carries(data, expected):
    for value, size in expected:
        assert abs(int.from_bytes(data[:size]) - value) < 0.51
        data = data[size:]
    assert not any(data)
