"""Describe the wires between a microcontroller, the FPGA and the strands."""

from collections.abc import Iterator, Mapping

from ...spec.config import Config
from ...spec.config.link import microcontroller_reaches
from ...spec.config.names import titled


def wiring_lines(config: Config, host_pins: Mapping[str, str]) -> Iterator[str]:
    """Yield a table for a person to read. `host_pins` has each SPI signal's pin on the host."""

    def place(pin: str) -> str:
        marking = config.board.marking(pin)
        return f"FPGA pin {pin}" + f" ({marking})" * bool(marking)

    if microcontroller_reaches(config):
        yield "SPI, already wired on the board"
    else:
        yield "SPI (join the grounds; the FPGA takes 3.3 V, and a 5 V host needs a level shifter)"
    for signal, pin in config.spi._asdict().items():
        yield f"  {signal:5} {place(pin):28} {host_pins.get(signal, '')}".rstrip()
    if config.fanout:
        yield "Strands: behind shift registers, whose wiring `icestrand check` lists."
        return
    yield "Strands (`icestrand check` says which need a level shifter)"
    for number, strand in enumerate(config.strands):
        yield f"  {titled(number, strand.name):5} {place(strand.pin)}"
