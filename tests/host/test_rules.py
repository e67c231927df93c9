"""Any sequence of calls and faults must obey the rules in docs/architecture.md."""

import gc
import logging
import sys
import threading
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from icestrand import BoardError, InputError, open_display
from icestrand.host.display import driver_of
from tests.cable import Cable
from tests.serving import wait_for
from tests.support import configure

CONFIG = configure(1, 4)
BUSES = {"one board": [None], "one bus": [None, None], "two buses": [0, 1]}

is_open = precondition(lambda self: self.display)
is_sound = precondition(lambda self: self.display and not self.is_broken)


class Warnings(logging.Handler):
    losses = 0

    def emit(self, record):
        self.losses += "Trying again" in record.getMessage()


class Rules(RuleBasedStateMachine):
    """Every frame has a level of its own, in rising order. Only the first cable has faults."""

    def __init__(self, buses, reconnect):
        super().__init__()
        self.reconnect = reconnect
        self.cables = [Cable(CONFIG, bus) for bus in buses]
        self.faulty = self.cables[0]
        self.display, self.level, self.outages = None, 0, 0
        self.gone = set()  # the levels whose `show` raised an error
        self.warnings = Warnings()
        logging.getLogger("icestrand").addHandler(self.warnings)

    @property
    def is_broken(self):
        return self.faulty.fault in ("out", "hang")

    @initialize()
    def start(self):
        self.open()

    @precondition(lambda self: not self.display)
    @rule()
    def open(self):
        self.display = open_display(
            [CONFIG] * len(self.cables), self.cables, reconnect=self.reconnect
        )
        self.boards = driver_of(self.display).group.boards
        self.faulty.on_hang = lambda: setattr(self.boards[0].bus.watchdog._call, "left_s", 0)
        self.scenes = [set() for _ in self.cables]  # the levels that each may rightly come to
        self.show()

    def call(self, function, *arguments):
        """Return whether the call succeeded. It may fail only while the cable is broken."""
        try:
            function(*arguments)
        except BoardError:
            assert self.is_broken
            return False
        return True

    @is_open
    @rule()
    def show(self):
        self.level += 1
        if self.call(self.display.show, (self.level,) * 3):
            self.scenes = [{self.level} for _ in self.cables]
            return
        self.gone.add(self.level)
        for cable, scene in zip(self.cables[1:], self.scenes[1:], strict=True):
            if cable.bus != self.faulty.bus:
                scene.clear()  # another bus is not held up
            scene.add(self.level)

    @is_sound
    @rule(line=st.integers(1, 150))
    def interrupt_a_show(self, line):
        def trace(_frame, event, _argument):
            nonlocal line
            if event == "line" and not (line := line - 1):
                raise KeyboardInterrupt
            return trace

        self.level += 1
        for scene in self.scenes:
            scene.add(self.level)
        with suppress(KeyboardInterrupt):
            gc.disable()  # other objects' finalizers are no part of the call
            sys.settrace(trace)
            try:
                self.display.show((self.level,) * 3)
            finally:
                sys.settrace(None)
                gc.enable()
        self.display.status()  # any job that was left has now run

    @is_open
    @rule(seconds=st.sampled_from([0, 0.01, 0.06]))
    def wait(self, seconds):
        assert self.call(self.display.wait, seconds) or self.faulty.fault == "hang"

    @is_open
    @rule()
    def status(self):
        self.call(self.display.status)

    @is_sound
    @rule()
    def keep_alives_go_on_under_a_storm_of_calls(self):
        def storm():
            while self.faulty.keep_alives < enough and not ended.is_set():
                self.display.status()

        enough, ended = self.faulty.keep_alives + 2, threading.Event()
        for thread in (threads := [threading.Thread(target=storm) for _ in range(2)]):
            thread.start()
        try:
            wait_for(lambda: self.faulty.keep_alives >= enough)
        finally:
            ended.set()
            for thread in threads:
                thread.join()

    @is_sound
    @rule(fault=st.sampled_from(["out", "hang", "slow"]), after_calls=st.integers(0, 4))
    def break_the_cable(self, fault, after_calls):
        self.outages += fault != "slow"
        self.faulty.fail(fault, after_calls)

    @precondition(lambda self: self.display and self.faulty.fault)
    @rule()
    def mend_the_cable(self):
        watchdog = self.boards[0].bus.watchdog
        self.faulty.mend()
        wait_for(lambda: not (watchdog.check() or watchdog.tripped))

    @is_open
    @rule()
    def reboot(self):
        self.faulty.reboot()

    @is_sound
    @rule()
    def the_scene_comes_back_with_no_call(self):
        wait_for(self.shows_the_scene)

    @is_sound
    @rule()
    def close(self):
        display, self.display = self.display, None
        closes = [cable.closes for cable in self.cables]
        display.close()
        assert self.shows_the_scene()
        assert [cable.closes - 1 for cable in self.cables] == closes
        with pytest.raises(InputError, match="closed"):
            display.show("red")

    def shows_the_scene(self):
        return all(c.level() in scene for c, scene in zip(self.cables, self.scenes, strict=True))

    @invariant()
    def a_frame_that_raised_is_never_played_later(self):
        levels = self.faulty.levels()
        assert all(levels.count(level) <= 1 for level in self.gone)
        for place, level in enumerate(levels):
            assert level not in self.gone or level == max(levels[: place + 1])
        kept = [level for level in levels if level and level not in self.gone]
        assert kept == sorted(kept)

    @invariant()
    def a_loss_is_logged_once(self):
        assert self.warnings.losses <= self.outages * len(self.cables)

    def teardown(self):
        logging.getLogger("icestrand").removeHandler(self.warnings)
        if self.display:
            self.mend_the_cable()
            self.the_scene_comes_back_with_no_call()
            self.close()


@pytest.mark.parametrize("buses", BUSES.values(), ids=BUSES)
@pytest.mark.parametrize("reconnect", [False, True])
@pytest.mark.parametrize("runs", [8, pytest.param(60, marks=pytest.mark.slow)])
def test_any_sequence_of_calls_and_faults_obeys_the_rules(monkeypatch, buses, reconnect, runs):
    # The cable says when its call is overdue, so a busy machine is never taken for a hang.
    monkeypatch.setattr("icestrand.feeder.watchdog.OVERDUE_S", 600)
    monkeypatch.setattr("icestrand.feeder.board._MAINTAIN_S", 0.02)
    monkeypatch.setattr("icestrand.host.driver.WAKE_S", 0.01)
    monkeypatch.setattr("icestrand.feeder.group.WAKE_S", 0.01)
    limits = settings(
        max_examples=runs,
        stateful_step_count=30,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(lambda: Rules(buses, reconnect), settings=limits)
