"""Which folder may import which, and what a small program has to load."""

import ast
import importlib
import re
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


PUBLIC = ("", ".host", ".spec", ".sim", ".gateware", ".platforms")


@pytest.mark.parametrize("path", sorted((ROOT / "cli").glob("*.py")), ids=lambda path: path.name)
def test_the_command_line_uses_only_public_names(path):
    public = {
        f"icestrand{package}.{name}"
        for package in PUBLIC
        for name in importlib.import_module(f"icestrand{package}").__all__
    }
    used = {".".join(name) for name in imported(path) if name[0] == "icestrand" and name[1:]}
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            if node.value.id == "icestrand":
                used.add(f"icestrand.{node.attr}")
            elif node.value.id != "self":
                assert not re.match("_[a-z]", node.attr), f"line {node.lineno}"
    assert {name for name in used if not name.startswith("icestrand.cli.")} <= public
    others = {name[0] for name in imported(path)} - {"icestrand", "segno"}
    assert others <= sys.stdlib_module_names, "arithmetic and devices are the library's work"


def test_the_library_neither_prints_nor_handles_signals():
    folders = [ROOT / name for name in FOLDERS if name not in ("cli", "firmware")]
    paths = [*(ROOT / "src/icestrand").glob("*.py"), *(p for f in folders for p in f.rglob("*.py"))]
    for path in paths:
        tree = ast.parse(path.read_text("utf-8"))
        calls = {ast.unparse(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
        assert not calls & {"print", "signal.signal", "sys.exit"}, path


def test_every_package_is_shipped():
    found = [path.parent for folder in FOLDERS for path in (ROOT / folder).rglob("__init__.py")]
    names = {".".join(("icestrand", *path.relative_to(ROOT).parts)) for path in found}
    assert names | {"icestrand"} == set(SETUPTOOLS["packages"])


def loaded_by(program, folder):
    command = [sys.executable, "-c", f"{program}\nimport sys\nprint(*sys.modules)"]
    return set(subprocess.check_output(command, cwd=folder, text=True).split())


def test_the_hosts_commands_never_load_amaranth(tmp_path):
    program = "import icestrand.cli.play, icestrand.cli.serve, icestrand.cli.check\n"
    program += "from icestrand import check, play, probe, serve, status"
    assert "amaranth" not in loaded_by(program, tmp_path)


@pytest.mark.parametrize("package", ["icestrand", "icestrand.host"])
def test_a_program_that_shows_colours_loads_no_pictures_and_no_network(tmp_path, package):
    (tmp_path / "leds.toml").write_text(SMALL)
    program = f"""
from {package} import open_display
with open_display("leds.toml", "preview") as display:
    for colour in ("orange", "#f80", 0xFF8000, (1, 2, 3)):
        display.show(colour)
    display.pixels.fill(0)
"""
    heavy = {"PIL", "zstandard", "http.server", "ssl", "socket", "icestrand.show", "amaranth"}
    assert not loaded_by(program, tmp_path) & heavy
