"""The files for MicroPython. On a board with a microcontroller they include the bitstream."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from ...spec.config import Config
from ...spec.config.link import microcontroller_reaches
from .currents import Current
from .loaders import BITSTREAM, loader, spi_unit
from .program import Program, feeder, fill
from .settings import Settings

_PICO_GPIOS = {"sck": 18, "cs_n": 17, "copi": 19, "cipo": 16}  # of its SPI 0


def generate(config: Config, settings: Settings, folder: Path) -> Program:
    """Return the files for `folder`, all but the bitstream."""
    board = config.board
    if not board.microcontroller:
        wiring = fill("pico_wiring.py", **_PICO_GPIOS)
        files = _feeder_files(config, settings) | {"icestrand_wiring.py": wiring}
        pins = {signal: f"GPIO {gpio} of a Pico" for signal, gpio in _PICO_GPIOS.items()}
        first = [
            "Flash the FPGA with `icestrand flash`.",
            "For other pins, or a microcontroller that is not a Pico, edit icestrand_wiring.py.",
        ]
        return Program(files, pins, [*first, *_copy_steps(folder, [*files])])

    if microcontroller_reaches(config):
        gpios = {signal: board.gpios[pin] for signal, pin in config.spi._asdict().items()}
        wiring = fill("own_wiring.py", unit=spi_unit(config), **gpios)
        files, warnings = _feeder_files(config, settings) | {"icestrand_wiring.py": wiring}, []
    else:
        gpios, files = {}, {"main.py": fill("only_load.py")}
        warnings = [
            f"[spi] moves the link off the {board.microcontroller}, so these files only load the "
            "FPGA, for another host to feed."
        ]
    files["icestrand_loader.py"] = loader(config)
    pins = {signal: f"GPIO {gpio} of the {board.microcontroller}" for signal, gpio in gpios.items()}
    return Program(files, pins, _copy_steps(folder, [*files, BITSTREAM]), warnings, BITSTREAM)


def _feeder_files(config: Config, settings: Settings) -> dict[str, bytes]:
    pixels, order, brightness, nulls, end_nulls = zip(*settings.strands, strict=True)
    return {
        "main.py": fill("main.py"),
        "icestrand_feeder.py": feeder("icestrand_feeder.py"),
        "icestrand_settings.py": fill(
            "settings.py",
            spi_hz=settings.spi_hz,
            status_hz=settings.status_hz,
            fingerprint=f"0x{settings.fingerprint:08X}",
            pixels=_list(pixels),
            order=_one_or_each(order),
            brightness=_one_or_each(brightness),
            nulls=_one_or_each(nulls),
            end_nulls=_one_or_each(end_nulls),
            currents="".join(_current_lines(settings)),
            names=_list([strand.name for strand in config.strands]),
        ),
    }


def _current_lines(settings: Settings) -> Iterator[str]:
    """Yield the settings' lines about current, but for those that would give a default."""
    if settings.max_milliamps is not None:
        yield f'    "max_milliamps": {settings.max_milliamps},\n'
    for field, default in Current()._asdict().items():
        values = [getattr(current, field) for current in settings.currents]
        if set(values) != {default}:
            keyword = "strand_max_milliamps" if field == "max_milliamps" else field
            yield f'    "{keyword}": {_one_or_each(values)},\n'


def _list(values: Sequence[object]) -> str:
    if len(values) > 1 and len(set(values)) == 1:
        return f"[{values[0]!a}] * {len(values)}"
    return ascii(list(values))


def _one_or_each(values: Sequence[object]) -> str:
    return ascii(values[0]) if len(set(values)) == 1 else _list(values)


def _copy_steps(folder: Path, names: Sequence[str]) -> list[str]:
    return [
        f"With MicroPython on the microcontroller, copy the files in {folder} to its top folder,",
        "and reset it. With mpremote (pip install mpremote), run this in that folder:",
        f"  mpremote cp {' '.join(names)} : + reset",
    ]
