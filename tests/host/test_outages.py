"""Links that fail, crawl or hang, calls that never pause, and forks."""

import math
import signal
import subprocess
import sys
import textwrap
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from icestrand import BoardError, InputError, open_display
from icestrand.host.display import driver_of
from tests.cable import Cable
from tests.serving import wait_for
from tests.support import ROOT, configure

CONFIG = configure(1, 4)


@pytest.mark.parametrize("error", [BoardError("it is out."), OSError(5, "I/O"), KeyError()])
def test_background_work_outlasts_an_outage_and_no_later_call_hears_of_it(caplog, error):
    cable = Cable(configure(1, 4, rest="[output]\ntimeout_s = 0.2"))
    with open_display(cable.config, cable) as display:
        display.show((9, 9, 9))
        cable.error, calls = error, cable.calls
        cable.fail("out")
        wait_for(lambda: cable.calls > calls + 1 and cable.level() == 0)
        cable.mend()
        wait_for(lambda: cable.level() == 9)
        display.show((1, 1, 1))
    assert (1 in cable.levels(), caplog.text.count("Trying again"), cable.closes) == (True, 1, 1)


def test_frames_that_failed_are_not_kept():
    cable = Cable(CONFIG)
    with open_display(CONFIG, cable) as display:
        display.show((1, 1, 1))
        wait_for(lambda: cable.level() == 1)
        cable.fail("out")
        for level in range(2, 200):
            with pytest.raises(BoardError, match="cable is out"):
                display.show((level,) * 3)
        cable.mend()
        display.show((200, 200, 200))
    assert sorted(set(cable.levels())) == [0, 1, 200]


def test_with_reconnect_a_lost_board_is_no_error_and_gets_the_newest_frame():
    cable = Cable(CONFIG)
    with open_display(CONFIG, cable, reconnect=True) as display:
        cable.fail("out")
        for level in range(1, 50):
            display.show((level,) * 3)
        with pytest.raises(BoardError, match="cable is out"):
            display.status()
        cable.mend()
        wait_for(lambda: cable.level() == 49)
    assert cable.levels() == [0, 49]


@pytest.mark.parametrize("buses", [[None], [0, 1]], ids=["one bus", "two buses"])
def test_a_link_that_hangs_in_the_callers_own_call_is_reported(buses):
    cables = [Cable(CONFIG, bus) for bus in buses]
    with open_display([CONFIG] * len(buses), cables) as display:
        cables[0].fail("hang")
        began = time.perf_counter()
        with pytest.raises(BoardError, match=r"^configuration 1 on Cable hangs"):
            display.show((5, 5, 5))
        assert time.perf_counter() - began > 1.5
        cables[0].mend()
        watchdog = driver_of(display).group.boards[0].bus.watchdog
        wait_for(lambda: not watchdog.tripped)
        display.show((6, 6, 6))
    assert cables[0].levels() == [0, 6]


def test_with_reconnect_a_frame_that_hung_and_raised_is_not_shown_later(monkeypatch):
    monkeypatch.setattr("icestrand.feeder.watchdog.OVERDUE_S", 600)
    cable = Cable(CONFIG)
    with open_display(CONFIG, cable, reconnect=True) as display:
        watchdog = driver_of(display).group.boards[0].bus.watchdog
        display.show((1, 1, 1))
        wait_for(lambda: cable.level() == 1)
        cable.on_hang = lambda: setattr(watchdog._call, "left_s", 0)
        display.status()  # so that the next call of the link is the frame's
        cable.fail("hang")
        with pytest.raises(BoardError, match="hangs"):
            display.show((5, 5, 5))
        cable.mend()
        wait_for(lambda: not watchdog.tripped)
    assert set(cable.levels()) == {0, 1}


def test_the_scene_that_outlasts_a_failed_frame_has_the_present_brightness():
    cable = Cable(CONFIG)
    with open_display(CONFIG, cable) as display:
        display.show((200, 200, 200))
        cable.fail("out")
        display.brightness = 0.5
        with pytest.raises(BoardError, match="cable is out"):
            display.show((9, 9, 9))
        cable.mend()
    assert cable.level() == 100


def test_a_slow_link_does_not_hang_however_long_its_frame_takes():
    cable = Cable(configure(4, 100))
    cable.max_transfer, cable.slow_s = 40, 0.08
    with open_display(cable.config, cable) as display:
        cable.fail("slow")
        began = time.perf_counter()
        display.show((5, 5, 5))
        assert time.perf_counter() - began > 2.4
        cable.mend()
    assert cable.level() == 5


def test_a_program_that_was_suspended_does_not_take_that_for_a_hang():
    program = """
        import os, signal, time
        from icestrand import open_display
        from tests.cable import Cable
        from tests.support import configure

        def suspend():
            print(flush=True)
            os.kill(os.getpid(), signal.SIGSTOP)
            time.sleep(0.3)
            cable.mend()

        cable = Cable(configure())
        with open_display(cable.config, cable) as display:
            cable.on_hang = suspend
            cable.fail("hang")
            display.show("red")
    """
    command = [sys.executable, "-c", textwrap.dedent(program)]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        time.sleep(2.5)
        wait_for(lambda: process.send_signal(signal.SIGCONT) or process.poll() is not None)
    assert process.returncode == 0


@pytest.mark.parametrize("output", ["interpolate = true", "timeout_s = 0.04"])
def test_fades_and_keep_alives_go_on_while_other_threads_never_stop_calling(monkeypatch, output):
    monkeypatch.setattr("icestrand.host.driver._NEXT_JOB_S", 600)  # no gap counts as idle
    cable, done = Cable(configure(1, 4, rest=f"[output]\n{output}")), threading.Event()

    def poll():
        while not done.is_set():
            display.status()

    with open_display(cable.config, cable) as display, ThreadPoolExecutor() as pool:
        display.show("black")
        display.show("white", fade_s=600)
        pollers = [pool.submit(poll) for _ in range(3)]
        try:
            wait_for(lambda: len(cable.levels()) > 200 or cable.keep_alives > 20)
        finally:
            done.set()
    assert [poller.result() for poller in pollers] == [None] * 3


def test_waiting_posts_no_work_that_another_thread_must_queue_behind(monkeypatch):
    with ThreadPoolExecutor() as pool, open_display(CONFIG, "preview") as display:
        driver, posted = driver_of(display), []
        post = driver.post
        monkeypatch.setattr(driver, "post", lambda work: posted.append(work) or post(work))
        waiting = pool.submit(display.wait, math.inf)
        time.sleep(0.4)
        assert len(posted) <= 1
    with pytest.raises(InputError, match="closed"):
        waiting.result()


def test_after_a_fork_the_idle_parent_leaves_the_board_to_the_child():
    program = """
        import multiprocessing as mp, time
        import icestrand.feeder.board
        from icestrand import Link, open_display
        from tests.cable import Cable
        from tests.support import configure

        icestrand.feeder.board._MAINTAIN_S = 0.02
        mp.set_start_method("fork")
        (near, far), lock, config = mp.Pipe(), mp.Lock(), configure()

        def board():  # one for both processes, as /dev/spidev0.0 is
            cable = Cable(config)
            while request := far.recv():
                far.send(cable.exchange(*request))
            print(cable.levels())

        class Shared(Link):
            def exchange(self, data, hz):
                with lock:
                    near.send((data, hz))
                    return near.recv()
            def close(self): pass

        def animate():
            with display:
                for level in range(1, 5):
                    display.show((level,) * 3)
                    time.sleep(0.1)

        (server := mp.Process(target=board)).start()
        with open_display(config, Shared()) as display:
            display.show((255, 255, 255))
            time.sleep(0.05)
            (child := mp.Process(target=animate)).start()
            child.join()
            time.sleep(0.1)
        near.send(None)
    """
    command = [sys.executable, "-W", "ignore", "-c", textwrap.dedent(program)]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=120)
    assert (result.stdout, result.stderr) == ("[0, 255, 1, 2, 3, 4]\n", "")


FORK_WHILE_LATE = """
import os
import icestrand.feeder.worker

icestrand.feeder.worker.SHUTDOWN_S = 60  # for a busy machine
from icestrand import open_display
from tests.cable import Cable
from tests.serving import wait_for
from tests.support import configure

cables = [Cable(configure(1, 4), bus) for bus in (0, 1)]
display = open_display([cable.config for cable in cables], cables, reconnect=True)
cables[0].slow_s = 0.05
cables[0].fail("slow")
display.show((1, 1, 1))
if pid := os.fork():
    os._exit(os.waitpid(pid, 0)[1] != 0)
display.show((2, 2, 2))
wait_for(lambda: [cable.level() for cable in cables] == [2, 2])
"""


def test_a_board_that_is_late_at_a_fork_still_gets_the_childs_frames():
    subprocess.run([sys.executable, "-c", FORK_WHILE_LATE], cwd=ROOT, check=True, timeout=120)


def test_one_link_cannot_serve_two_boards():
    with pytest.raises(InputError, match="named twice"):
        open_display([CONFIG] * 2, [Cable(CONFIG)] * 2)


@pytest.mark.parametrize("seconds", [math.nan, "1", None])
def test_a_time_that_is_no_number_is_refused(seconds):
    with open_display(CONFIG, "preview") as display:
        with pytest.raises(InputError, match="`seconds`"):
            display.wait(seconds)
        with pytest.raises(InputError, match="`fade_s`"):
            display.show("red", fade_s=seconds)
