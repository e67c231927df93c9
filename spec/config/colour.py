"""How a source's values become light: the keys that `[output]`, strands and segments share."""

from dataclasses import dataclass

from ..parts import CHANNELS
from ..table import Table

COLOUR_KEYS = ("brightness", "gamma", "white_point", "extract_white", "white_colour")

_NEUTRAL = (255.0, 255.0, 255.0)


@dataclass(frozen=True)
class Colour:
    brightness: float = 1.0
    gamma: float | tuple[float, ...] = 1.0
    white_point: tuple[float, ...] = (1.0, 1.0, 1.0, 1.0)
    extract_white: bool = False
    # The light of the W die and of the C die, as the R, G and B out of 255 that would match it.
    white_colours: tuple[tuple[float, ...], ...] = (_NEUTRAL, _NEUTRAL)

    @property
    def gammas(self) -> tuple[float, ...]:
        """The exponents of R, G, B, W and C. W defaults to the colours' mean, and C to W."""
        if not isinstance(self.gamma, tuple):
            return (self.gamma,) * len(CHANNELS)
        white = self.gamma[3] if self.gamma[3:] else sum(self.gamma) / 3
        return (*self.gamma, white, white)[: len(CHANNELS)]

    @property
    def gains(self) -> tuple[float, ...]:
        """The factors for R, G, B, W and C: the brightness times the white point."""
        return tuple(gain * self.brightness for gain in (*self.white_point, 1.0)[: len(CHANNELS)])


def read_colour(table: Table, default: Colour) -> Colour:
    gamma, white_point = default.gamma, default.white_point
    if isinstance(table.raw("gamma"), list):
        gamma = tuple(table.numbers("gamma", 0.1, 5, (3, 4, 5), "[2.2, 2.0, 2.4]"))
    elif "gamma" in table:
        gamma = table.number("gamma", 0.1, 5)
    if "white_point" in table:
        gains = table.numbers("white_point", 0, 1, (3, 4, 5), "[1.0, 0.9, 0.8]")
        white_point = (*gains, 1.0) if len(gains) == 3 else tuple(gains)
    return Colour(
        table.number("brightness", 0, 1, default.brightness),
        gamma,
        white_point,
        table.flag("extract_white", default.extract_white),
        _read_white_colours(table) if "white_colour" in table else default.white_colours,
    )


def _read_white_colours(table: Table) -> tuple[tuple[float, ...], ...]:
    def is_colour(value: object) -> bool:
        # A colour with no value over 1 was meant as fractions, so it is refused.
        return (
            isinstance(value, list)
            and len(value) == 3
            and all(type(each) in (int, float) and 0 <= each <= 255 for each in value)
            and max(value) > 1
        )

    value = table.raw("white_colour")
    dies = [value] if is_colour(value) else value
    if not (isinstance(dies, list) and len(dies) in (1, 2) and all(map(is_colour, dies))):
        raise table.wrong(
            "white_colour",
            "the W die's R, G and B out of 255, such as [255, 180, 105], or to one such list for "
            "W and one for C, such as [[255, 180, 105], [215, 230, 255]]",
        )
    return (*(tuple(map(float, die)) for die in dies), _NEUTRAL)[:2]
