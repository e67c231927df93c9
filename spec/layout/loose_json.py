"""Read JSON as people type it for WLED and Pixelblaze, neither of which insists on the standard.

Comments, a trailing or missing comma, leading zeros, single quotes and bare keys pass. So do text
around the value and a missing last brace. Python's tuples and C's arrays are lists. Every number is
a float, and keys are in lower case.
"""

import re
from collections.abc import Iterator
from typing import Any

from ..table import shown

_MAX_DEPTH = 50
_COMMENT = r"//[^\n]*+|\#[^\n]*+|/\*.*?(?:\*/|\Z)"
_STRING = r""""(?:[^"\\\n]|\\.)*+"?|'(?:[^'\\\n]|\\.)*+'?"""
_TOKEN = re.compile(rf"{_COMMENT}|({_STRING}|[\w.+-]++|\S)", re.DOTALL)
# A bracket that opens data, unlike those in a CSV file's "x [mm]" or C's "xy[50][2]".
_SIZE = r"(?<=[\w\]])\[\d*+\]"
_TUPLE = r"\(\s*+[-+.\d]++\s*+,"
_ITEM = rf"""[][{{"'\d.+/#-]|{_TUPLE}|(?i:null|none|true|false|nan|inf|infinity)\b|\Z"""
_OPENING = rf"\{{|\((?=\s*+{_TUPLE})|\[(?=\s*+(?:{_ITEM}))"
_START = re.compile(f"{_COMMENT}|{_SIZE}|({_OPENING})", re.DOTALL)
_C_ARRAY = re.compile(r"(?:\{\s*+){1,2}[-+.\d]++\s*+,")
_CLOSING = {"[": "]", "(": ")", "{": "}"}
_WORDS = {"null": None, "none": None, "true": 1.0, "false": 0.0}


def find_start(text: str) -> int | None:
    """Return where the first list or object begins."""
    return next((match.start() for match in _START.finditer(text) if match[1]), None)


def parse(text: str, start: int) -> Any:
    """Return the value at `start`, or raise a ValueError that says what is wrong, and where."""
    tokens = (match for match in _TOKEN.finditer(text, start) if match[1])
    return _value(next(tokens), tokens, 0)


def parse_row(line: str) -> list[Any]:
    """Return all the values in a line, which has no brackets around them."""
    return list(parse(f"[{line}\n]", 0))


def _value(token: re.Match[str] | None, tokens: Iterator[re.Match[str]], depth: int) -> Any:
    if token is None:
        raise ValueError("it is cut short")
    word = token[0]
    if word in _CLOSING and depth < _MAX_DEPTH:
        if word == "{" and not _C_ARRAY.match(token.string, token.start()):
            return _object(tokens, depth + 1)
        return _list(tokens, _CLOSING[word], depth + 1)
    if word[0] in "\"'":
        return word[1:-1]
    try:
        return _WORDS[word.lower()] if word.lower() in _WORDS else float(word)
    except ValueError:
        line = token.string.count("\n", 0, token.start()) + 1
        raise ValueError(f"line {line} has {shown(word)} where a value should be") from None


def _list(tokens: Iterator[re.Match[str]], closing: str, depth: int) -> list[Any]:
    items, token = [], next(tokens, None)
    while not token or token[0] != closing:
        items.append(_value(token, tokens, depth))
        if (token := next(tokens, None)) and token[0] == ",":
            token = next(tokens, None)
    return items


def _object(tokens: Iterator[re.Match[str]], depth: int) -> dict[str, Any]:
    members, key = {}, ""
    for token in tokens:
        if token[0] == "}":
            break
        if token[0] == ":":
            value = next(tokens, None)
            is_bare_name = value and value[0].isalpha()
            members[key] = None if is_bare_name else _value(value, tokens, depth)
        key = token[0].strip("\"' ").lower()
    return members
