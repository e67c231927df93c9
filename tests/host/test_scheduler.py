"""The scheduler on the simulated gateware: files on time, and the network's frames."""

import math
import time

import numpy as np
import pytest

from icestrand.host import open_display
from icestrand.host.display import driver_of
from icestrand.host.playback import play_frames
from icestrand.show.live import Relay
from icestrand.show.net.mailbox import Mailbox
from icestrand.sim.link import SimLink
from icestrand.spec import BoardError
from tests.boards import UsbLike
from tests.fakes import simulated_time
from tests.support import SMALL, STICK, TIMED, Bench, compiled, configure

pytestmark = compiled


def play(bench, frames, seconds):
    with open_display(bench.config, bench.link) as display:
        timed = ((np.frombuffer(frame, np.uint8), seconds) for frame in frames)
        play_frames(driver_of(display), timed, keep_time=True)
    return display.stats.frames_skipped


def test_a_sequence_plays_at_its_own_rate_without_drift():
    bench = Bench(SMALL)
    frames = bench.frames(200)
    assert play(bench, frames, 0.025) == 0
    assert bench.colours() == [list(frame) for frame in frames]
    starts = np.array([shown.start_ps for shown in bench.shown]) / 1e12
    assert np.ptp(starts - 0.025 * np.arange(200)) < 50e-6


def test_a_sequence_faster_than_the_wire_skips_frames_to_keep_time(caplog):
    bench = Bench(STICK)
    skipped = play(bench, [bytes([n]) * 7200 for n in range(40)], 0.002)
    numbers = [colours[0] for colours in bench.colours()]
    assert (numbers == sorted(numbers), numbers[-1], len(numbers) + skipped) == (True, 39, 40)
    assert (bench.shown[-1].start_ps - bench.shown[0].start_ps) / 1e12 < 0.08 + 0.012
    assert len(caplog.records) == 1


def test_a_source_that_is_slower_than_real_time_still_moves():
    def slow():
        for level in range(1, 9):
            time.sleep(0.08)
            yield np.full(12, level, np.uint8), 0.01

    link = UsbLike(configure())
    with open_display(configure(), link) as display:
        play_frames(driver_of(display), slow(), keep_time=True)
    assert len(link.latches) >= 4


def follow(bench, steps, heard_until=math.inf):
    """Send in simulated time. Each step is a moment, and a level to send or a thing to do."""
    link, mailbox, steps = bench.link, Mailbox(), list(steps)
    with (
        pytest.MonkeyPatch.context() as patch,
        open_display(bench.config, link, reconnect=True) as display,
        Relay(driver_of(display), mailbox) as relay,
    ):
        patch.setattr("icestrand.host.scheduler.time", simulated_time(link))
        patch.setattr("icestrand.show.live._IDLE_EVERY_S", math.inf)  # the loop passes the time
        while steps:
            if link.now() >= steps[0][0]:
                step = steps.pop(0)[1]
                step() if callable(step) else mailbox.put(bytes([step]) * 36)
            mailbox.heard_at = min(link.now(), heard_until)
            relay.drain()
            display.wait(min(0.02, bench.config.timeout_s or 0.02) / 10)
    return [colours[0] for colours in bench.colours()]


def reset(bench):
    bench.link.engine.set_locked(False)
    bench.link.sleep(1e-5)
    bench.link.engine.set_locked(True)


class Pluggable(SimLink):
    plugged = True

    def transfer(self, data, hz):
        if not self.plugged:
            raise BoardError("it is unplugged.")
        return super().transfer(data, hz)

    def close(self):
        pass


def test_it_survives_an_unplugged_and_a_restarted_board(caplog):
    bench = Bench(SMALL, link=Pluggable)
    steps = [
        (0.0, 1),
        (0.1, lambda: setattr(bench.link, "plugged", False)),
        (1.5, 2),
        (3.5, lambda: setattr(bench.link, "plugged", True)),
        (5.0, lambda: reset(bench)),
        (6.5, lambda: None),
    ]
    assert follow(bench, steps) == [1, 2, 0, 2]
    assert caplog.text.count("it is unplugged.") == 1


def test_a_sender_that_is_heard_keeps_a_still_scene_lit():
    bench = Bench(TIMED, latency_s=1e-4)
    assert follow(bench, [(0, 1), (0.06, lambda: None)], heard_until=0.03) == [1, 0]
    assert 0.039 < bench.shown[1].start_ps / 1e12 < 0.044


def test_a_scene_that_has_timed_out_does_not_come_back_after_a_reset():
    bench = Bench(TIMED, latency_s=1e-4)
    steps = [(0, 1), (0.03, lambda: reset(bench)), (0.06, lambda: None)]
    assert follow(bench, steps, heard_until=0.002) == [1, 0, 0]


def test_live_frames_are_interpolated_over_the_time_between_them():
    bench = Bench(SMALL + "[output]\ninterpolate = true", latency_s=1e-4)
    levels = follow(bench, [(0, 0), (0.03, 200), (0.2, lambda: None)])
    assert (levels == sorted(set(levels)), levels[0], levels[-1]) == (True, 0, 200)
    first, second, *_, last = (shown.start_ps / 1e12 for shown in bench.shown)
    assert last - second == pytest.approx(second - first, abs=0.002)
