"""Run the Python examples of the README and the manual, and check its links.

A page's examples run in order, as one program, in a folder that has `leds.toml` and `examples/`.
A comment on the line before a block changes that:

    <!-- needs: hardware -->    it is only compiled
    <!-- needs: time -->        it builds a bitstream, so it runs only among the slow tests
    <!-- file: NAME -->         it is saved under that name
"""

import re
import runpy
import shutil
import subprocess
import sys
from typing import NamedTuple

import pytest

import icestrand
from tests.support import EXAMPLES, ROOT, compiled, toml, write

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


class Block(NamedTuple):
    mark: str
    language: str
    text: str


def blocks(page):
    pattern = r"(?:^<!-- (.*) -->\n+)?^```(\w*)\n((?s:.*?))^```$"
    return [Block(*found) for found in re.findall(pattern, page.read_text("utf-8"), re.MULTILINE)]


def runs():
    for page in PAGES:
        marks = {block.mark for block in blocks(page) if block.language == "python"}
        if marks:
            yield pytest.param(page, {""}, id=page.name)
        if "needs: time" in marks:
            slow = pytest.mark.slow
            yield pytest.param(page, {"", "needs: time"}, id=f"{page.name}-whole", marks=slow)


@compiled
@pytest.mark.parametrize(("page", "marks"), list(runs()))
def test_the_python_examples_run(tmp_path, page, marks):
    write(tmp_path / "leds.toml", toml(3, 8))
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    program = ""
    for block in blocks(page):
        if block.mark.startswith("file: "):
            program += f"open({block.mark[6:]!r}, 'w', encoding='utf-8').write({block.text!r})\n"
        if block.language == "python":
            assert re.fullmatch(r"|needs: (hardware|time)|file: \S+", block.mark)
            compile(block.text, page.name, "exec")
            program += block.text if block.mark in marks else ""
    command = [sys.executable, write(tmp_path / "page.py", program)]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def anchors(page):
    text = re.sub(r"^```.*?^```$", "", page.read_text("utf-8"), flags=re.MULTILINE | re.DOTALL)
    headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for name, anchor in re.findall(r"\]\(([^)#:\s]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{name}#{anchor}"


def test_the_api_reference_is_whole_and_up_to_date():
    maker = runpy.run_path(str(ROOT / "docs" / "make_api.py"))
    assert {*" ".join(maker["SECTIONS"].values()).split(), "__version__"} == {*icestrand.__all__}
    assert maker["PAGE"].read_text("utf-8") == maker["page"](), "run `make api`"
