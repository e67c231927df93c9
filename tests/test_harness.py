"""The test suite itself must end, however it was started and whatever a test leaves running."""

import shutil
import signal
import subprocess
import sys

import psutil

from tests.support import ROOT, write

INNER = """
import signal, subprocess, sys, pytest

ENDLESS = [sys.executable, "-c", "import time; print(flush=True); time.sleep(600)"]

def test_ctrl_c_reaches_a_child():
    child = subprocess.Popen(ENDLESS, stdout=subprocess.PIPE)
    child.stdout.readline()
    child.send_signal(signal.SIGINT)
    assert child.wait(60)

def test_leaves_a_child_behind():
    open("pid", "w").write(str(subprocess.Popen(ENDLESS).pid))

@pytest.mark.timeout(1)
def test_waits_for_ever():
    with subprocess.Popen(ENDLESS, stdout=subprocess.PIPE) as child:
        child.stdout.read()
"""


def test_a_run_with_sigint_ignored_ends_and_leaves_nothing_running(tmp_path):
    shutil.copy(ROOT / "tests" / "conftest.py", tmp_path)
    write(tmp_path / "test_inner.py", INNER)
    result = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"],
        cwd=tmp_path,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_IGN),
        capture_output=True,
        text=True,
    )
    assert "1 failed, 2 passed" in result.stdout
    assert "test_waits_for_ever - Failed: Timeout" in result.stdout
    pid = int((tmp_path / "pid").read_text())
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
