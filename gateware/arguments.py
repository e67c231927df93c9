"""Check the arguments of the cores' constructors.

A wrong one raises a `TypeError` or a `ValueError`, as in Amaranth. Each is an `InputError` too.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral

from ..spec.config import Config
from ..spec.errors import InputError


class WrongType(InputError, TypeError):
    """An argument is of the wrong kind."""


class WrongValue(InputError, ValueError):
    """An argument is out of range."""


def wrong_type(name: str, value: object, wanted: str, remedy: str = "") -> WrongType:
    return WrongType(f"`{name}` must be {wanted}, not {value!r:.60}. {remedy}".strip())


def wrong_value(name: str, value: object, wanted: str, remedy: str = "") -> WrongValue:
    return WrongValue(f"`{name}` must be {wanted}, not {value!r:.60}. {remedy}".strip())


def check_count(
    name: str, value: object, low: int, high: int | None = None, remedy: str = ""
) -> int:
    """Accept a whole number from `low` to `high`. `remedy` is for one that is too high."""
    limits = f"of at least {low}" if high is None else f"from {low} to {high}"
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise wrong_type(name, value, f"a whole number {limits}")
    if int(value) < low:
        raise wrong_value(name, value, f"a whole number {limits}")
    if high is not None and int(value) > high:
        raise wrong_value(name, value, f"a whole number {limits}", remedy)
    return int(value)


def check_switch(name: str, value: object) -> bool:
    if value not in (True, False):
        raise wrong_type(name, value, "True or False")
    return bool(value)


def check_config(value: object) -> Config:
    if not isinstance(value, Config):
        raise wrong_type("config", value, "a Config, from load_config or parse_config")
    return value


@contextmanager
def as_value_errors() -> Iterator[None]:
    """Make any `InputError` from `spec` a `ValueError` too."""
    try:
        yield
    except InputError as error:
        raise WrongValue(str(error)) from None
