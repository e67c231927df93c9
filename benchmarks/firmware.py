"""The feeders for microcontrollers, against the simulated gateware."""

import tempfile
from bisect import bisect_left
from collections.abc import Iterator
from pathlib import Path

import icestrand
from tests.firmware.campaign import BRIMFUL, KINDS, Campaign
from tests.firmware.feeders import Feeder, plain, replay, settle, split
from tests.firmware.uno import RAM_BYTES, Uno, compile_sketch, has_uno
from tests.support import SMALL, Bench, toml

from .figure import Figure
from .wire import FULL

_NAMES = {"micropython": "MicroPython", "c": "C"}
_FRAMES = 12
_FAULT_ROUNDS = {SMALL: 70, BRIMFUL: 10}
_FRAME_BYTES = 24 * 300 * 3
_UNO_RUNS = {
    "24 x 300": toml(24, 300),
    "24 x 1024": toml(24, 1024),
    "24 x 300 with a current limit": toml(24, 300, rest="[output]\nmax_milliamps = 8000"),
}


def figures() -> Iterator[Figure]:
    for language, name in _NAMES.items():
        bench, replies = _run(language, toml(24, 300))
        wire_fps = 1 / bench.config.frame_s
        title = f"{name} feeder, 24 x 300 at 24 MHz, own time left out"
        yield Figure(title, bench.fps(), "fps", at_least=0.95 * wire_fps)
        yield Figure("  the same at 24 x 1024", _run(language, FULL)[0].fps(), "fps")
        if language == "micropython":
            yield from _micropython_costs(replies)
        cases = len(KINDS) * sum(_FAULT_ROUNDS.values())
        yield Figure(f"  fault cases that failed, of {cases}", _failures(language), at_most=0)
    if has_uno:
        yield from _uno()
    else:
        print("The Uno's figures need the tools that .ci/run installs.")


def _bench(text: str) -> Bench:
    bench = Bench(text, FULL)
    bench.link.probes.clear()
    return bench


def _run(language: str, text: str) -> tuple[Bench, list[str]]:
    """Return the bench, and the statuses that the feeder read."""
    bench = _bench(text)
    bench.link.sleep(0.04)  # past the black at start-up
    frames = bench.frames(_FRAMES)
    with Feeder(language, bench.link) as feeder:
        feeder.open(plain(bench.config), spi_hz=24e6)
        for frame in frames:
            feeder.show(split(frame, bench.config))
    settle(bench)
    assert bench.wires() == frames
    return bench, feeder.replies


def _micropython_costs(replies: list[str]) -> Iterator[Figure]:
    times_us = map(float, replay(replies, "time", _FRAMES).split())
    write_us, limited_us, crc_us, copy_us, sum_us = times_us
    yield Figure("  processor time of write, on this computer", write_us, "µs")
    yield Figure("  of that, in binascii.crc32", crc_us, "µs")
    yield Figure("  against a loop that copies the frame", write_us / copy_us, "times", at_most=0.2)
    yield Figure("  against a loop that only sums it", write_us / sum_us, "times")
    yield Figure("  write, when a current limit dims the frame", limited_us, "µs")
    sizes = range(0, 16384, 256)
    least = bisect_left(
        sizes, True, key=lambda size: replay(replies, "heap", 3, _FRAME_BYTES + size) == "fits"
    )
    yield Figure("  heap beyond the frame, with 64-bit words", 256 * least, "bytes", at_most=8192)


def _failures(language: str) -> int:
    failed = 0
    for text, rounds in _FAULT_ROUNDS.items():
        for seed in range(rounds):
            with Campaign(language, seed, text) as campaign:
                try:
                    for kind in KINDS:
                        campaign.run(kind)
                except AssertionError:
                    failed += 1
    return failed


def _uno() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        for title, text in _UNO_RUNS.items():
            folder, bench = Path(name, "identify"), _bench(text)
            icestrand.write_firmware(bench.config, folder, target="arduino")
            program, variable_bytes = compile_sketch(folder, Path(name, "build"))
            with Uno(bench.link, program) as uno:
                uno.run(lambda shown=bench.shown: len(shown) >= 5)
            assert bench.wires()
            yield Figure(f"An Uno's identify at {title}, by its cycles", bench.fps(), "fps")
            yield Figure("  cycles a byte", 16e6 / bench.fps() / bench.config.frame_bytes)
            used = variable_bytes + uno.stack_bytes
            yield Figure("  RAM, with the stack", used, "bytes", at_most=RAM_BYTES)
