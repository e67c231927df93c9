"""Write a configuration's board and wiring back as TOML, for a new file that is to keep them."""

import json
from collections.abc import Iterator, Mapping

from ..boards import CUSTOM, Board
from ..design import count_registers
from ..errors import InputError
from ..generic_board import GENERIC
from . import Config
from .pins import PinPlan


def hardware_toml(config: Config, strands: int) -> str:
    """Return the board, `[clock]`, `[spi]`, `[pins]` and `[fanout]`, leaving out the defaults.

    `[fanout]` gets further data pins if so many `strands` need more registers.
    """
    board = config.board
    tables = {
        "board": _board_keys(board),
        "clock": _clock_keys(config),
        "spi": {
            signal: pin_name(board, pin)
            for place, (signal, pin) in enumerate(config.spi._asdict().items())
            if board.spi[place : place + 1] != (pin,)
        },
        "pins": {
            port: [bit._asdict() | {"pin": pin_name(board, bit.pin)} for bit in bits]
            for port, bits in config.logic_pins.items()
        },
        "fanout": _fanout_keys(config, strands),
    }
    lines = [] if tables["board"] else [f'board = "{board.name}"']
    for name, keys in tables.items():
        if keys:
            lines += ["", f"[{name}]", *_assignments(keys)]
    return "\n".join([*lines, ""])


def pin_name(board: Board, pin: str) -> str:
    """Name a package pin for a configuration: as it is marked on the board, if it is."""
    return board.marking(pin).partition(" = ")[0] or pin


def _board_keys(board: Board) -> Mapping[str, object]:
    if board.name == GENERIC:
        return {"device": GENERIC, "ram_bytes": board.chip.ram_bytes}
    if board.name != CUSTOM:
        return {}
    keys = {
        "device": board.chip.device,
        "package": board.chip.package,
        "pins": list(board.connectors),
        "keep_high": list(board.keep_high),
        "keep_low": list(board.keep_low),
        "led": board.led,
        "led_active_low": board.led_active_low,
    }
    return {key: value for key, value in keys.items() if value}


def _clock_keys(config: Config) -> Mapping[str, object]:
    board, clock = config.board, config.clock
    if clock.pin is None:
        return {} if board.internal_clock else {"source": "internal"}
    is_boards_own = (clock.pin, clock.oscillator_hz) == (board.clock_pin, board.clock_hz)
    if is_boards_own and not board.internal_clock:
        return {}
    return {"pin": pin_name(board, clock.pin), "hz": clock.oscillator_hz}


def _fanout_keys(config: Config, strands: int) -> Mapping[str, object]:
    if (pins := config.fanout) is None:
        return {}
    board, registers = config.board, count_registers(strands)
    used = {*config.spi, *config.output_pins}
    used |= {bit.pin for bits in config.logic_pins.values() for bit in bits}
    data = [*pins.data, *(pin for pin in PinPlan(board, config.clock).free() if pin not in used)]
    if len(data) < registers:
        raise InputError(
            f"[fanout]: {strands} strands need {registers} registers, but there are pins for "
            f"{len(data)}. Use fewer strands, or a board with more pins."
        )
    return {
        "clock": pin_name(board, pins.clock),
        "latch": pin_name(board, pins.latch),
        "data": [pin_name(board, pin) for pin in data[:registers]],
    }


def _assignments(keys: Mapping[str, object]) -> Iterator[str]:
    return (f"{key} = {_value(value)}" for key, value in keys.items())


def _value(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_assignments(value)) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    return json.dumps(value)
