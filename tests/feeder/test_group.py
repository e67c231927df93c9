"""Several boards as one display."""

import itertools
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from functools import partial

import numpy as np
import pytest

from icestrand.feeder.board import Board, BoardState
from icestrand.feeder.links.model import ModelLink
from icestrand.host import Link, open_display
from icestrand.host.display import driver_of
from icestrand.host.stand_in import PreviewLink
from icestrand.show.live import Relay
from icestrand.show.net.mailbox import Mailbox
from icestrand.spec import BoardError, InputError
from tests.boards import UsbLike, model_starts, rate
from tests.drivers import connected, opened
from tests.serving import wait_for
from tests.support import SMALL, STICK, Bench, compiled, configure, toml, write


def wire_fps(pixels):
    return 1 / (pixels * 24 * 1.25e-6 + 302e-6)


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
        self.threads = set()

    @contextmanager
    def _call(self):
        self.overlaps.update((self, other) for other in list(self.inside))
        self.inside.append(self)
        self.threads.add(threading.current_thread())
        time.sleep(0.001)
        yield
        self.inside.remove(self)

    def exchange(self, data, hz):
        with self._call():
            return self.far.exchange(data, hz)

    def now(self):
        self.overlaps.update((self, self) for other in list(self.inside) if other is self)
        self.threads.add(threading.current_thread())
        return super().now()

    def close(self):
        with self._call():
            self.far.close()


@pytest.mark.parametrize("buses", [(0, 0, None), (None, None, 1), (None, None, None)])
def test_links_work_at_once_only_if_they_name_different_buses(buses):
    config, inside, overlaps = configure(3, 4, rest="[output]\ntimeout_s = 0.02"), [], set()
    a, b, c = (Watched(config, inside, overlaps, bus) for bus in buses)
    with open_display([config] * 3, [a, b, c]) as display:
        for level in range(20):
            display.show((level, 0, 0))
            time.sleep(0.001 * level)  # background work takes over
            display.status()
    apart = {frozenset((a, c)), frozenset((b, c))} if c.bus != a.bus else set()
    assert {frozenset(pair) for pair in overlaps} == apart
    assert [len(link.threads - {threading.main_thread()}) for link in (a, b, c)] == [1, 1, 1]
    assert not any(threading.main_thread() in link.threads for link in (a, b, c))


def test_a_failure_is_raised_with_its_boards_name_and_the_others_show_their_frame(tmp_path):
    closed = []

    class Failing(UsbLike):
        broken = False

        def exchange(self, data, hz):
            if self.broken:
                raise BoardError("it is unplugged.")
            return super().exchange(data, hz)

        def close(self):
            super().close()
            closed.append(self)

    links = [Failing(configure()) for _ in range(2)]
    paths = [write(tmp_path / name, toml()) for name in ("roof.toml", "tree.toml")]
    with pytest.raises(BoardError, match=r"tree\.toml on Failing: it is unplugged"):
        with open_display(paths, links) as display:
            links[1].broken = True
            display.show((7, 7, 7))
    assert set(closed) == set(links)
    assert [frame for frame, _ in links[0].latches] == [b"\x07" * 12]


def test_simulated_and_real_links_do_not_mix():
    with pytest.raises(InputError, match="for every board or for none"):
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
    """Its clock has an origin of its own, and cannot be read during an exchange."""

    def __init__(self, config):
        super().__init__(config)
        self.working, self.stuck, self.error = threading.Event(), threading.Lock(), None
        self.working.set()

    def exchange(self, data, hz):
        with self.stuck:
            self.working.wait()
        if self.error:
            raise self.error
        return super().exchange(data, hz)

    def now(self):
        with self.stuck:
            return time.perf_counter() + 1e6

    def level(self):
        self.observe()
        return self.latches[-1][0][0] if self.latches else None


class Serving:
    """Three boards that follow a mailbox, as they do under `serve`."""

    def __init__(self, rest=""):
        config, self.mailbox = configure(3, 4, rest=rest), Mailbox()
        self.links = [Troubled(config) for _ in range(3)]
        self.display = opened([(config, link) for link in self.links], reconnect=True)
        self.group = driver_of(self.display).group
        self.relay = Relay(driver_of(self.display), self.mailbox)

    def __enter__(self):
        self.relay.__enter__()
        self.show(1, self.links)
        return self

    def show(self, level, on):
        self.mailbox.put(bytes([level]) * 108)
        wait_for(lambda: self.relay.update() or all(link.level() == level for link in on))

    def __exit__(self, *error):
        for link in self.links:
            link.working.set()
        self.display.__exit__(*error)


@pytest.mark.parametrize("trouble", ["hangs", "is lost"])
def test_under_serve_the_others_go_on_while_a_board(trouble):
    with Serving() as serving:
        links = good, bad, other = serving.links
        bad.working.clear() if trouble == "hangs" else setattr(bad, "error", BoardError("gone."))
        for level in range(2, 12):
            serving.show(level, [good, other])
        assert bad.level() == 1
        bad.error = None
        bad.working.set()
        wait_for(lambda: bad.level() == 11)  # the last frame reaches it in the end
        levels, boards = iter(range(12, 256)), serving.group.boards
        wait_for(lambda: serving.show(next(levels), links) or not any(b.late for b in boards))
    shown = [frame[0] for frame, _ in good.latches]
    assert shown == list(range(1, len(shown) + 1))


def test_serve_ends_on_an_error_that_is_no_outage():
    with pytest.raises(ZeroDivisionError), Serving() as serving:
        serving.links[1].error = ZeroDivisionError()
        for level in itertools.cycle(range(2, 256)):
            serving.show(level, serving.links[:1])


def test_serve_idles_and_can_end_while_every_link_hangs(monkeypatch, caplog):
    with Serving("[output]\ndither = true") as serving:
        for link in serving.links:
            link.working.clear()
        wait_for(lambda: all(board.state is BoardState.HUNG for board in serving.group.boards))
        refreshes = []
        monkeypatch.setattr(serving.group, "refresh", refreshes.append)
        time.sleep(0.1)
        assert len(refreshes) <= 1
        serving.relay.drain()
        serving.display.close()
    assert caplog.text.count("hangs") == 3


def test_a_frame_that_comes_during_maintenance_is_shown_once():
    config = configure(3, 4)
    links = [Troubled(config) for _ in range(2)]
    group = connected([(config, link) for link in links], reconnect=True)
    links[1].working.clear()
    group.boards[1].start(partial(Board.maintain, frame=None, now=group.now(), silence_s=0.0))
    group.send([b"\x07" * 36] * 2)
    links[1].working.set()
    group.finish()
    group.close()
    assert [len(link.latches) for link in links] == [1, 1]


def test_a_held_frame_that_was_left_is_shown_and_not_counted_as_sent_again():
    link = UsbLike(configure(3, 4))
    group = connected([(configure(3, 4), link)])
    delivery = group.boards[0].delivery
    delivery.send(b"\x07" * 36, hold=True)
    delivery.drain()
    assert ([frame for frame, _ in link.latches], delivery.retries) == ([b"\x07" * 36], 0)


def test_a_call_from_the_displays_own_link_is_refused_and_does_not_hang():
    class Calling(PreviewLink):
        callback = None

        def exchange(self, data, hz):
            if self.callback:
                self.callback()
            return super().exchange(data, hz)

    for name in ("status", "close"):
        link = Calling(configure())
        with pytest.raises(InputError, match="its own links"):
            with open_display(configure(), link) as display:
                link.callback = getattr(display, name)
                display.show("red")
