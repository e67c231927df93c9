"""Colours as people write them: the web's names, and hexadecimal digits."""

import re
import tomllib
from functools import cache
from pathlib import Path


def parse_colour(name: str) -> bytes | None:
    """Return the channels that `name` stands for, if it is a colour."""
    name = name.strip().lower()
    if re.fullmatch(r"#[0-9a-f]{3}", name):
        name = "".join(2 * digit for digit in name[1:])
    digits = re.fullmatch(r"#?((?:[0-9a-f]{2}){3,5})", _named().get(name, name))
    return bytes.fromhex(digits[1]) if digits else None


@cache
def _named() -> dict[str, str]:
    text = Path(__file__).with_name("colour_names.toml").read_text("utf-8")
    return tomllib.loads(text)
