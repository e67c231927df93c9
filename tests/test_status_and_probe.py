"""`icestrand.status` and `icestrand.probe`, as a program calls them."""

import dataclasses
import json
import math
import threading

import pytest

import icestrand
from icestrand.feeder.links.model import ModelLink
from tests.cli.test_probe import LARGE, Wires
from tests.support import SMALL, TIMED, write

CONFIG = icestrand.parse_config(SMALL)
CALLS = pytest.mark.parametrize(
    "call",
    [icestrand.status, lambda *given, **keys: icestrand.probe(*given, seconds=0.2, **keys)],
    ids=["status", "probe"],
)


class OwnLink(ModelLink):
    """A program's own link, which notes who calls it."""

    def __init__(self, simulated):
        super().__init__(CONFIG)
        self.simulated, self.threads, self.closed = simulated, set(), False

    def _transfer(self, data, hz):
        self.threads.add(threading.current_thread())
        return super()._transfer(data, hz)

    def close(self):
        self.closed = True


@CALLS
@pytest.mark.parametrize("simulated", [False, True])
def test_a_given_link_stays_open_and_only_a_simulation_runs_in_the_callers_thread(
    call, simulated, capfd
):
    report = call(CONFIG, link := OwnLink(simulated))
    assert (report.problem, report.strands, link.closed) == (None, 3, False)
    assert [thread is threading.current_thread() for thread in link.threads] == [simulated]
    assert capfd.readouterr() == ("", "")
    with pytest.raises(dataclasses.FrozenInstanceError):
        report.strands = 4


@CALLS
def test_as_dict_is_plain_json_and_a_fresh_copy(call):
    report = call(CONFIG, ModelLink(CONFIG))
    facts = report.as_dict()
    wanted = json.loads(json.dumps(facts))
    assert facts == wanted and "problem" not in facts
    for value in facts.values():
        if isinstance(value, list | dict):
            value.clear()
    assert report.as_dict() == wanted


def test_a_mismatch_is_a_report_to_a_program_and_a_failure_at_a_shell(cli, tmp_path, monkeypatch):
    link = ModelLink(icestrand.parse_config(TIMED))
    report = icestrand.status(CONFIG, link)
    assert (report.matches, "stale" in report.problem) == (False, True)

    monkeypatch.setattr(icestrand, "status", lambda *_, **__: report)
    status, output, errors = cli("status", write(tmp_path / "a.toml", SMALL), "--link", "usb")
    assert (status, "matches          no\n" in output, "stale" in errors) == (1, True, True)


def test_wires_that_fail_at_every_clock_are_a_report():
    link = Wires(LARGE, 0, 1e-3)
    report = icestrand.probe(link.config, link, seconds=1)
    assert (report.spi_hz, report.fps, report.link) == (None, None, "Wires")
    assert "every clock" in report.problem and all(clock.errors for clock in report.clocks)


def test_a_probe_tells_its_progress_and_speaks_of_its_own_argument():
    told = []
    report = icestrand.probe(CONFIG, Wires(SMALL), seconds=1, spi_hz=1e5, progress=told.append)
    assert {(step.stage, step.total) for step in told} == {("0.1 MHz", 1)}
    assert 0 < told[0].done < 0.1 and 0.8 < told[-1].done <= 1
    assert "`spi_hz`" in report.notes[-1]


@CALLS
@pytest.mark.parametrize(
    ("config", "link", "keys", "message"),
    [
        (None, "preview", {}, "`config` is None"),
        (CONFIG, None, {}, "`link` is None"),
        (CONFIG, "com3", {}, "not known"),
        (CONFIG, "preview", {"spi_hz": "1M"}, "`spi_hz` is '1M'"),
        (CONFIG, "preview", {"spi_hz": 0}, "Set `spi_hz`"),
        (CONFIG, "preview", {"engine": "cxxrtl"}, "`engine` is about"),
    ],
)
def test_bad_arguments(call, config, link, keys, message):
    with pytest.raises(icestrand.InputError, match=message):
        call(config, link, **keys)


@pytest.mark.parametrize("keys", [{"seconds": math.nan}, {"seconds": 0}, {"progress": True}])
def test_the_probes_own_bad_arguments(keys):
    with pytest.raises(icestrand.InputError, match=f"`{next(iter(keys))}` is"):
        icestrand.probe(CONFIG, "preview", **keys)
