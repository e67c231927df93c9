import os
from pathlib import Path

import pytest

pytest.register_assert_rewrite("tests.datasheets", "tests.fakes", "tests.faults", "tests.support")

os.environ.setdefault("ICESTRAND_CACHE", str(Path(__file__).parent.parent / "build" / "test-cache"))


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
