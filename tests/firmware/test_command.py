"""`icestrand firmware`: what it writes, what it leaves alone, and what it refuses."""

import json
import re
import shutil
import subprocess

import pytest

import icestrand
from icestrand.spec import InputError, parse_config
from icestrand.spec.protocol import Opcode
from tests.firmware.controller import FIRMWARE, WARNINGS, Model, needs_micropython
from tests.firmware.examples import MIXED, WIDE, Example, identify
from tests.support import Bench, compiled, needs, toml, write

both = pytest.mark.parametrize("target", ["micropython", "arduino"])
LINK = '[spi]\nsck = "pmod_2:1"\ncs_n = "pmod_2:2"\ncopi = "pmod_2:3"\ncipo = "pmod_2:4"\n'
# Every way out of a string or a comment, in either language; and the same as TOML has it.
NAME = "Dach \"'''\\\n*/ ??/ $names \x00 é🎄7 \\"
NAMED = toml(1, 2, strand=r'''name = "Dach \"\u0027\u0027\u0027\\\n*/ ??/ $names \u0000 é🎄7 \\"''')


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@compiled
@needs_micropython
def test_the_micropython_example_lights_identify(make, tmp_path):
    assert make(MIXED, "micropython", "--spi-hz", "20M")[0] == 0
    bench = Bench(MIXED)
    with Example(bench.link, tmp_path / "out") as example:
        example.run(lambda: len(bench.shown) > 2)
    assert bench.wires()[:2] == identify(bench.config)
    assert (example.clocks[Opcode.DATA], example.clocks[Opcode.STATUS]) == (20e6, 2e6)


@needs_micropython
def test_the_micropython_example_numbers_many_strands_of_every_depth(make, tmp_path):
    make(WIDE, "micropython")
    link = Model(parse_config(WIDE))
    with Example(link, tmp_path / "out") as example:
        example.run(lambda: len(link.frames) > 1)
    assert link.frames[:2] == identify(parse_config(WIDE))


@needs_micropython
def test_the_micropython_example_waits_for_a_late_board_and_outlasts_an_outage(make, tmp_path):
    class Late(Model):
        def transfer(self, data, hz):
            is_off = self.now() < 5 or (len(self.frames) > 1 and self.now() < 10)
            return b"\xff" * len(data) if is_off else super().transfer(data, hz)

    make(toml(2, 8), "micropython")
    link = Late(parse_config(toml(2, 8)))
    with Example(link, tmp_path / "out") as example:
        example.run(lambda: link.now() > 10 and len(link.frames) > 6)
    assert set(link.frames) == set(identify(parse_config(toml(2, 8))))
    assert len(example.said) > 4 and "no board answers" in example.said[-1]


@needs_micropython
def test_the_settings_hold_brightness_and_the_fingerprint(make, tmp_path):
    text = toml(1, 1, rest="[[strand]]\npixels = 1\nbrightness = 0.25\n[output]\nbrightness = 0.5")
    make(text, "micropython")
    link = Model(parse_config(text))
    with Example(link, tmp_path / "out") as example:
        example.run(lambda: link.frames)
    assert link.frames[0] == bytes([0, 0, 48, 24, 48, 24])
    other = Model(parse_config(text + "timeout_s = 1"))
    with Example(other, tmp_path / "out") as example:
        with pytest.raises(AssertionError, match="WrongBitstream"):
            example.run(lambda: other.frames)


@needs_micropython
def test_a_name_stays_text_in_micropython(make, tmp_path):
    output = make(NAMED, "micropython")[1]
    program = "from icestrand_settings import *; print('say', NAMES[0].encode().hex())"
    with Example(Model(parse_config(NAMED)), tmp_path / "out", "-c", program) as example:
        example.run()
    assert (example.said, "\0" in output) == ([NAME.encode().hex()], False)


@needs("c++")
@pytest.mark.parametrize("language", [["cc", "-std=c99", "-xc"], ["c++", "-std=c++11", "-xc++"]])
def test_the_settings_compile_as_c_and_cpp_and_a_name_stays_text(make, tmp_path, language):
    make(NAMED + "max_milliamps = 20.5\n", "arduino")
    source = """#include <stdio.h>
        #include "icestrand_settings.h"
        const char names[1][99] = ICESTRAND_NAMES;
        int main(void) { return fwrite(names, 99, ICESTRAND_SETTINGS.kinds, stdout) != 1; }
    """
    command = [*language, *WARNINGS, "-Iout", write(tmp_path / "names.c", source), "-o", "names"]
    subprocess.run(command, check=True)
    assert subprocess.check_output("./names") == NAME.encode().ljust(99, b"\0")


@both
def test_it_ships_the_feeder_and_prints_the_wiring(make, tmp_path, target):
    status, output, errors = make(toml(2, 10, rest=LINK), target)
    name = "icestrand_feeder." + {"micropython": "py", "arduino": "h"}[target]
    assert (status, errors) == (0, "")
    assert contents(tmp_path / "out")[name] == (FIRMWARE / name).read_bytes()
    assert re.search(r"sck +FPGA pin 27 .* (GPIO 18 of a Pico|pin 13 \(SCK\) of an Uno)", output)
    assert re.search(r"5 V.*level shifter(?s:.*)1 +FPGA pin 2 \(PMOD1A:2\)", output)
    assert ("mpremote cp main.py" if target == "micropython" else "out.ino") in output


@both
def test_files_that_the_user_changed_are_kept_and_the_others_are_renewed(make, tmp_path, target):
    out = tmp_path / "out"
    make(toml(2, 10, rest=LINK), target)
    example, settings = (next(out.glob(name)) for name in ("[mo]*", "icestrand_settings.*"))
    write(example, "mine")
    status, output, errors = make(toml(2, 77, rest=LINK), target)
    assert (status, errors, output.count("kept, with your changes")) == (0, "", 1)
    assert (example.read_text(), "77" in settings.read_text()) == ("mine", True)

    write(settings, "mine too")
    for _ in range(2):
        errors = make(toml(2, 88, rest=LINK), target)[2]
        assert f"{settings.name} is not as icestrand wrote it" in errors
        assert (example.read_text(), settings.read_text()) == ("mine", "mine too")
    settings.unlink()
    assert (make(toml(2, 88, rest=LINK), target)[2], "88" in settings.read_text()) == ("", True)


def test_a_copied_sketch_folder_still_has_one_setup(make, tmp_path):
    def sketches(folder):
        return {path.name: path.read_text() for path in (tmp_path / folder).glob("*.ino")}

    text, tab = toml(rest=LINK), "// called from void setup()\nvoid helper() {}"
    make(text, "arduino", folder="lights")
    example = sketches("lights")["lights.ino"]
    write(tmp_path / "lights" / "tab.ino", tab)
    shutil.copytree(tmp_path / "lights", tmp_path / "porch")
    assert make(text, "arduino", folder="porch")[::2] == (0, "")
    assert sketches("porch") == {"porch.ino": example, "tab.ino": tab}

    write(tmp_path / "porch" / "porch.ino", example + "// mine")
    shutil.copytree(tmp_path / "porch", tmp_path / "roof")
    assert re.search(r"porch.ino .* rename it to roof.ino", make(text, "arduino", folder="roof")[2])
    assert sketches("roof") == {"porch.ino": example + "// mine", "tab.ino": tab}


def test_the_library_call_reports_what_it_did_and_prints_nothing(tmp_path, capsys, caplog):
    config = parse_config(toml(strand="gamma = 2", rest=LINK))
    first = icestrand.write_firmware(config, tmp_path, target="MicroPython", spi_hz=2e6)
    assert first.files == {path.name: "written" for path in tmp_path.glob("[!.]*")}
    assert (first.spi_hz, first.build, list(first.warnings)) == (2e6, None, caplog.messages)
    assert "gamma" in first.warnings[0]
    write(tmp_path / "main.py", "mine")
    again = icestrand.write_firmware(config, str(tmp_path), target="micropython")
    assert json.loads(json.dumps(again.as_dict()))["files"] == {
        "main.py": "kept",
        "icestrand_feeder.py": "up to date",
        "icestrand_settings.py": "written",
        "icestrand_wiring.py": "up to date",
    }
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    "wrong",
    [{"target": "pico"}, {"target": None}, {"spi_hz": "8M"}, {"out": 3}, {"progress": 1}],
    ids=str,
)
def test_a_bad_argument_is_named_and_nothing_is_written(tmp_path, wrong):
    arguments = {"out": tmp_path / "out", "target": "arduino"} | wrong
    with pytest.raises(InputError, match=f"`{next(iter(wrong))}` is"):
        icestrand.write_firmware(parse_config(toml()), **arguments)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "record", [None, "", "[]", "[" * 100_000, '{"main.py": null}'], ids=range(5)
)
def test_files_of_unknown_origin_are_kept(make, tmp_path, record):
    out = tmp_path / "out"
    (out / "main.py").mkdir(parents=True)
    write(out / "icestrand_wiring.py", "mine")
    (out / "icestrand_settings.py").symlink_to("nowhere")
    if record is not None:
        write(out / ".icestrand.json", record)
    status, output, errors = make(toml(rest=LINK), "micropython")
    assert (status, output.count("kept"), errors.count("move it away")) == (0, 3, 3)
    assert (out / "icestrand_wiring.py").read_text() == "mine"


@pytest.mark.parametrize(
    ("strand", "rest", "named"),
    [
        ("gamma = 2.2", "", "gamma"),
        ("", "[output]\nwhite_point = [1, 0.9, 1]", "white_point"),
        ('order = "GRBW"\nextract_white = true', "", "extract_white"),
        ('order = "GRBW"\nwhite_colour = [255, 180, 105]', "", "white_colour"),
        ("", "[output]\ndither = true\ninterpolate = true", "dither, interpolate"),
        ("reverse = true\nzigzag = 2\ngroup = 2", "", "reverse, zigzag, group"),
        ("start_channel = 4", "", "start_channel"),
        ("", "[layout]\nwidth = 2\nheight = 2\n[show]\nddp_offset = 0", "[layout], [show]"),
    ],
)
def test_keys_that_are_not_applied_are_named(make, strand, rest, named):
    status, _, errors = make(toml(1, 4, strand=strand, rest=f"{rest}\n{LINK}"), "arduino")
    assert (status, f"does not apply {named}. " in errors) == (0, True), errors


SEGMENTS = 'board = "icebreaker"\n[[strand]]\n' + "[[strand.segment]]\npixels = 5\n" * 2


@pytest.mark.parametrize(
    ("text", "folder", "warning"),
    [
        (toml(), "out", "not all on a connector"),
        (toml(rest="[output]\ntimeout_s = 2"), "out", "unless a frame comes every 2 s"),
        (SEGMENTS + "nulls = 1", "out", "segments are joined"),
        (SEGMENTS + "max_milliamps = 50", "out", "limits all of its strand"),
        (toml(80, rest="[output]\nmax_milliamps = 999\n[fanout]"), "out", "1040 bytes"),
        (toml(), "my löghts", "rename it to my_l_ghts"),
        (toml(90, rest='[[strand]]\npixels = 1\norder = "GRBW"\n[fanout]'), "out", "1092 bytes"),
    ],
    ids=range(7),
)
def test_other_warnings(make, text, folder, warning):
    status, _, errors = make(text, "arduino", folder=folder)
    assert (status, warning in errors) == (0, True), errors


@both
@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (SEGMENTS + 'order = "RGB"', [], r"strand 0 differ in order or depth \(GRB, RGB\)"),
        (toml(), ["--spi-hz", "60M"], "out of this board's range"),
    ],
    ids=range(2),
)
def test_refusals_write_nothing(make, tmp_path, target, text, options, message):
    status, _, errors = make(text, target, *options)
    assert (status, (tmp_path / "out").exists()) == (2, False)
    assert re.search(message, errors), errors
