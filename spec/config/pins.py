"""Assign a board's pins, and refuse those that cannot do the job."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from ..boards import CUSTOM, Board
from ..clock import Clock
from ..errors import InputError
from ..table import Table, shown


class SpiPins(NamedTuple):
    sck: str
    cs_n: str
    copi: str
    cipo: str


class TooFewPins(InputError):
    """The board has fewer free pins than there are strands."""


class PinPlan:
    """The pins in use so far, and by what."""

    def __init__(self, board: Board, clock: Clock) -> None:
        self._board = board
        self._clock = clock
        self._users = {clock.pin: "the clock"} if clock.pin else {}
        self._logic_pins: set[str] = set()
        self._order = board.order

    def claim_named_spi(self, table: Table) -> dict[str, str]:
        """Claim the pins that `[spi]` names, and return them by signal."""
        return {
            role: self._claim(table, role, table.pin(role), f"SPI {role}", self._spi_problem)
            for role in SpiPins._fields
            if role in table
        }

    def complete_spi(self, table: Table, named: Mapping[str, str]) -> SpiPins:
        """Claim the board's default pins for the signals that `[spi]` does not name.

        `[pins]` may name a default pin too, since logic with no SPI ports leaves it free.
        """
        pins = dict(named)
        for place, role in enumerate(SpiPins._fields):
            if role in pins:
                continue
            usual = self._board.spi[place : place + 1] or self.free()
            if not usual or usual[0] in self._users.keys() - self._logic_pins:
                raise table.wrong(role, "a free pin: its default one is not free")
            pins[role] = usual[0]
            self._users[usual[0]] = f"SPI {role} (which [spi] can move)"
        return SpiPins(**pins)

    def claim(self, table: Table, key: str, typed: str, user: str) -> str:
        """Claim a pin that drives LEDs or their shift registers, and return its package name."""
        return self._claim(table, key, typed, user, self._strand_problem)

    def claim_for_logic(self, table: Table, name: str, typed: str) -> str:
        """Claim a pin for the port `name` of the user's logic, and return its package name."""
        # A board's own buttons and LEDs are on no connector, so fewer pins are refused.
        pin = self._claim(table, name, typed, f"{name} under [pins]", self._any_problem)
        self._logic_pins.add(pin)
        return pin

    def _claim(
        self, table: Table, key: str, typed: str, user: str, problem_of: Callable[[str], str | None]
    ) -> str:
        pin = self._board.find_pin(typed)
        if problem := problem_of(pin):
            free = ", ".join(self._board.marking(pin) or pin for pin in self.free()[:4])
            remedy = f"Use a free pin, such as {free}." if free else "No other pin is free."
            raise table.error(key, f"= {shown(typed)} {problem}. {remedy}")
        self._users[pin] = user
        # amaranth-boards gives this name another pin. Default strands take that one last, since
        # flashed boards depend on the order.
        if skipped := self._board.misnamed.get(typed.lower()):
            self._order.sort(key=lambda each: each == skipped)
        return pin

    def take(self, count: int, total: int) -> list[str]:
        """Take default pins for `count` of the configuration's `total` strands."""
        free = self.free()
        if count > len(free):
            raise TooFewPins(
                f"[[strand]]: count adds up to {total} strands, but the {self._board.name} board "
                f"has pins for {total - count + len(free)}. Use fewer and longer strands or a "
                "board with more pins, or add the line [fanout] to put eight strands on each pin "
                "through shift registers (docs/fanout.md)."
            )
        self._users.update(dict.fromkeys(free[:count], "a strand"))
        return free[:count]

    def free(self) -> list[str]:
        """Return the pins that strands may take by default, in the order that they do."""
        board = self._board
        return [
            pin
            for pin in self._order
            if not self._strand_problem(pin)
            and pin not in board.shared
            and pin not in board.chip.pll_pads
        ]

    def free_led(self) -> str | None:
        """Return the pin of the board's activity LED, unless something else has claimed it."""
        return None if self._board.led in self._users else self._board.led

    # Each of the following returns why a pin cannot be used, or None if it can.

    def _any_problem(self, pin: str) -> str | None:
        board = self._board
        if pin not in board.chip.pins:
            return f"is not a pin of the {board.name} board"
        if pin in self._users:
            return f"is used twice: pin {pin} is already taken by {self._users[pin]}"
        if pin == board.clock_pin and not board.internal_clock:
            return "is driven by the board's oscillator"
        if self._clock.pll and pin in board.chip.pll_pads:
            return "is the PLL's pad, which the PLL takes over"
        if pin in board.keep_high:
            return "may select the flash or the PSRAM, so it is held high"
        if pin in board.keep_low:
            return "may select the PSRAM or announce a USB device, so it is held low"
        if pin in board.flash and not self._is_wired_to_host(pin):
            return "is wired to the configuration flash"
        return None

    def _spi_problem(self, pin: str) -> str | None:
        board = self._board
        if problem := self._any_problem(pin):
            return problem
        if pin in board.chip.open_drain:
            return "is an open-drain LED driver pin, which cannot drive a line high"
        if self._is_wired_to_host(pin):
            return None
        if pin in board.reserved:
            return board.reserved[pin]
        if pin not in board.connectors.values():
            return "is not in [board] pins" if board.name == CUSTOM else "is on no connector"
        return None

    def _strand_problem(self, pin: str) -> str | None:
        if problem := self._spi_problem(pin):
            return problem
        if self._is_wired_to_host(pin):
            return f"is wired to the board's {self._board.microcontroller or 'FTDI'}"
        return None

    def _is_wired_to_host(self, pin: str) -> bool:
        return pin in self._board.usb_pins or pin in self._board.gpios
