import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from hypothesis import settings

pytest.register_assert_rewrite("tests.datasheets", "tests.fakes", "tests.faults", "tests.support")

os.environ.setdefault("ICESTRAND_CACHE", str(Path(__file__).parent.parent / "build" / "test-cache"))
os.environ["ICESTRAND_KEY_FILE"] = str(Path(os.environ["ICESTRAND_CACHE"]) / "live-view-key")

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")

# `make test-quick` leaves out these, and every test that needs an outside tool and so may skip.
NOT_QUICK = (
    "tests/formal/",
    "tests/platforms/",
    "tests/cli/test_serve_senders.py",
    "tests/cli/test_signals.py",
    "tests/cli/test_sim.py",
    "tests/feeder/test_group.py",
    "tests/feeder/test_stopping.py",
    "tests/gateware/test_controls.py",
    "tests/gateware/test_pixel_buffer.py",
    "tests/gateware/test_wire.py",
    "tests/host/test_outages.py",
    "tests/host/test_rules.py",
    "tests/host/view/",
    "tests/sim/test_capture.py",
    "tests/sim/test_logic.py",
)


def pytest_configure():
    """A script's background job ignores SIGINT, and so would every child that a test starts.

    A signal that has a handler, on the other hand, is back at its default in a child.
    """
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)


@pytest.hookimpl(tryfirst=True)  # before -m chooses by the marks
def pytest_collection_modifyitems(config, items):
    for item in items:
        if item.get_closest_marker("slow"):
            item.add_marker(pytest.mark.timeout(6 * float(config.getini("timeout"))))
        elif not (item.get_closest_marker("skipif") or item.nodeid.startswith(NOT_QUICK)):
            item.add_marker(pytest.mark.quick)


@pytest.fixture(autouse=True)
def no_child_outlives_its_test():
    leave = subprocess.Popen.__exit__

    def leave_without_waiting(process, failure, *details):
        if failure:
            process.kill()
        return leave(process, failure, *details)

    earlier = set(psutil.Process().children(recursive=True))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(subprocess.Popen, "__exit__", leave_without_waiting)
        yield
    for child in set(psutil.Process().children(recursive=True)) - earlier:
        with suppress(psutil.NoSuchProcess):
            child.kill()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI installs every tool, so a skip there would hide something. Only samples may be absent."""
    report = yield
    if report.skipped and os.environ.get("CI") and "sample" not in str(report.longrepr):
        report.outcome = "failed"
        report.longrepr = f"nothing may be skipped in CI: {report.longrepr}"
    return report


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in a scratch folder, and return its status, output and errors."""
    from icestrand.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return (status, *capsys.readouterr())

    return run
