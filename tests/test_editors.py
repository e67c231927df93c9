"""After `make setup`, type checkers find icestrand from a user's script and from the source."""

import json
import subprocess
import sys

import pytest

from tests.support import ROOT, needs, write

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not (ROOT / "src/icestrand/host").exists(), reason="run `make setup`"),
]

SCRIPT = """
import icestrand
from icestrand.gateware import PixelBuffer
from icestrand.sim import StrandMonitor

reveal_type(icestrand.build("leds.toml").logic_cells)
reveal_type(icestrand.open_display("leds.toml", "usb").brightness)
print(PixelBuffer, StrandMonitor)
"""


def check(folder, *command):
    command = [sys.executable, "-m", *command]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout


def test_mypy_knows_the_types_in_a_users_script(tmp_path):
    output = check(tmp_path, "mypy", write(tmp_path / "mine.py", SCRIPT))
    assert "Success" in output and 'int"' in output and 'float"' in output, output


@needs("node")
def test_pyright_resolves_a_users_script_and_the_source(tmp_path):
    def diagnostics(folder, *paths):
        output = check(folder, "pyright", "--outputjson", "--pythonpath", sys.executable, *paths)
        return json.loads(output)["generalDiagnostics"]

    found = diagnostics(tmp_path, write(tmp_path / "mine.py", SCRIPT))
    assert [each["message"].split()[-1] for each in found] == ['"int"', '"float"']
    found = diagnostics(ROOT, "cli/play.py", "host/display.py", "src/icestrand/_play.py")
    assert not [each for each in found if "import" in each["message"].lower()]
