"""Read a show's XML files, within limits, and the values of their attributes."""

import codecs
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn
from xml.parsers import expat

from ...spec.config.segments import MAX_NAME_LENGTH
from ...spec.errors import InputError
from ...spec.table import UNPRINTABLE
from ...spec.text import detect_encoding

MAX_XML_BYTES = 64 << 20
MAX_ITEMS = 100_000  # of models, of strings, of universes

# Each tag and attribute takes far more memory than its few bytes in the file.
MAX_TAGS_AND_ATTRIBUTES = 1_500_000

_PIECE_BYTES = 1 << 16
_MAX_DEPTH = 100
_MAX_ATTRIBUTES_IN_TAG = 100_000
_CROWDED_TAG = re.compile(rb"<[^<=]*+(?:=[^<=]*+){%d}+" % (_MAX_ATTRIBUTES_IN_TAG + 1))
# Any value that we read is far shorter, except for a custom model's grid. The rest is dropped.
_MAX_VALUE_LENGTH = 20_000
_GRIDS = ("custommodel", "custommodelcompressed")
# A DOCTYPE that declares nothing, such as the <!DOCTYPE html> that some versions of xLights write.
_BARE_DOCTYPE = re.compile(
    rb"((?><\?.*?\?>|<!--.*?-->|\s)*+)<!DOCTYPE[^<>\[]*+(?:\[\s*\]\s*)?>", re.DOTALL | re.IGNORECASE
)


class Unusable(Exception):
    """Why something in a show cannot be carried over."""


def quoted(text: str) -> str:
    """Write a show's text as a TOML string, which is also harmless in a comment or a terminal."""
    escaped = text[:MAX_NAME_LENGTH].replace("\\", "\\\\").replace('"', '\\"')
    return '"' + UNPRINTABLE.sub(lambda match: f"\\u{ord(match[0]):04x}", escaped) + '"'


@dataclass
class Element:
    """An XML element. Names ignore letter case, which differs between xLights' versions."""

    tag: str
    attributes: Mapping[str, str] = field(default_factory=dict)
    children: list["Element"] = field(default_factory=list)

    def text(self, name: str) -> str:
        return self.attributes.get(name.lower(), "").strip()

    def whole(self, *names: str, default: int = 1, low: int = 0, high: int = 1 << 24) -> int:
        """Return the first of these attributes that is set."""
        for name in names:
            if text := self.text(name):
                match = re.fullmatch(r"([+-]?[0-9]{1,10})(?:\.0*)?", text)
                if not match or not low <= int(match[1]) <= high:
                    raise Unusable(
                        f"{name} is {quoted(text)}, not a whole number from {low} to {high}"
                    )
                return int(match[1])
        return default

    def number(self, name: str, default: float, low: float, high: float) -> float:
        if not (text := self.text(name)):
            return default
        plain = text.replace(",", ".")
        if not re.fullmatch(r"[0-9]*\.?[0-9]+", plain[:40]) or not low <= float(plain[:40]) <= high:
            raise Unusable(f"{name} is {quoted(text)}, not a number from {low:g} to {high:g}")
        return float(plain[:40])

    def flag(self, name: str) -> bool:
        return self.text(name).lower() not in ("", "0", "false")


class ShowFolder:
    """A show's files. They are in memory together, so they share the limits on size."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._bytes = self._tags_and_attributes = 0

    def read(self, name: str, paths: tuple[str, ...]) -> Element:
        """Return the root of the file `name`, with only the elements at `paths`, such as "a/b"."""
        path = self.path / name
        try:
            if not path.exists():
                path = next((p for p in self.path.iterdir() if p.name.lower() == name), path)
            if not path.is_file():
                raise InputError(
                    f"{self.path} has no {name}. Name the show folder that xLights saves to."
                )
            with path.open("rb") as file:
                xml = file.read(MAX_XML_BYTES + 1)
        except OSError as error:
            raise InputError(
                f"cannot read {error.filename}: {error.strerror}. Check the path."
            ) from None
        try:
            if len(xml) <= MAX_XML_BYTES:
                xml = _without_bare_doctype(_as_utf8(xml))
            self._count(path, xml)
            return _parse(xml, paths)
        except (expat.ExpatError, Unusable) as error:
            raise InputError(
                f"{path} cannot be read: {error}. Save it again from xLights."
            ) from None

    def _count(self, path: Path, xml: bytes) -> None:
        self._bytes += len(xml)
        self._tags_and_attributes += xml.count(b"<") + xml.count(b"=")
        if self._bytes > MAX_XML_BYTES:
            limit = f"{MAX_XML_BYTES >> 20} MiB"
        elif self._tags_and_attributes > MAX_TAGS_AND_ATTRIBUTES:
            limit = f"{MAX_TAGS_AND_ATTRIBUTES} tags and attributes"
        elif _CROWDED_TAG.search(xml):
            limit = f"{_MAX_ATTRIBUTES_IN_TAG} attributes in one tag"
        else:
            return
        raise InputError(f"{path} takes the show over the limit of {limit}. Is it the right file?")


def _as_utf8(raw: bytes) -> bytes:
    """Go by the bytes first: an editor that changes the encoding leaves the declaration alone."""
    encoding = detect_encoding(raw)
    try:
        xml = _recode(raw, encoding, "strict" if encoding == "utf-8-sig" else "replace")
    except UnicodeDecodeError:
        declared = re.match(
            rb"[^>]{0,99}encoding=.((?:iso-8859|windows)-[0-9]+)", raw[:200].lower()
        )
        try:
            xml = _recode(raw, declared[1].decode() if declared else "cp1252", "replace")
        except LookupError:
            raise Unusable("its encoding is not known") from None
    return xml.strip(codecs.BOM_UTF8 + b"\x1a \t\r\n")


def _recode(raw: bytes, encoding: str, errors: str) -> bytes:
    """Convert to UTF-8 in pieces: one emoji makes a whole `str` take four bytes a character."""
    pieces = (raw[at : at + _PIECE_BYTES] for at in range(0, len(raw), _PIECE_BYTES))
    return b"".join(text.encode() for text in codecs.iterdecode(pieces, encoding, errors))


def _without_bare_doctype(xml: bytes) -> bytes:
    """Remove a harmless DOCTYPE, so that the parser can refuse any other. Keep line numbers."""
    if match := _BARE_DOCTYPE.match(xml):
        return match[1] + b"\n" * xml.count(b"\n", match.end(1), match.end()) + xml[match.end() :]
    return xml


def _lowered(attributes: Mapping[str, str]) -> dict[str, str]:
    """Put names in lower case. Of two spellings, the one with the capital is newer, and wins."""
    lowered = {}
    for name in sorted(attributes, reverse=True):
        key, value = sys.intern(name.lower()), attributes[name]
        lowered[key] = value if key in _GRIDS else value[:_MAX_VALUE_LENGTH]
    return lowered


def _parse(xml: bytes, paths: tuple[str, ...]) -> Element:
    top = Element("")
    open_elements: list[tuple[str, Element] | None] = [("", top)]  # None for one that is not kept
    counts = dict.fromkeys(paths, 0)

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(open_elements) > _MAX_DEPTH:
            raise Unusable(f"its elements are nested over {_MAX_DEPTH} deep")
        parent, tag = open_elements[-1], tag.lower()
        if parent is None or (path := f"{parent[0]}/{tag}".lstrip("/")) not in counts:
            if len(open_elements) == 1:
                raise Unusable(f"it begins with {quoted(tag)}, not {quoted(paths[0])}")
            open_elements.append(None)
            return
        counts[path] += 1
        if counts[path] > MAX_ITEMS:
            raise Unusable(f"it has over {MAX_ITEMS} {tag} elements")
        element = Element(tag, _lowered(attributes))
        parent[1].children.append(element)
        open_elements.append((path, element))

    def refuse_doctype(*_: object) -> NoReturn:
        raise Unusable("its DOCTYPE has declarations, and entities are never expanded")

    parser = expat.ParserCreate("utf-8", intern=None)
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_elements.pop()
    parser.StartDoctypeDeclHandler = refuse_doctype
    parser.Parse(xml, True)
    return top.children[0]
