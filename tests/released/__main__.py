"""Make the netlists from the release's own source, which is taken from git."""

import lzma
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.released import COMMIT, NETLISTS
from tests.support import ROOT

CONVERT = """
import sys
from amaranth.back import rtlil
from icestrand.sim.engine import SimTop
from icestrand.spec import parse_config
print(rtlil.convert(SimTop(parse_config(sys.stdin.read()).design), name="top", emit_src=False))
"""

with tempfile.TemporaryDirectory() as folder:
    archive = subprocess.check_output(["git", "archive", "--prefix=icestrand/", COMMIT], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    Path(folder, "icestrand", "__init__.py").touch()  # so that it hides the installed package
    for text, path in NETLISTS.items():
        netlist = subprocess.check_output(
            [sys.executable, "-c", CONVERT],
            input=text.encode(),
            env=os.environ | {"PYTHONPATH": folder},
            cwd=folder,
        )
        path.write_bytes(lzma.compress(netlist))
