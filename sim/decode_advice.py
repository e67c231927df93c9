"""Say what is wrong with a decoded capture, and where the cause may lie."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from ..spec.parts import Part
from ..spec.table import printable
from .capture.capture import Capture
from .decode import ChannelDecoder
from .strand import Verdict, merged_widths

_MOST_PARTS_NAMED = 4


def explain_no_frames(name: object, channels: Iterable[ChannelDecoder], *, invert: bool) -> str:
    """Say why the capture called `name` may have no whole frame."""
    if any(channel.idles_high for channel in channels):
        return f"{name} holds no whole frame. Its line rests high. {_try_inverting(invert)}"
    return f"{name} holds no whole frame. Capture for longer."


def explain_breaches(
    capture: Capture,
    channels: Mapping[str, ChannelDecoder],
    part: Part,
    known_parts: Iterable[Part],
    *,
    invert: bool,
) -> str | None:
    """Say what kinds of breach there were, with remedies. None if there was none."""
    failed = {name: each for name, each in channels.items() if each.verdict.breaches}
    if not failed:
        return None
    verdicts = [channel.verdict for channel in failed.values()]
    sentences = list(_kinds_of_breach(verdicts, part, known_parts, capture.resolution_ns))
    if any(channel.idles_high for channel in failed.values()):
        sentences.append(f"The line rests high. {_try_inverting(invert)}")
    if not capture.sampled and any(verdict.faults["pulse"] for verdict in verdicts):
        sentences.append("If it is a sampled capture, give `sample_rate`.")
    if len(failed) < len(channels):
        names = printable(", ".join(failed))
        sentences.append(f"That is only on {names}; `channel` picks the lines that feed LEDs.")
    return " ".join(sentences)


def _try_inverting(invert: bool) -> str:
    return f"Try {'without' if invert else 'with'} `invert=True`."


def _kinds_of_breach(
    verdicts: list[Verdict], part: Part, known_parts: Iterable[Part], slack_ns: float
) -> Iterator[str]:
    faults = sum((verdict.faults for verdict in verdicts), Counter[str]())
    widths = merged_widths(verdicts)

    def fits(other: Part) -> bool:
        return all(
            window.low - slack_ns <= ns <= window.high + slack_ns
            for kind, window in other.windows.items()
            for ns in widths.get(kind, ())
        )

    if faults["pulse"]:
        yield f"{faults['pulse']} pulses are outside the {part.name} windows."
        others = [other.name for other in known_parts if other.name != part.name and fits(other)]
        names = ", ".join(others[:_MOST_PARTS_NAMED])
        yield f"They fit {names}: see `part`." if others else "Is it that part?"
    if faults["reset"]:
        yield (
            f"{faults['reset']} lows are too long for a bit and too short for the {part.name} "
            f"reset of {part.reset_us:g} µs: the sender stalls, or does not wait between frames."
        )
    if faults["byte"]:
        yield f"{faults['byte']} frames end inside a byte: a bit was lost or added, or came late."
