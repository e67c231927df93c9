"""Where a configuration's other wires go: the SPI link, shift registers, and `[pins]`."""

from dataclasses import dataclass

from . import Config
from .link import microcontroller_reaches, usb_reaches

_PI_PINS = {"sck": "23 (SCLK)", "cs_n": "24 (CE0)", "copi": "19 (MOSI)", "cipo": "21 (MISO)"}
# The pins of a 74AHCT595 that do not go to the FPGA.
_FIXED_REGISTER_PINS = (
    ("QA-QH", "15, 1-7", "the strands, each through 100 ohms"),
    ("OE", "13", "ground"),
    ("SRCLR", "10", "5 V"),
    ("VCC", "16", "5 V (4.5 to 5.5), with 100 nF to ground at the chip"),
    ("GND", "8", "ground, joined to the board's and the strands'"),
    ("QH'", "9", "nothing"),
)


@dataclass(frozen=True)
class SpiWire:
    """One signal of the link.

    Attributes
    ----------
    signal : str
        "sck", "cs_n", "copi" or "cipo".
    pin, on_board : str
        The FPGA's package pin, and its name on the board, which is "" if it is on no connector.
    host_pin : str
        The microcontroller's GPIO or the Raspberry Pi's header pin. "" for the board's own FTDI.
    """

    signal: str
    pin: str
    on_board: str
    host_pin: str


@dataclass(frozen=True)
class RegisterWire:
    """One connection of the shift registers.

    Attributes
    ----------
    register : int or None
        The register's number, or None where all are wired alike.
    signal, chip_pin : str
        The pin's name in the 74AHCT595's datasheet, and its number.
    goes_to : str
        The other end, in words.
    """

    register: int | None
    signal: str
    chip_pin: str
    goes_to: str


@dataclass(frozen=True)
class PortWire:
    """One pin under `[pins]`.

    Attributes
    ----------
    port : str
        The port's name, with the bit's number if it has several: "button" or "leds[2]".
    pin, on_board : str
        The FPGA's package pin, and its name on the board, which is "" if it is on no connector.
    pull_up, invert : bool
        As in the configuration.
    """

    port: str
    pin: str
    on_board: str
    pull_up: bool
    invert: bool


def spi_host(config: Config) -> str:
    """Name what the link's pins are for: "FTDI", the board's microcontroller, or "Raspberry Pi"."""
    if usb_reaches(config):
        return "FTDI"
    if config.board.microcontroller and microcontroller_reaches(config):
        return config.board.microcontroller
    return "Raspberry Pi"


def spi_wires(config: Config) -> tuple[SpiWire, ...]:
    """Return the link's four wires, to the host that `spi_host` names."""
    board = config.board

    def host_pin(signal: str, pin: str) -> str:
        if usb_reaches(config):
            return ""
        return str(board.gpios[pin]) if microcontroller_reaches(config) else _PI_PINS[signal]

    return tuple(
        SpiWire(signal, pin, board.marking(pin), host_pin(signal, pin))
        for signal, pin in config.spi._asdict().items()
    )


def register_wires(config: Config) -> tuple[RegisterWire, ...]:
    """Return the shift registers' connections. There are none without `[fanout]`."""
    if (pins := config.fanout) is None:
        return ()

    def fpga(pin: str) -> str:
        marking = config.board.marking(pin)
        return f"FPGA pin {pin}" + f" ({marking})" * bool(marking)

    shift_mhz = config.clock.hz / 2e6
    return (
        RegisterWire(None, "SRCLK", "11", f"{fpga(pins.clock)}: the clock, {shift_mhz:g} MHz"),
        RegisterWire(None, "RCLK", "12", f"{fpga(pins.latch)}: the latch"),
        *(RegisterWire(number, "SER", "14", fpga(pin)) for number, pin in enumerate(pins.data)),
        *(RegisterWire(None, *row) for row in _FIXED_REGISTER_PINS),
    )


def port_wires(config: Config) -> tuple[PortWire, ...]:
    """Return each pin that `[pins]` names."""
    return tuple(
        PortWire(name + f"[{bit}]" * (len(pins) > 1), pin, config.board.marking(pin), *options)
        for name, pins in config.logic_pins.items()
        for bit, (pin, *options) in enumerate(pins)
    )
