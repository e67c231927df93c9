"""Rewrite the reference in api.md from the docstrings of icestrand's public names."""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path

import icestrand

PAGE = Path(__file__).with_name("api.md")
MARK = "<!-- `make api` writes the rest of this page. -->\n"

SECTIONS = {
    "Configurations": "starter_config load_config parse_config Config check CheckReport",
    "Building": "build BuildReport flash FlashReport write_verilog write_firmware FirmwareReport",
    "Simulating": "simulate SimulationReport decode DecodeReport",
    "Feeding boards": "open_display Display DisplayStats play PlayReport serve Listening "
    "ServeReport status StatusReport probe ProbeReport Link",
    "Progress and errors": "Progress IcestrandError InputError BoardError",
}
MEMBERS = {
    "Display": "show wait status close brightness shape points segments pixels url stats",
    "Link": "exchange write close",
}


def page() -> str:
    """Return the page as it should be."""
    introduction = PAGE.read_text("utf-8").partition(MARK)[0]
    return introduction + MARK + "".join(f"\n{block}\n" for block in _blocks())


def _blocks() -> Iterator[str]:
    for title, names in SECTIONS.items():
        yield f"## {title}"
        for name in names.split():
            yield from _entry(f"### {name}", name, value := getattr(icestrand, name))
            for member in MEMBERS.get(name, "").split():
                yield from _entry(f"#### {name}.{member}", member, getattr(value, member))


def _entry(heading: str, name: str, value: object) -> Iterator[str]:
    yield heading
    if inspect.isfunction(value):
        yield f"```text\n{_signature(name, value)}\n```"
    text, *sections = re.split(r"\n+(\w+)\n-{3,}\n", inspect.getdoc(value) or "")
    yield text
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        yield _section(title, body)


def _signature(name: str, function: Callable[..., object]) -> str:
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return textwrap.fill(f"{name}{inspect.Signature(bare)}", 96, subsequent_indent="    ")


def _section(title: str, body: str) -> str:
    """Turn one section of a NumPy-style docstring into Markdown."""
    items = [
        (head, " ".join(text.split()))
        for head, text in re.findall(r"^(\S.*)((?:\n +.*)*)", body, re.MULTILINE)
    ]
    if title in ("Returns", "Raises"):
        return " ".join(f"{title} `{head}`{': ' * bool(text)}{text or '.'}" for head, text in items)
    rows = [f"| {title.removesuffix('s')} | Type | Meaning |", "|---|---|---|"]
    for head, text in items:
        names, _, kind = head.partition(" : ")
        cells = "`" + names.replace(", ", "`, `") + "`", kind, text
        rows.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    return "\n".join(rows)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
