"""Break a copy of the source on purpose, and see that a check fails for that reason."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT, compiled, needs

WIRE = "gateware/test_wire.py::test_five_parts_show_random_frames_and_black_ones"
PULSE_PROOF = "formal/test_transmitter.py::test_by_induction_with_two_lanes"

LONGER_HIGH = ("gateware/ws2812_tx.py", "(rise_at + high - 1)", "(rise_at + high + 1)")
SHORT_GAP = ("gateware/ws2812_tx.py", "bits == self._gap_bits - 1", "bits == self._gap_bits - 4")

BREAKS = {
    "a high outside its window": (*LONGER_HIGH, WIRE, "ns and must be 580-1000 ns"),
    "a high outside its window, by proof": (*LONGER_HIGH, PULSE_PROOF, "failed assertion"),
    "a short reset gap": (*SHORT_GAP, WIRE, "too short for a reset"),
    "a short reset gap, by proof": (*SHORT_GAP, PULSE_PROOF, "failed assertion"),
    "commit without the CRC": (
        *("gateware/commands.py", "m.Elif(~crc_good)", "m.Elif(0)"),
        "host/board/test_faults.py::test_no_fault_latches_a_wrong_frame_or_needs_a_power_cycle"
        "[flipped payload bit]",
        "in _expect",
    ),
    "the ring's full test off by one": (
        *(
            "gateware/frame_ram.py",
            "distance = fetched + not_written",
            "distance = (fetched + not_written + 1)[:-1]",
        ),
        *("formal/test_ring.py::test_by_induction[131072]", "the proof failed"),
    ),
    "swapped SPRAM write masks": (
        *("platforms/primitives.py", "i_MASKWREN=self.mask", "i_MASKWREN=self.mask[::-1]"),
        "platforms/test_netlist.py::test_frames_and_a_reset_with_no_unknown_level[icebreaker]",
        "the netlist s",
    ),
}


@pytest.mark.slow
@compiled
@needs("iverilog")
@pytest.mark.parametrize("name", BREAKS)
def test_a_check_fails_for(name, tmp_path):
    file, good, bad, check, reason = BREAKS[name]
    package = tmp_path / "icestrand"
    for folder in ("cli", "gateware", "host", "platforms", "sim", "spec"):
        shutil.copytree(
            ROOT / folder, package / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    (package / "__init__.py").touch()
    source = (package / file).read_text()
    assert source.count(good) == 1
    (package / file).write_text(source.replace(good, bad))
    result = subprocess.run(
        [
            sys.executable,
            "-m",
            "pytest",
            "-vv",
            "--tb=short",
            "-p",
            "no:cacheprovider",
            f"--basetemp={tmp_path / 'temp'}",
            f"tests/{check}",
        ],
        cwd=ROOT,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert (result.returncode, reason in result.stdout) == (1, True), result.stdout[-3000:]
