"""Which folder may import which, and what a small program has to load."""

import ast
import subprocess
import sys
import tomllib

import pytest

from tests.support import ROOT, SMALL

MAY_IMPORT = {
    "spec": set(),
    "firmware": {"spec"},
    "gateware": {"spec"},
    "platforms": {"gateware", "spec"},
    "feeder": {"spec"},
    "host": {"feeder", "spec"},
    "show": {"host", "spec"},
    "sim": {"host", "feeder", "gateware", "platforms", "spec"},
}
MAY_IMPORT["cli"] = set(MAY_IMPORT)
SETUPTOOLS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
FOLDERS = sorted(MAY_IMPORT)


def imported(path):
    """Yield the parts of each name that a file imports, wherever in the file."""
    package = ("icestrand", *path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            module = tuple(node.module.split(".")) if node.module else ()
            yield from ((*base, *module, alias.name) for alias in node.names)


@pytest.mark.parametrize("folder", FOLDERS)
def test_imports_go_down_the_list_of_folders(folder):
    names = {name for path in (ROOT / folder).rglob("*.py") for name in imported(path)}
    used = {name[1] for name in names if name[0] == "icestrand" and name[1:]} & set(FOLDERS)
    assert used <= MAY_IMPORT[folder] | {folder}
    if folder == "feeder":
        assert not {name[0] for name in names} & {"numpy", "PIL"}, "it knows no colours"


def test_every_package_is_shipped():
    found = [path.parent for folder in FOLDERS for path in (ROOT / folder).rglob("__init__.py")]
    names = {".".join(("icestrand", *path.relative_to(ROOT).parts)) for path in found}
    assert names | {"icestrand"} == set(SETUPTOOLS["packages"])


def loaded_by(program, folder):
    command = [sys.executable, "-c", f"{program}\nimport sys\nprint(*sys.modules)"]
    return set(subprocess.check_output(command, cwd=folder, text=True).split())


def test_the_hosts_commands_never_load_amaranth(tmp_path):
    modules = "icestrand.host, icestrand.cli.play, icestrand.cli.serve, icestrand.cli.check"
    assert "amaranth" not in loaded_by(f"import {modules}", tmp_path)


def test_a_program_that_shows_colours_loads_no_pictures_and_no_network(tmp_path):
    (tmp_path / "leds.toml").write_text(SMALL)
    program = """
from icestrand.host import open_display
with open_display("leds.toml", "preview") as display:
    for colour in ("orange", "#f80", 0xFF8000, (1, 2, 3)):
        display.show(colour)
    display.pixels.fill(0)
"""
    heavy = {"PIL", "zstandard", "http.server", "ssl", "socket", "icestrand.show", "amaranth"}
    assert not loaded_by(program, tmp_path) & heavy
