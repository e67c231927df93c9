"""Parse a configuration's TOML in bounded time and memory, and explain its syntax errors."""

import re
import tomllib
import unicodedata
from typing import Any

from ..errors import InputError
from ..table import shown

# `tomllib` needs memory that grows with the square of a dotted key's length, and a kilobyte for
# each table. Python cannot print an integer of thousands of digits. No valid file is near these.
MAX_DEPTH = 16
MAX_WORD_LENGTH = 128
MAX_TABLES = 150_000  # lists count too

_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]++|\\[^\n])*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
_LONG_WORD = re.compile(rf"(?<![\w-])[\w-]{{{MAX_WORD_LENGTH + 1}}}")
_LONG_KEY = re.compile(rf"(?:\.[\w \t-]++){{{MAX_DEPTH}}}")
_BRACKET = re.compile(r"[][{}]")
_DOT_IN_KEY = re.compile(r"\.(?![0-9_eE+-]++\s*+(?:[,}\n]|\Z))")  # any that is not a number's

_CURLY_QUOTES = "\u2018\u2019\u201a\u201c\u201d\u201e\u00ab\u00bb"
# The remedy for the first pattern that is found in a line, once its strings are blanked.
_REMEDIES = {
    r"^\s*```": "Delete that line: it is Markdown, which came with the pasted text.",
    r"^\s*(;|//)|\s//": "Begin a comment with #.",
    r"=\s*[-+]?[0-9]+,[0-9]+\s*$": "Write a number with no comma, such as 2.5 or 10000.",
    r"=\s*0[0-9]": "Write a number with no 0 in front.",
    r"=\s*[0-9._]+\s*(%|[A-Za-z]+)\s*$": "Write a number alone, in the unit that its key takes.",
    "": 'Write key = value, with names in "quotes" and true or false in lower case.',
}


def parse_toml(text: str) -> dict[str, Any]:
    """Return the tables of `text`, or raise an `InputError` that gives the line and the cause."""
    text = text.removeprefix("\ufeff")
    code = _STRING_OR_COMMENT.sub(_blank, text)
    _check_limits(code)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"\(at line (\d+)", str(error))
        number = int(place[1]) if place else text.rstrip().count("\n") + 1
        line, line_code = (each.split("\n", number)[number - 1] for each in (text, code))
        if found := _typographic_character(line, line_code):
            raise InputError(
                f"not valid TOML: line {number}, {shown(line.strip(' '))}, has {found}"
            ) from None
        remedy = _remedy(str(error), line, line_code)
        raise InputError(f"not valid TOML: {error}, in {shown(line.strip())}. {remedy}") from None


def _blank(match: re.Match[str]) -> str:
    """Replace a string with one letter, and a comment with nothing. Lines keep their numbers."""
    return "" if match[0].startswith("#") else "s" + "\n" * match[0].count("\n")


def _check_limits(code: str) -> None:
    def refuse(match: re.Match[str], problem: str) -> InputError:
        line = code.count("\n", 0, match.start()) + 1
        return InputError(f"line {line} has {problem}. Is it the right file?")

    if match := _LONG_WORD.search(code):
        raise refuse(match, f"a number or key over the limit of {MAX_WORD_LENGTH} characters")
    if match := _LONG_KEY.search(code):
        raise refuse(match, f"a dotted key over the limit of {MAX_DEPTH} parts")
    if code.count("[") + code.count("{") + len(_DOT_IN_KEY.findall(code)) > MAX_TABLES:
        raise InputError(
            f"it is over the limit of {MAX_TABLES} tables and lists. Is it the right file?"
        )
    depth = 0
    for match in _BRACKET.finditer(code):
        depth += 1 if match[0] in "[{" else -1
        if depth > MAX_DEPTH:
            raise refuse(match, f"lists or tables nested over the limit of {MAX_DEPTH} deep")


def _typographic_character(line: str, code: str) -> str | None:
    """Describe a character that a word processor or a web page put in place of a plain one."""
    for letter in re.findall(r"[^\t -~]", code):
        kind, plain = unicodedata.category(letter), unicodedata.normalize("NFKC", letter)
        name = f"U+{ord(letter):04X} ({unicodedata.name(letter, 'a control character').lower()})"
        if letter in _CURLY_QUOTES:
            return 'curly quotes. Replace them with plain ones, ".'
        if letter == "\ufffd":
            return "a character that is not UTF-8, such as a curly quote. Type the line again."
        if kind[0] == "C":
            return f"the invisible character {name}. Delete it, or type the line again."
        if kind[0] == "Z":
            return f"the character {name}. Replace it with a plain space."
        if kind == "Pd" or letter == "\u2212":
            return f"the character {name}. Replace it with a plain -."
        if plain.isascii():
            return f"the character {name}. Replace it with a plain {plain}."
    if line.count('"') % 2 and any(quote in line for quote in _CURLY_QUOTES):
        return 'curly quotes. Replace them with plain ones, ".'
    return None


def _remedy(error: str, line: str, code: str) -> str:
    if re.match("Cannot (declare|overwrite|mutate|redefine)|Duplicate", error):
        if re.match(r"\s*\[+\s*(strand|layout)\b", code, re.IGNORECASE):
            return "A table that comes more than once needs double brackets, as in [[strand]]."
        return "It is given twice. Keep one."
    if "\\" in line and re.match("Unescaped|Invalid hex", error):
        return "Write a path with /, or put it in 'single quotes'."
    if line.lstrip().startswith("<"):
        return "It looks like XML. To import an xLights show, give its folder as `xlights`."
    if line.lstrip().startswith("{"):
        return "It looks like JSON. A map's file is named under [layout]."
    return next(remedy for pattern, remedy in _REMEDIES.items() if re.search(pattern, code[:200]))
