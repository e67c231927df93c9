"""One measured figure and its limit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str = ""
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool:
        low, high = self.at_least, self.at_most
        return (low is None or self.value >= low) and (high is None or self.value <= high)

    def __str__(self) -> str:
        limits = (("at least", self.at_least), ("at most", self.at_most))
        limit = ", ".join(f"{words} {value:.5g}" for words, value in limits if value is not None)
        verdict = ("ok" if self.met else "MISSED") if limit else ""
        return f"{self.name:62} {self.value:9.5g} {self.unit:7} {limit:16} {verdict}".rstrip()
