"""Boards: those of `boards.toml`, and one that a configuration describes."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from .chips import DEVICES, Chip, find_chip
from .table import Table, shown

CUSTOM = "custom"
BOARD_KEYS = ("device", "package", "pins", "keep_high", "keep_low", "led", "led_active_low")


@dataclass(frozen=True)
class Board:
    """A board's facts, in package pin names. `boards.toml` says what each means."""

    name: str
    chip: Chip
    connectors: Mapping[str, str]  # "pmod_1:1" to "43"
    marked: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # "pmod_1:1" to "PMOD1B:1"
    misnamed: Mapping[str, str] = field(default_factory=dict)
    clock_pin: str | None = None
    clock_hz: int | None = None
    internal_clock: bool = False
    spi: tuple[str, ...] = ()
    usb_url: str | None = None
    usb_pins: tuple[str, ...] = ()
    usb_hint: str = ""
    microcontroller: str | None = None
    gpios: Mapping[str, int] = field(default_factory=dict)  # the link's pin "21" to its GPIO, 2
    flash: tuple[str, ...] = ()
    keep_high: tuple[str, ...] = ()
    keep_low: tuple[str, ...] = ()
    led: str | None = None
    led_active_low: bool = False
    last: Mapping[str, str] = field(default_factory=dict)
    added: tuple[str, ...] = ()
    shared: Mapping[str, str] = field(default_factory=dict)
    reserved: Mapping[str, str] = field(default_factory=dict)
    programmer: str | None = None
    programmer_options: tuple[str, ...] = ()
    only_header: str = ""
    fanout_hint: str = ""
    crystal: str | None = None
    notes: tuple[str, ...] = ()
    refusal: str | None = None

    @property
    def order(self) -> list[str]:
        """The connectors' pins, in the order in which strands take those that are free."""
        pins = dict.fromkeys([*{**self.connectors, **self.misnamed}.values(), *self.added])
        return sorted(pins, key=lambda pin: (pin in self.added, pin in self.last))

    def find_pin(self, typed: str) -> str:
        """Return the package pin meant by a connector's pin, under any name, or by its own name."""
        wanted = typed.replace(" ", "").upper()
        for place, pin in self.connectors.items():
            if wanted in map(str.upper, (place, *self.marked.get(place, ()))):
                return pin
        return typed.upper()

    def marking(self, pin: str) -> str:
        """Say what the board itself calls a package pin, or nothing if it is on no connector."""
        return " = ".join(
            names[0] for place, names in self.marked.items() if self.connectors[place] == pin
        )

    def label(self, pin: str) -> str:
        """Say the same as `marking`, in the names of amaranth-boards."""
        if self.name == CUSTOM:
            return ""
        return " = ".join(name for name, other in self.connectors.items() if other == pin)


@cache
def listed_boards() -> dict[str, Board]:
    text = Path(__file__).with_name("boards.toml").read_text("utf-8")
    return {name: _listed(name, facts) for name, facts in tomllib.loads(text).items()}


def _listed(name: str, facts: dict[str, Any]) -> Board:
    def words(key: str) -> tuple[str, ...]:
        return tuple(facts.get(key, "").split())

    def reasons(key: str) -> dict[str, str]:
        return {pin: why for pins, why in facts.get(key, {}).items() for pin in pins.split()}

    connectors = {
        f"{connector}:{place}": pin
        for connector, pins in facts.get("connectors", {}).items()
        for place, pin in enumerate(pins.split(), int(connector not in facts.get("from_zero", ())))
        if pin != "-"
    }
    marked = {place: _names(facts["marked"], place, pin) for place, pin in connectors.items()}
    programmer = words("programmer")
    clock_pin, clock_hz = facts.get("clock", (None, None))
    usb_url, usb_pins = facts.get("usb", (None, ""))
    microcontroller, gpios = facts.get("host", (None, ""))
    led = facts.get("led", "")
    return Board(
        name,
        find_chip(*words("chip")),
        connectors,
        marked,
        misnamed=facts.get("misnamed", {}),
        clock_pin=clock_pin,
        clock_hz=clock_hz,
        internal_clock=facts.get("internal", False),
        spi=words("spi"),
        usb_url=usb_url,
        usb_pins=tuple(usb_pins.split()),
        usb_hint=facts.get("usb_hint", ""),
        microcontroller=microcontroller,
        gpios=dict(zip(words("spi"), map(int, gpios.split()), strict=bool(gpios))),
        flash=words("flash"),
        keep_high=words("keep_high"),
        keep_low=words("keep_low"),
        led=led.lstrip("!") or None,
        led_active_low=led.startswith("!"),
        last=reasons("last"),
        added=words("added"),
        shared=reasons("shared"),
        reserved=reasons("reserved"),
        programmer=programmer[0] if programmer else None,
        programmer_options=programmer[1:],
        only_header=facts.get("only_header", ""),
        fanout_hint=facts.get("fanout_hint", ""),
        crystal=facts.get("crystal"),
        notes=tuple(facts.get("notes", ())),
        refusal=facts.get("refusal"),
    )


def _names(marked: str | Mapping[str, str], place: str, pin: str) -> tuple[str, ...]:
    connector, number = place.split(":")
    forms = marked if isinstance(marked, str) else marked[connector]
    if "{" not in forms:
        forms += ":{place}"
    return tuple(forms.format(place=number, pin=pin).split())


def read_board(root: Table) -> Board:
    """Return the board that `board = "..."` names or that a `[board]` table describes."""
    if isinstance(root.raw("board"), dict):
        return _described(root.table("board", BOARD_KEYS))
    board = listed_boards()[root.choice("board", listed_boards())]
    if board.refusal:
        raise root.error("board", f'= "{board.name}" {board.refusal}. Use another board.')
    return board


def _described(table: Table) -> Board:
    spellings = {prefix + device: device for prefix in ("", "ice40") for device in DEVICES}
    chip = find_chip(spellings[table.choice("device", spellings)], table.text("package").lower())
    seen: set[str] = set()

    def package_pins(key: str, typed: list[str]) -> tuple[str, ...]:
        for pin in map(str.upper, typed):
            if pin not in chip.pins:
                raise table.error(
                    key,
                    f"has {shown(pin)}, which is not an I/O pin of the {chip.name} in "
                    f"{chip.package.upper()}. Use the package's pin names, from the schematic.",
                )
            if pin in seen:
                raise table.error(key, f"uses pin {pin} a second time. List each pin once.")
            seen.add(pin)
        return tuple(map(str.upper, typed))

    pins = package_pins("pins", table.pins("pins"))
    keep_high, keep_low = (
        package_pins(key, table.pins(key) if key in table else [])
        for key in ("keep_high", "keep_low")
    )
    led = package_pins("led", [table.pin("led")])[0] if "led" in table else None
    return Board(
        CUSTOM,
        chip,
        {pin: pin for pin in pins},
        keep_high=keep_high,
        keep_low=keep_low,
        led=led,
        led_active_low=table.flag("led_active_low"),
    )
