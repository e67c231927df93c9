"""Turn the models on one port into segments, as the controller in the show drove them."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from ...spec.config.segments import MAX_NAME_LENGTH
from .controllers import Controller
from .options import OPTIONS, Keys, Options, describe, segment_keys
from .vendors import Joins, full_control_defaults, vendor_of

Notes = dict[str, list[str]]  # each note, and the names of the models that it is about

_NOT_INHERITED = ("nulls", "end_nulls", "zigzag")  # a later model never takes these
_COLOUR_OPTIONS = ("order", "brightness", "gamma")


class Piece(NamedTuple):
    """A model, or one of its strings."""

    name: str
    channels: range
    order: str | None  # of a node's channels as xLights sends them; None for single colours
    part: str
    options: Options  # those that it sets

    @property
    def width(self) -> int:
        """The channels of a pixel."""
        return len(self.order or "RGB")


class Chains:
    """Chains a port's pieces into a controller's strings: runs that share one set of options."""

    def __init__(self, controller: Controller, notes: Notes) -> None:
        self.unrecorded: set[str] = set()  # options that only the controller's own page knew
        self._controller = controller
        self._vendor = vendor_of(controller)
        self._defaults = full_control_defaults(self._vendor, controller)
        self._notes = notes

    def segments(self, pieces: Sequence[Piece]) -> Iterator[Keys]:
        """Yield a port's segments from its near end. `pieces` are in the order of channels."""
        vendor = self._vendor
        inherited: Options = {}
        for index, string in enumerate(self._strings(pieces)):
            own = {
                key: value for key, value in string[0].options.items() if key not in vendor.lacks
            }
            known = self._defaults | inherited | own
            passed_on = vendor.from_before if index else vendor.from_before + vendor.from_first
            inherited |= {key: known[key] for key in passed_on if key in known}
            self.unrecorded.update(key for key in _COLOUR_OPTIONS if key not in known)
            self._note_ignored(string, OPTIONS | known)
            yield from self._string_segments(string, OPTIONS | known)

    def _strings(self, pieces: Sequence[Piece]) -> list[list[Piece]]:
        strings: list[list[Piece]] = []
        for piece in pieces:
            if strings and self._continues(strings[-1], piece):
                strings[-1].append(piece)
            else:
                strings.append([piece])
        return strings

    def _continues(self, string: Sequence[Piece], piece: Piece) -> bool:
        if self._vendor.joins is Joins.ALL:
            return True
        first, last = string[0], string[-1]
        if last.channels.stop != piece.channels.start:
            return False
        mid_pixel = (last.channels.stop - first.channels.start) % first.width
        if mid_pixel and piece.order is None and piece.options == first.options:
            return True  # single colours that share a pixel
        return (
            self._vendor.joins is Joins.ALIKE
            and not any(first.options.get(key) for key in ("end_nulls", "zigzag", "reverse"))
            and not any(key in piece.options for key in _NOT_INHERITED)
            and piece.options.items() <= first.options.items()
        )

    def _note_ignored(self, string: Sequence[Piece], options: Options) -> None:
        for piece in string:
            for key, value in piece.options.items():
                holds = OPTIONS if key in _NOT_INHERITED and piece is not string[0] else options
                if value != holds[key]:
                    note = f"its {describe(key, value)} is ignored, as on the {self._vendor.name}"
                    self._notes[note].append(piece.name)

    def _string_segments(self, string: Sequence[Piece], options: Options) -> Iterator[Keys]:
        pieces = self._in_whole_pixels(self._without_gaps(string), options)
        if options["reverse"]:
            pieces.reverse()
        for piece in pieces:
            ends = {"nulls": pieces[0], "end_nulls": pieces[-1]}
            share = options | {key: 0 for key, holder in ends.items() if holder is not piece}
            nodes = -(-len(piece.channels) // piece.width)
            segment = {
                "name": piece.name,
                "start_channel": piece.channels.start - self._controller.first + 1,
                "part": piece.part,
                **segment_keys(share, nodes, piece.width),
            }
            for remark in self._remarks(piece, segment):
                self._notes[remark].append(piece.name)
            yield segment

    def _without_gaps(self, string: Sequence[Piece]) -> Iterator[Piece]:
        """A string takes every channel from its first to its last. UPS is Universe Per String."""
        skips = self._vendor.skips_gaps or self._controller.element.flag("UPS")
        for piece, after in pairwise(string):
            if piece.channels.stop < after.channels.start and not skips:
                note = f"the unused channels after it are pixels too, as on the {self._vendor.name}"
                self._notes[note].append(piece.name)
                piece = piece._replace(channels=range(piece.channels.start, after.channels.start))
            yield piece
        yield string[-1]

    @staticmethod
    def _in_whole_pixels(pieces: Iterator[Piece], options: Options) -> list[Piece]:
        """Merge pieces that share a pixel, or that one zigzag runs through."""
        joined = [next(pieces)]
        for piece in pieces:
            last = joined[-1]
            shared = len(last.channels) % last.width or options["zigzag"] > 1
            if shared and last.channels.stop == piece.channels.start:
                joined[-1] = last._replace(
                    name=f"{last.name}, {piece.name}"[:MAX_NAME_LENGTH],
                    channels=range(last.channels.start, piece.channels.stop),
                )
            else:
                joined.append(piece)
        return joined

    def _remarks(self, piece: Piece, segment: Keys) -> Iterator[str]:
        """Yield what the user should know about a piece that is carried over."""
        if piece.channels.stop > self._controller.channels.stop:
            yield "runs past the controller's last channel, and xLights sends it no more than those"
        if len(piece.channels) % piece.width:
            yield "ends in part of a pixel, which the channels after it fill"
        if piece.order is None:
            yield "has single colours, which go out in threes as the R, G and B of pixels"
        elif not "RGBWW".startswith(piece.order):
            yield (
                f"xLights itself sends {piece.order}, so the LEDs are right, but the live view and "
                "other sources have the colours swapped. To fix that, move the order from String "
                "Type to Color Order in xLights"
            )
        if zigzag := int(segment.get("zigzag", 0)):
            runs, rest = divmod(int(segment["pixels"]), zigzag)
            if runs % 2 and rest > 1:
                yield "its short last zigzag run is flipped, which Falcon Player would not do"
