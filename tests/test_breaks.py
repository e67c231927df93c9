"""Break a copy of the source on purpose, and see that a check fails for that reason."""

import os
import shutil
import subprocess
import sys
import tomllib

import pytest

from tests.support import ROOT, compiled, needs

WIRE = "gateware/test_wire.py::test_five_parts_show_random_frames_and_black_ones"
PULSE_PROOF = "formal/test_transmitter.py::test_by_induction_with_two_lanes"
FANOUT_PROOF = "formal/test_transmitter.py::test_by_induction_with_a_register_and_a_half"
FANOUT_WIRE = "gateware/test_fanout.py::test_frames_reach_the_leds_from_junk_and_time_out"
COMMANDS_PROOF = ("formal/test_commands.py::test_by_induction[24]", "failed assertion")
PLAYOUT_PROOF = ("formal/test_playout.py::test_by_induction[900-False]", "failed assertion")
CROSSING_PROOF = ("formal/test_crossing.py::test_by_induction", "failed assertion")
REPLY_PROOF = ("formal/test_reply.py::test_by_induction", "failed assertion")
FLOW_PROOF = ("formal/test_flow.py::test_by_induction[116 strands in SPRAM]", "failed assertion")
TIMEOUT_PROOF = ("formal/test_timeout.py::test_by_induction[96000000]", "failed assertion")
END_TO_END_PROOF = ("formal/test_end_to_end.py::test_by_induction[8-None]", "failed assertion")
FULL_SIZE_PROOF = (
    "formal/test_transmitter.py::test_by_induction_as_it_is_built[full_scale]",
    "failed assertion",
)
CONTROLS_PROOF = ("formal/test_flow.py::test_by_induction_with_controls", "failed assertion")
BUFFER_PROOF = ("formal/test_pixel_buffer.py::test_by_induction[ws2812b 8x300]", "failed assertion")

NO_CRC = ("gateware/commands.py", "m.Elif(~crc_good)", "m.Elif(0)")
LONGER_HIGH = ("gateware/pin_driver.py", "(rise_at + high - 1)", "(rise_at + high + 1)")
SHORT_GAP = ("gateware/bit_timer.py", "bits == self._gap_bits - 1", "bits == self._gap_bits - 4")

BREAKS = {
    "a high outside its window": (*LONGER_HIGH, WIRE, "ns and must be 580-1000 ns"),
    "a high outside its window, by proof": (*LONGER_HIGH, PULSE_PROOF, "failed assertion"),
    "a short reset gap": (*SHORT_GAP, WIRE, "too short for a reset"),
    "a short reset gap, by proof": (*SHORT_GAP, PULSE_PROOF, "failed assertion"),
    "a bit on its neighbour's strand, by proof": (
        *("gateware/pin_driver.py", "trails[scan.lane(index)]", "trails[scan.lane(index + 1)]"),
        *(PULSE_PROOF, "failed assertion"),
    ),
    "bits in the wrong order, by proof": (
        *("gateware/row_staging.py", "bit_select(~self.beat.bit", "bit_select(self.beat.bit"),
        *(PULSE_PROOF, "failed assertion"),
    ),
    "a register's change a cycle late, by proof": (
        *("gateware/fanout.py", "due(one)", "due(one + 1)"),
        *(FANOUT_PROOF, "failed assertion"),
    ),
    "a register's outputs in the wrong order, by proof": (
        *("gateware/fanout.py", "trail[: len(self._strands)]", "trail[: len(self._strands)][::-1]"),
        *(FANOUT_PROOF, "failed assertion"),
    ),
    "junk left in the registers": (
        *("gateware/fanout.py", "init=Change.FALL", "init=Change.NONE"),
        *(FANOUT_WIRE, "too short for a reset"),
    ),
    "a shift clock that rises as the data moves": (
        *("gateware/fanout.py", "self.clock.eq(stage.clock)", "self.clock.eq(~stage.clock)"),
        *(FANOUT_WIRE, "the 74AHCT595's timing is breached"),
    ),
    "commit without the CRC": (
        *NO_CRC,
        "feeder/test_faults.py::test_no_fault_latches_a_wrong_frame_or_needs_a_power_cycle"
        "[flipped payload bit]",
        "in _expect",
    ),
    "commit without the CRC, by proof": (*NO_CRC, *COMMANDS_PROOF),
    "a CRC over another command's bytes, by proof": (
        *("gateware/checks.py", "crc.match_detected & unmixed", "crc.match_detected"),
        *COMMANDS_PROOF,
    ),
    "commit of any number, by proof": (
        *("gateware/commands.py", "~self._in_order | self._restarted", "self._restarted"),
        *COMMANDS_PROOF,
    ),
    "commit of a short frame, by proof": (
        *("gateware/commands.py", "m.If(~self._length.complete)", "m.If(0)"),
        *COMMANDS_PROOF,
    ),
    "commit after a refused byte, by proof": (
        *("gateware/commands.py", "m.If(self.ring.valid & ~self.ring.ready)", "m.If(0)"),
        *COMMANDS_PROOF,
    ),
    "a frame still held after its trigger, by proof": (
        *("gateware/commands.py", "commit.eq(1), frame.eq(Frame.NONE)", "commit.eq(1)"),
        *COMMANDS_PROOF,
    ),
    "a frame played a row short, by proof": (
        *("gateware/rows.py", "left == 1", "left == 2"),
        *PLAYOUT_PROOF,
    ),
    "black within a frame, by proof": (
        *("gateware/playout.py", "Mux(black, 0,", "Mux(black | self.silent, 0,"),
        *PLAYOUT_PROOF,
    ),
    "the ring's full test off by one": (
        *(
            "gateware/frame_ram.py",
            "distance = fetched + not_written",
            "distance = (fetched + not_written + 1)[:-1]",
        ),
        *("formal/test_ring.py::test_by_induction[131072]", "the proof failed"),
    ),
    "a byte taken before its toggle has crossed, by proof": (
        "gateware/spi_slave.py",
        "m.submodules.toggle_sync = FFSynchronizer(toggle, toggled)",
        "m.d.comb += toggled.eq(toggle)",
        *CROSSING_PROOF,
    ),
    "a partial byte kept, by proof": (
        *("gateware/spi_slave.py", "selected.rst.eq(self.cs_n)", "selected.rst.eq(0)"),
        *CROSSING_PROOF,
    ),
    "bytes promised as far apart as at the pins, by proof": (
        *("gateware/spi_slave.py", "WRITE_BYTE_CYCLES - 1", "WRITE_BYTE_CYCLES"),
        *CROSSING_PROOF,
    ),
    "CIPO driven while the select is high, by proof": (
        *("gateware/core.py", "self.cipo_oe.eq(spi.cipo_oe)", "self.cipo_oe.eq(1)"),
        *CROSSING_PROOF,
    ),
    "status fields that shift out too soon, by proof": (
        *("gateware/reply.py", "m.If(byte_index.matches(*_IDENTITY))", "m.If(restart)"),
        *REPLY_PROOF,
    ),
    "a reply's CRC that goes on from the last, by proof": (
        *("gateware/reply.py", "ResetInserter(restart)(crc)", "crc"),
        *REPLY_PROOF,
    ),
    "a free count one too high, by proof": (
        *("gateware/core.py", "reply.free.eq(ring.free)", "reply.free.eq(ring.free + 1)"),
        *FLOW_PROOF,
    ),
    "an abandoned frame not counted, by proof": (
        "gateware/commands.py",
        "[self._reject.eq(1), faults.abandoned.eq(1)]",
        "faults.abandoned.eq(1)",
        *COMMANDS_PROOF,
    ),
    "a good frame refused after a STATUS, by proof": (
        *("gateware/checks.py", "token.command_is(Command.STATUS) | ", ""),
        *COMMANDS_PROOF,
    ),
    "a queued frame that waits for a silence, by proof": (
        *("gateware/playout.py", "(self.ring.valid | wants_black)", "wants_black"),
        *FLOW_PROOF,
    ),
    "a timeout that is early, by proof": (
        *("gateware/timer.py", "-(-self._cycles >> fine_bits)", "self._cycles >> fine_bits"),
        *TIMEOUT_PROOF,
    ),
    "a timeout that STATUS puts off, by proof": (
        *(
            "gateware/core.py",
            "Command.BEGIN, Command.DATA",
            "Command.BEGIN, Command.DATA, Command.STATUS",
        ),
        *TIMEOUT_PROOF,
    ),
    "a write that holds up a read for two cycles, by proof": (
        *("gateware/frame_ram.py", "has_data & ~writing", "has_data & ~writing & ~wrote"),
        *FLOW_PROOF,
    ),
    "commit and rollback swapped in Core, by proof": (
        "gateware/core.py",
        "ring.commit.eq(commands.commit),\n            ring.rollback.eq(commands.rollback)",
        "ring.commit.eq(commands.rollback),\n            ring.rollback.eq(commands.commit)",
        *COMMANDS_PROOF,
    ),
    "row_end and idle swapped in Core, by proof": (
        "gateware/core.py",
        "row_end.eq(tx.row_end), playout.tx_idle.eq(tx.idle)",
        "row_end.eq(tx.idle), playout.tx_idle.eq(tx.row_end)",
        *FLOW_PROOF,
    ),
    "two strands swapped in Core, by proof": (
        *("gateware/core.py", "eq(tx.outputs)", "eq(tx.outputs[::-1])"),
        *END_TO_END_PROOF,
    ),
    "strands 17 and 18 of 24 swapped in Core, by proof": (
        *("gateware/core.py", "eq(tx.outputs)"),
        "eq(Cat(tx.outputs[n] for n in (*range(17), 18, 17, *range(19, 24))))",
        *FULL_SIZE_PROOF,
    ),
    "a frame muted in mid-flight, by proof": (
        *("gateware/core.py", "tx.mute.eq(playout.mute)", "tx.mute.eq(self.blank)"),
        *CONTROLS_PROOF,
    ),
    "blank that sends no black, by proof": (
        *(
            "gateware/playout.py",
            "self.mute.eq(self.blank & ~self.lit)",
            "self.mute.eq(self.blank)",
        ),
        *CONTROLS_PROOF,
    ),
    "frame_start for a dropped frame, by proof": (
        *("gateware/core.py", "playout.started & ~playout.mute", "playout.started"),
        *CONTROLS_PROOF,
    ),
    "a write taken while a pixel buffer is read out, by proof": (
        *("gateware/pixel_buffer.py", "m.d.comb += reader.run.eq(1)"),
        "m.d.comb += [reader.run.eq(1), writer.i.valid.eq(self.w.valid), self.w.ready.eq(1)]",
        *BUFFER_PROOF,
    ),
    "a write past the end that lands on the next strand, by proof": (
        *("gateware/pixel_writer.py", "self.i.valid & exists", "self.i.valid"),
        *BUFFER_PROOF,
    ),
    "a last pixel that does not start black, by proof": (
        *("gateware/pixel_writer.py", "memory_map.depth - 1", "memory_map.depth - 2"),
        *BUFFER_PROOF,
    ),
    "a byte read from the wrong place in block RAM, by proof": (
        *(
            "gateware/storage.py",
            "read.addr.eq(self.addr),\n                read.en",
            "read.addr.eq(self.addr ^ 1),\n                read.en",
        ),
        *END_TO_END_PROOF,
    ),
    "a byte read from the wrong half of an SPRAM word, by proof": (
        *("gateware/spram.py", "Cat(high_byte, bank)", "Cat(~high_byte, bank)"),
        *("formal/test_storage.py::test_by_induction", "failed assertion"),
    ),
    "swapped SPRAM write masks": (
        *("gateware/spram.py", "i_MASKWREN=self.mask", "i_MASKWREN=self.mask[::-1]"),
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
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    for name, folder in project["tool"]["setuptools"]["package-dir"].items():
        copy, ignore = tmp_path.joinpath(*name.split(".")), shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / folder, copy, ignore=ignore, dirs_exist_ok=True)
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
