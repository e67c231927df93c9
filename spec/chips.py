"""What each iCE40 device and package has."""

import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from .errors import InputError, suggest

BLOCK_RAM_BYTES = 512
SPRAM_BYTES = 4 * 32768

# Device: its die in packages.toml, and its block RAMs. The open tools use all of a 4K's 8K die.
DEVICES = {
    "up5k": ("5k", 30),
    "hx1k": ("1k", 16),
    "lp1k": ("1k", 16),
    "hx4k": ("4k", 32),
    "lp4k": ("4k", 32),
    "hx8k": ("8k", 32),
    "lp8k": ("8k", 32),
}

# The UP5K's LED driver pins, in the order RGB0, RGB1, RGB2. They can only pull low.
_OPEN_DRAIN = {"sg48": ("39", "40", "41"), "uwg30": ("A5", "B5", "C5")}


@dataclass(frozen=True)
class Chip:
    device: str
    package: str
    pins: frozenset[str]
    pll_pads: tuple[str, ...]
    has_pll: bool

    @property
    def name(self) -> str:
        return f"iCE40{self.device.upper()}"

    @property
    def is_ultraplus(self) -> bool:
        """Whether it has SPRAM, an internal oscillator and LED driver pins."""
        return self.device == "up5k"

    @property
    def open_drain(self) -> tuple[str, ...]:
        return _OPEN_DRAIN[self.package] if self.is_ultraplus else ()

    @property
    def max_strands(self) -> int | None:
        """A limit for 1K parts, which more strands make so full that placement may never end."""
        return 48 if self.device.endswith("1k") else None

    @property
    def ram_bytes(self) -> int:
        """The frame RAM: all the SPRAM, or every block RAM but the transmitter's one."""
        return SPRAM_BYTES if self.is_ultraplus else (DEVICES[self.device][1] - 1) * BLOCK_RAM_BYTES


@cache
def _packages() -> dict[str, dict[str, dict[str, str]]]:
    return tomllib.loads(Path(__file__).with_name("packages.toml").read_text("utf-8"))


def find_chip(device: str, package: str) -> Chip:
    packages = _packages()[DEVICES[device][0]]
    if package not in packages:
        raise InputError(
            f"[board]: package is not one that the {device} comes in. {suggest(package, packages)}"
        )
    facts = packages[package]
    pins, pll_pads = frozenset(facts["pins"].split()), tuple(facts["pll_pads"].split())
    return Chip(device, package, pins, pll_pads, bool(pll_pads) and "no_pll" not in facts)
