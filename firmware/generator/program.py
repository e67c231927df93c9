"""What is made for one kind of microcontroller, and the files that it is made from."""

from collections.abc import Mapping, Sequence
from importlib import resources
from string import Template
from typing import NamedTuple


class Program(NamedTuple):
    """The contents of an output folder, and what to tell the user about them."""

    files: Mapping[str, bytes]
    pins: Mapping[str, str]  # where each signal of the link is on the microcontroller
    steps: Sequence[str]  # how to get the files running
    warnings: Sequence[str] = ()
    bitstream_name: str | None = None  # the file for the bitstream, if the program loads the FPGA
    stale: Sequence[str] = ()  # files to remove, if we wrote them and they are unchanged


def feeder(name: str) -> bytes:
    """Return one of the two feeders, which are copied as they are."""
    return resources.files("icestrand.firmware").joinpath(name).read_bytes()


def fill(template: str, **values: object) -> bytes:
    """Fill in a template. A user's text must already be a literal of the template's language."""
    text = resources.files(__package__).joinpath(f"templates/{template}.in").read_text("utf-8")
    return Template(text).substitute(values).encode()
