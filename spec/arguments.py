"""Check the arguments of the library's public functions.

Each check returns the value to use, or raises an `InputError` that names the argument.
"""

import math
import os
from collections.abc import Iterable
from numbers import Integral, Real
from pathlib import Path
from typing import NoReturn

from .config import Config, load_config
from .errors import InputError, suggest
from .progress import ProgressCallback

PathLike = str | os.PathLike[str]
ConfigLike = Config | PathLike


def refuse(name: str, value: object, wanted: str) -> NoReturn:
    """Raise an `InputError` that says the argument `name` is `value`, and to give `wanted`."""
    raise InputError(f"`{name}` is {value!r:.60}. Give {wanted}.")


def check_whole(name: str, value: object, low: int, high: int) -> int:
    """Accept a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        refuse(name, value, f"a whole number from {low} to {high}")
    return int(value)


def check_number(name: str, value: object, low: float, high: float = math.inf) -> float:
    """Accept a number from `low` to `high`, and so never NaN."""
    if isinstance(value, bool) or not isinstance(value, Real) or value < low or not value <= high:
        least = f" of at least {low:g}" if low > -math.inf else ""
        limits = f" from {low:g} to {high:g}" if high < math.inf else least
        refuse(name, value, f"a number{limits}")
    try:
        return float(value)
    except OverflowError:
        refuse(name, value, "a number nearer to 0")


def check_flag(name: str, value: object) -> bool:
    """Accept True or False. Text such as "no" would otherwise count as true."""
    if getattr(value, "ndim", 0) or value not in (True, False):  # an array cannot be compared
        refuse(name, value, "True or False")
    return bool(value)


def check_text(name: str, value: object) -> str:
    """Accept any text."""
    if not isinstance(value, str):
        refuse(name, value, "text")
    return value


def check_choice(name: str, value: object, choices: Iterable[str]) -> str:
    """Accept one of the lower-case `choices`, in any letter case."""
    known = list(choices)
    if not isinstance(value, str) or value.lower() not in known:
        raise InputError(f"`{name}` is {value!r:.60}. {suggest(str(value), known)}")
    return value.lower()


def check_path(name: str, value: object) -> Path:
    """Accept the name of a file or folder, which need not exist."""
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or "\0" in text:
        refuse(name, value, "a path")
    return Path(text)


def check_progress(value: object) -> ProgressCallback:
    """Accept a function that takes a `Progress`. For None, return one that does nothing."""
    if value is None:
        return lambda _: None
    if not callable(value):
        refuse("progress", value, "a function that takes an icestrand.Progress")
    return value


def check_config(value: object) -> Config:
    """Accept a `Config`, or load one from a path."""
    if isinstance(value, Config):
        return value
    if isinstance(value, str) and "\n" in value:
        refuse("config", value, "a path, or pass this text through parse_config first")
    if not isinstance(value, str | os.PathLike):
        refuse("config", value, "the path of a TOML file, or a Config")
    return load_config(check_path("config", value))


def output_folder(out: object, config: object, suffix: str = "") -> Path:
    """Return the folder `out`. For None, that is build/NAME`suffix`, where `config` is NAME.toml.

    A configuration that was not given as a path has the name "icestrand".
    """
    if out is not None:
        return check_path("out", out)
    name = Path(config).stem if isinstance(config, str | os.PathLike) else "icestrand"
    return Path("build") / (name + suffix)
