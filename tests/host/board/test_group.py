"""Several boards as one display."""

import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest

from icestrand.host import Link, open_display
from icestrand.host.board.group import BoardGroup
from icestrand.host.board.links.model import ModelLink, PreviewLink
from icestrand.host.net.mailbox import Mailbox
from icestrand.host.scheduler import Scheduler
from icestrand.spec import BoardError, InputError
from tests.boards import UsbLike, model_starts, rate
from tests.support import SMALL, STICK, Bench, compiled, configure, toml


def wire_fps(pixels):
    return 1 / (pixels * 24 * 1.25e-6 + 302e-6)


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.002)


@compiled
def test_unequal_boards_start_together():
    benches = [Bench(STICK), Bench(SMALL)]
    frames = np.random.default_rng(0).integers(0, 256, (3, 7200 + 36), np.uint8)
    with open_display([b.config for b in benches], [b.link for b in benches]) as display:
        for frame in frames:
            display.show(frame)
    assert benches[0].colours() == frames[:, :7200].tolist()
    assert benches[1].colours() == frames[:, 7200:].tolist()
    for first, second in zip(*(bench.shown for bench in benches), strict=True):
        assert abs(first.start_ps - second.start_ps) < 15e6  # one trigger's time on the bus


@compiled
def test_three_boards_run_at_the_wires_rate_at_the_pins():
    benches = [Bench(toml(8, 200, "icestick"), STICK) for _ in range(3)]
    frames = np.random.default_rng(0).integers(0, 256, (16, 3, 4800), np.uint8)
    with open_display([b.config for b in benches], [b.link for b in benches]) as display:
        for frame in frames:
            display.show(frame.ravel())
    for index, bench in enumerate(benches):
        assert bench.colours() == frames[:, index].tolist()
        assert bench.fps() > 0.97 * wire_fps(200)


@pytest.mark.parametrize("count", [3, 8])
def test_full_boards_run_at_the_wires_rate(count):
    starts = model_starts([configure(24, 1024)] * count, 48, 30e6)
    assert rate(starts[0]) > 0.99 * wire_fps(1024)
    assert np.ptp(starts, axis=0).max() < 1e-6


@pytest.mark.parametrize(
    ("board", "ppms"), [("icebreaker", [-50, 0, 50]), ("upduino_v3", [-90_000, 90_000])]
)
def test_clocks_that_differ_do_not_carry_the_boards_apart(board, ppms):
    starts = model_starts([configure(1, 1024, board)] * len(ppms), 600, 30e6, ppms)
    assert np.ptp(starts, axis=0).max() < 0.25e-3
    assert rate(starts[0]) > 0.99 * wire_fps(1024) * (0.9 if "upduino" in board else 1)


class Watched(Link):
    """A user's own link, which notes what goes on at the same time as its calls."""

    def __init__(self, config, inside, overlaps, bus=None):
        self.far, self.inside, self.overlaps, self.bus = PreviewLink(config), inside, overlaps, bus

    @contextmanager
    def _call(self):
        self.overlaps.update((self, other) for other in list(self.inside))
        self.inside.append(self)
        time.sleep(0.001)
        yield
        self.inside.remove(self)

    def exchange(self, data, hz):
        with self._call():
            return self.far.exchange(data, hz)

    def close(self):
        with self._call():
            self.far.close()


def test_links_work_at_once_but_never_one_link_or_one_bus():
    config, inside, overlaps = configure(3, 4, rest="[output]\ntimeout_s = 0.02"), [], set()
    a, b, c = (Watched(config, inside, overlaps, bus) for bus in (0, 0, None))
    with open_display([config] * 3, [a, b, c]) as display:
        for level in range(20):
            display.show((level, 0, 0))
            time.sleep(0.001 * level)  # the scheduler's own thread takes over
            display.status()
    assert {frozenset(pair) for pair in overlaps} == {frozenset((a, c)), frozenset((b, c))}


def test_a_failure_on_one_link_is_raised_and_every_link_is_closed():
    closed = []

    class Failing(PreviewLink):
        broken = False

        def exchange(self, data, hz):
            if self.broken:
                raise BoardError("it is unplugged.")
            return super().exchange(data, hz)

        def close(self):
            closed.append(self)

    links = [Failing(configure()) for _ in range(2)]
    with pytest.raises(BoardError, match="unplugged"):
        with open_display([configure()] * 2, links) as display:
            links[1].broken = True
            display.show((1, 2, 3))
    assert set(closed) == set(links)


def test_simulated_and_real_links_do_not_mix():
    with pytest.raises(InputError, match="for all or for none"):
        open_display([configure()] * 2, [ModelLink(configure()), "preview"])


def test_a_program_can_darken_its_boards_as_python_exits():
    program = f"""
import atexit
from icestrand.host import open_display
from icestrand.spec import parse_config
display = open_display([parse_config({SMALL!r})] * 2, ["preview"] * 2)

@atexit.register
def darken():
    display.show((0, 0, 0))
    display.wait(0.01)
    print(display.status()[1].shown)
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("1\n", "")


class Troubled(UsbLike):
    def __init__(self, config):
        super().__init__(config)
        self.working, self.unplugged = threading.Event(), False
        self.working.set()

    def exchange(self, data, hz):
        self.working.wait()
        if self.unplugged:
            raise BoardError("it is unplugged.")
        return super().exchange(data, hz)

    def level(self):
        self.observe()
        return self.latches[-1][0][0] if self.latches else None


@pytest.mark.parametrize("trouble", ["hangs", "is lost"])
def test_under_serve_the_others_go_on_while_a_board(trouble):
    config, mailbox = configure(3, 4), Mailbox()
    links = good, bad, other = [Troubled(config) for _ in range(3)]
    group = BoardGroup([(config, lambda link=link: link) for link in links], survive=True)
    scheduler = Scheduler(group)
    thread = threading.Thread(target=scheduler.follow, args=(mailbox,))
    thread.start()

    def show(level, on):
        mailbox.put(bytes([level]) * 108)
        wait_for(lambda: all(link.level() == level for link in on))

    try:
        show(1, links)
        bad.working.clear() if trouble == "hangs" else setattr(bad, "unplugged", True)
        for level in range(2, 12):
            show(level, [good, other])
        assert bad.level() == 1
        bad.unplugged = False
        bad.working.set()
        wait_for(lambda: bad.level() == 11)  # the last frame reaches it in the end
        levels = iter(range(12, 256))
        wait_for(lambda: show(next(levels), links) or not any(b.late for b in group.boards))
    finally:
        bad.working.set()
        mailbox.close()
        thread.join()
        scheduler.finish()
    shown = [frame[0] for frame, _ in good.latches]
    assert shown == list(range(1, len(shown) + 1))
