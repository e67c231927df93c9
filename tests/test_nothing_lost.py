"""No command removes or replaces what it did not make."""

import io
import os
import subprocess
import tarfile

import pytest

from tests.cli.test_decode import FRAMES, vcd
from tests.sim.test_strand import waveform
from tests.spec.test_files import tree
from tests.support import COMMAND, ROOT, SMALL, compiled, toml, write

RECORD = ".icestrand.json"
MINE = "my notes\n"
# Like our own names, or like what we clear away.
BYSTANDERS = (
    *("notes.txt", "top.v", "top.asc", "top.il", "other.rgb", "other.v", "timing.json"),
    *("failed/photos/a.txt", "failed/yosys.log", "failed-2/nextpnr.log", ".partial-mine/a.txt"),
)


def case(*words, marks=()):
    return pytest.param(words, id=" ".join(words), marks=marks)


EVERY_COMMAND = pytest.mark.parametrize(
    "command",
    [
        case("build", "go.toml", marks=pytest.mark.slow),
        case("flash", "go.toml", marks=pytest.mark.slow),
        case("sim", "small.toml", "red", "--frames", "2", marks=compiled),
        case("verilog", "small.toml", marks=pytest.mark.slow),
        case("verilog", "small.toml", "--core", "transmitter"),
        case("firmware", "small.toml", "--for", "arduino"),
        case("firmware", "small.toml", "--for", "micropython"),
        case("decode", "a.vcd"),
    ],
)


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    write(tmp_path / "small.toml", SMALL)
    # Its link is not on USB, and its programmer only succeeds, so `flash` reaches no device.
    write(tmp_path / "go.toml", toml(board="nandland_go"))
    monkeypatch.setenv("ICEPROG", "true")
    write(tmp_path / "a.vcd", vcd(waveform(FRAMES)))


def put(path, kind="file"):
    """Put something of the user's at `path`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if kind == "link":
        path.symlink_to(write(path.with_name(f"target of {path.name}"), MINE))
    elif kind == "dangling link":
        path.symlink_to(path.with_name(f"absent {path.name}"))
    elif kind == "folder":
        put(path / "a.txt")
    else:
        write(path, MINE)


@EVERY_COMMAND
def test_the_users_files_outlive_every_command(cli, tmp_path, command):
    def run(folder):
        """Check that all of the user's is unchanged, and return the status and the messages."""
        before = {path: data for path, data in tree(folder).items() if path not in ours}
        status, output, errors = cli(*command, "-o", folder)
        assert tree(folder).items() >= before.items()
        assert not list(folder.glob("absent *"))
        return status, output + errors

    ours, folder = set(), tmp_path / "first" / "out"
    for name in BYSTANDERS:
        put(folder / name)
    theirs = set(tree(folder))
    assert run(folder)[0] == 0
    ours = set(tree(folder)) - theirs
    assert run(folder)[0] == 0 and set(tree(folder)) == ours | theirs
    names = sorted(path.name for path in ours if path.name != RECORD)
    assert names

    # Firmware is for editing, so it keeps the user's file and writes the rest. Others refuse.
    status = 0 if command[0] == "firmware" else 2
    for name in names:
        put((other := tmp_path / name / "out") / name)
        found, said = run(other)
        assert (found, name in said) == (status, True)
    for kind in ("link", "dangling link", "folder"):
        for name in names:
            put((other := tmp_path / kind / "out") / name, kind)
        assert run(other)[0] == status

    ours.clear()
    for name in names:  # the user has edited them all
        write(folder / name, MINE)
    assert run(folder)[0] == status


@pytest.mark.slow
@compiled
@pytest.mark.parametrize("release", ["24b2f22", "2d7e523", "b5b50e3"])
def test_a_releases_output_is_updated_in_place(cli, tmp_path, release):
    source = subprocess.check_output(["git", "archive", release], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(source)) as archive:
        archive.extractall(tmp_path / "release" / "icestrand", filter="data")
    (tmp_path / "release/icestrand/__init__.py").touch()  # so that it hides the installed package
    released = os.environ | {"PYTHONPATH": str(tmp_path / "release")}
    config = tmp_path / "a.toml"
    for command in (
        ("build", config),
        ("sim", config, "red", "--frames", "2"),
        ("verilog", config),
        ("decode", "a.vcd"),
    ):
        write(config, toml(board="icestick"))
        subprocess.run([*COMMAND, *command, "-o", command[0]], env=released, check=True)
        assert not (tmp_path / command[0] / RECORD).exists(), "it was not the release that ran"
        write(config, toml(2, board="icestick"))
        assert cli(*command, "-o", command[0])[0] == 0


@pytest.mark.parametrize("source", ["red", "missing.rgb", "short.rgb"])
def test_a_recording_replaces_the_file_that_is_named_unless_there_is_an_error(
    cli, tmp_path, source
):
    (tmp_path / "short.rgb").write_bytes(bytes(35))
    recording = write(tmp_path / "out.rgb", MINE)
    before = tree(tmp_path)
    play = ("play", "small.toml", source, "--link", "preview", "--web-port", "off", "--frames", 1)
    status = cli(*play, "--record", recording)[0]
    if source == "red":
        assert (status, tree(tmp_path)) == (0, before | {recording: b"\xff\0\0" * 12})
    else:
        assert (status, tree(tmp_path)) == (2, before)
