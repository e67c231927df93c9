"""Feed an icestrand board from MicroPython. MIT licence.

    board = Board(spi, cs, pixels=[300] * 8, order="GRB", baudrate=24_000_000)
    board[2][17] = (255, 64, 0)
    board.write()

`Strand` keeps pixels in wire order, `_Power` works out the current limits, `_Link` follows
icestrand's docs/protocol.md, and `Board` joins the three. It needs MicroPython 1.20 or later.
"""

# Old MicroPython cannot join f-strings, and its zip() has no `strict`.
# ruff: noqa: UP031, B905

import gc
import struct
import time

TYPE_CHECKING = False
if TYPE_CHECKING:  # MicroPython has no such modules, and never evaluates an annotation
    from collections.abc import Sequence
    from typing import Any

try:
    from framebuf import GS8, FrameBuffer  # it copies with a stride, ten times as fast as a loop
    from uctypes import addressof, bytearray_at
except ImportError:
    FrameBuffer = None

try:
    from binascii import crc32
except ImportError:
    from array import array

    # In halves, since a whole CRC is a long integer, and each of those is put on the heap.
    _LOW, _HIGH = array("H", range(256)), array("H", range(256))
    for _index in range(256):
        _entry = _index
        for _ in range(8):
            _entry = _entry >> 1 ^ 0xEDB88320 * (_entry & 1)
        _LOW[_index], _HIGH[_index] = _entry & 0xFFFF, _entry >> 16

    def crc32(data: "Any", crc: int = 0) -> int:  # type: ignore[misc]
        low, high = ~crc & 0xFFFF, ~crc >> 16 & 0xFFFF
        for byte in data:
            index = (low ^ byte) & 0xFF
            low = _LOW[index] ^ low >> 8 ^ (high & 0xFF) << 8
            high = _HIGH[index] ^ high >> 8
        return (high << 16 | low) ^ 0xFFFFFFFF


__all__ = ["Board", "BoardError", "FrameTooLarge", "LinkFailed", "NoBoard", "WrongBitstream"]

_CHANNELS = "RGBWC"
_NEOPIXEL_CHANNELS = "GRBWC"  # in a NeoPixel's `buf`
_SINGLE_VALUES = (str, int, float, bool, type(None))  # a setting that is one for all strands
_UNDIMMED = 1 << 16  # a scale is a whole number out of this, as floats would be put on the heap

_BEGIN, _DATA, _SHOW = b"\x33", b"\x3c", b"\x55"
_FLUSH = b"\xa5\xea\xb8\xbe\x74"
_STATUS = b"\x0f" + bytes(28)
_RESTARTED, _FLUSHING, _OPEN, _HELD, _BUSY, _UNHEARD = 0x01, 0x02, 0x04, 0x08, 0x10, 0x40
_LENGTH_BYTES = 2  # what a frame takes in the board's RAM besides its payload

_SEND_TRIES = 16
_QUICK_READS = 6
_BOOT_PAUSES, _BOOT_PAUSE_US = 4, 250_000  # few and quiet: a booting FPGA may need the bus
_LEAST_PAUSE_US = 150  # half a reset gap
_CLOCK_TRIES = 64  # each a 64th slower, down to a third: an ESP8266 may give nearly double


class BoardError(Exception):
    """The frame may not have been shown. It is safe to write again."""


class NoBoard(BoardError):
    """Nothing answers."""


class WrongBitstream(BoardError):
    """The bitstream is for other strands or settings."""


class FrameTooLarge(BoardError):
    """The frame does not fit the board's RAM."""


class LinkFailed(BoardError):
    """The board answers, but frames do not get through."""


class Board:
    """A list of strands. `spi` is a `machine.SPI` in mode 0, and `cs` an output `machine.Pin`.

    `pixels` has each strand's length. `order`, `nulls`, `end_nulls` and `brightness` are one for
    all or one for each. An order has a letter for each byte of a pixel: "GRBW", or "RRGGBB" for
    16 bits. With a `fingerprint`, from `icestrand check --json`, other bitstreams are refused.

    `max_milliamps` limits all strands together. The keywords after it are one for all or one for
    each: a strand's own limit, and what its pixels draw, as in a configuration's [part].
    """

    def __init__(
        self,
        spi: "Any",
        cs: "Any",
        pixels: "Sequence[int]",
        order: "str | Sequence[str]" = "GRB",
        baudrate: int = 8_000_000,
        *,
        status_baudrate: "int | None" = None,
        nulls: "int | Sequence[int]" = 0,
        end_nulls: "int | Sequence[int]" = 0,
        brightness: "float | Sequence[float]" = 1,
        fingerprint: "int | None" = None,
        max_milliamps: "float | None" = None,
        strand_max_milliamps: "float | Sequence[float | None] | None" = None,
        channel_milliamps: "float | Sequence[float]" = 20,
        white_milliamps: "float | Sequence[float]" = 20,
        idle_milliamps: "float | Sequence[float]" = 1,
        series: "bool | Sequence[bool]" = False,
    ) -> None:
        if isinstance(pixels, int) or not pixels or min(pixels) < 0 or max(pixels) < 1:
            raise ValueError("pixels must list each strand's length, such as [300] * 8")
        count = len(pixels)
        orders = _each("order", order, count)
        checked = {each: _check_order(each.upper()) for each in set(orders)}  # shared, for the heap
        orders = [checked[each] for each in orders]
        before, after = _each("nulls", nulls, count), _each("end_nulls", end_nulls, count)
        if min(before + after) < 0:
            raise ValueError("nulls and end_nulls cannot be negative")
        rows = max((before[n] + pixels[n] + after[n]) * len(orders[n]) for n in range(count))

        # A board that takes frames at some clock gives its status at a sixteenth of that.
        status_baudrate = status_baudrate or min(baudrate, max(baudrate // 16, 500_000))
        gc.collect()  # or the garbage so far would split the room for the frame
        self._link = _Link(spi, cs, baudrate, status_baudrate, count, rows, fingerprint)

        self._frame, self._count = memoryview(bytearray(rows * count)), count
        self._copy: memoryview | None = None  # of the frame, made when `write` first has to dim it
        self._buffers: dict[Strand, bytearray] = {}  # each `Strand.buf` that has been used
        self.brightness = brightness

        self._power = _Power()
        for n in range(count):
            self._power.add_strand(
                before[n] + pixels[n] + after[n],
                _one("strand_max_milliamps", strand_max_milliamps, n, count),
                _one("channel_milliamps", channel_milliamps, n, count),
                _one("white_milliamps", white_milliamps, n, count),
                _one("idle_milliamps", idle_milliamps, n, count),
                _one("series", series, n, count),
            )
        self.max_milliamps, self.master_brightness = max_milliamps, 1
        gc.collect()  # so that the strands fill the gaps in the heap, and make no more
        self._strands = [
            Strand(self, before[n] * len(orders[n]) * count + n, pixels[n], orders[n])
            for n in range(count)
        ]

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: int) -> "Strand":
        return self._strands[index]

    def fill(self, colour: "Sequence[int]") -> None:
        """Set every pixel of every strand."""
        for strand in self._strands:
            strand.fill(colour)

    def write(self) -> None:
        """Show every strand. Return once the board has accepted that, or raise a `BoardError`."""
        for strand, buf in self._buffers.items():
            strand._place(buf, _NEOPIXEL_CHANNELS)
        frame = self._frame
        if self._master_brightness != 1:
            scale = round(self._master_brightness * _UNDIMMED)
            frame = self._dimmed(frame, [scale] * self._count, _UNDIMMED // 2)
        if self._power.is_limited():
            scales = self._power.scales(self._strands, frame)
            if min(scales) < _UNDIMMED:
                frame = self._dimmed(frame, scales, 0)  # rounded down, to stay within the limit
        self._link.deliver(frame)

    @property
    def brightness(self) -> "float | Sequence[float]":
        """From 0 to 1. It dims pixels as they are set, so a change leaves earlier ones alone."""
        return self._brightness

    @brightness.setter
    def brightness(self, value: "float | Sequence[float]") -> None:
        gains = _each("brightness", value, self._count)
        if not 0 <= min(gains) <= max(gains) <= 1:
            raise ValueError("brightness must be from 0 to 1")
        tables = {gain: _table(round(gain * _UNDIMMED), _UNDIMMED // 2) for gain in set(gains)}
        self._brightness, self._levels = value, [tables[gain] for gain in gains]

    @property
    def master_brightness(self) -> float:
        """From 0 to 1. It dims each frame as it is written, and leaves the stored pixels alone."""
        return self._master_brightness

    @master_brightness.setter
    def master_brightness(self, value: float) -> None:
        if not 0 <= value <= 1:
            raise ValueError("master_brightness must be from 0 to 1")
        self._master_brightness = value

    @property
    def max_milliamps(self) -> "float | None":
        """The current limit for all strands together. `write` dims a frame that would draw more."""
        return self._power.max_milliamps

    @max_milliamps.setter
    def max_milliamps(self, value: "float | None") -> None:
        _check_limit("max_milliamps", value, self._power.idle_milliamps)
        self._power.max_milliamps = value

    @property
    def retries(self) -> int:
        """How often a frame had to be sent again. If this grows, the wires are poor."""
        return self._link.retries

    @property
    def restarts(self) -> int:
        """How often the board has restarted, and so gone dark and lost the frames that it held."""
        return self._link.restarts

    def _dimmed(self, frame: memoryview, scales: "list[int]", rounding: int) -> memoryview:
        """Return a copy of a frame, with each strand's bytes times its scale."""
        if self._copy is None:
            self._copy = memoryview(bytearray(len(frame)))
        count = self._count
        for scale in set(scales):
            table = _table(scale, rounding)
            for n in range(count):
                if scales[n] == scale:
                    _copy_bytes(frame[n:], count, self._copy[n:], count, len(frame) // count, table)
        return self._copy


class Strand:
    """One strand's pixels. It can stand in for MicroPython's `neopixel.NeoPixel`.

    A colour is (R, G, B), then W and C if it likes. Each is from 0 to 255, and wraps round past it.
    """

    ORDER = (1, 0, 2, 3)  # where R, G, B and W are in each pixel of `buf`

    def __init__(self, board: Board, first: int, pixels: int, order: str) -> None:
        # Its bytes begin at `first` in the board's frame, and lie a row apart. There are many
        # strands, and a fifth attribute would make each take a third more heap.
        self._board, self._first, self.n, self._order = board, first, pixels, order

    @property
    def channels(self) -> int:
        """How many of R, G, B, W and C a pixel has."""
        return 3 + ("W" in self._order) + ("C" in self._order)

    bpp = channels

    @property
    def buf(self) -> bytearray:
        """The pixels as a NeoPixel keeps them: G, R, B, W. Once used, it is what `write` shows."""
        if self not in self._board._buffers:
            places = [_CHANNELS.find(letter) for letter in _NEOPIXEL_CHANNELS[: self.channels]]
            colours = (self[index] for index in range(self.n))
            self.buf = bytearray(colour[place] for colour in colours for place in places)
        return self._board._buffers[self]

    @buf.setter
    def buf(self, data: bytearray) -> None:
        self._board._buffers[self] = data

    def __len__(self) -> int:
        return self.n

    def __setitem__(self, index: int, colour: "Sequence[int]") -> None:
        memory, at, step, order, levels = self._locate(index)
        for byte in _encode(colour, order, levels):
            memory[at] = byte
            at += step

    def __getitem__(self, index: int) -> "tuple[int, ...]":
        """Return the colour that was set; or, if that was dimmed, one that looks the same."""
        memory, at, step, order, levels = self._locate(index)
        values = [memory[at + step * order.find(letter)] for letter in _CHANNELS[: self.channels]]
        if levels:
            values = [levels.find(bytes([value])) & 0xFF for value in values]
        return tuple(values)

    def fill(self, colour: "Sequence[int]") -> None:
        """Set every pixel to one colour."""
        if self in self._board._buffers:
            self.buf[:] = bytes(_encode(colour, _NEOPIXEL_CHANNELS[: self.channels], None)) * self.n
            return
        for place, byte in enumerate(_encode(colour, self._order, self._levels())):
            column, step = self._column(self._board._frame, place)
            if FrameBuffer and self.n:
                _picture(column, 1, self.n, step).fill(byte)
            else:
                for at in range(0, self.n * step, step):
                    column[at] = byte

    def load(self, data: "Any") -> None:
        """Set every pixel from `channels` values each: R, G, B, then W and C if it has them.

        `data` is bytes, or an array or a list of numbers from 0 to 255.
        """
        self._place(data, _CHANNELS)
        if self in self._board._buffers:
            source, buf, step = _as_bytes(data), memoryview(self.buf), self.channels
            for at in range(step):
                channel = _CHANNELS.find(_NEOPIXEL_CHANNELS[at])
                _copy_bytes(source[channel:], step, buf[at:], step, self.n)

    def write(self) -> None:
        """Show the whole board, as `Board.write` does."""
        self._board.write()

    def _locate(self, index: int) -> "tuple[Any, int, int, str, bytes | None]":
        """Return a pixel's memory, first byte, step between bytes, order and brightness table."""
        if not -self.n <= index < self.n:
            raise IndexError("no pixel %d on a strand of %d" % (index, self.n))
        board, index = self._board, index % self.n
        if self in board._buffers:
            size = self.channels
            return board._buffers[self], index * size, 1, _NEOPIXEL_CHANNELS[:size], None
        at = self._first + index * len(self._order) * board._count
        return board._frame, at, board._count, self._order, self._levels()

    def _place(self, data: "Any", order: str) -> None:
        """Put every pixel in the frame, from values whose channels are in `order`."""
        data, size = _as_bytes(data), self.channels
        if len(data) != self.n * size:
            raise ValueError("this strand takes %d x %d values, not %d" % (self.n, size, len(data)))
        for place, letter in enumerate(self._order):
            if letter != "X":
                column, step = self._column(self._board._frame, place)
                _copy_bytes(data[order.find(letter) :], size, column, step, self.n, self._levels())

    def _split(self, frame: memoryview) -> "list[bytearray]":
        """Return this strand's bytes in a frame: all of its R, all of its G, and so on."""
        channels = [bytearray(self.n) for _ in range(self.channels)]
        for channel, values in enumerate(channels):
            column, step = self._column(frame, self._order.find(_CHANNELS[channel]))
            _copy_bytes(column, step, values, 1, self.n)
        return channels

    def _column(self, frame: memoryview, place: int) -> "tuple[memoryview, int]":
        """Return `frame` from byte `place` of the first pixel on, and the step between pixels."""
        row = self._board._count
        return frame[self._first + place * row :], len(self._order) * row

    def _levels(self) -> bytes:
        return self._board._levels[self._first % self._board._count]


def _each(name: str, value: "Any", count: int) -> "list[Any]":
    """Return each strand's setting, from one value for all strands or one for each."""
    values = [value] * count if isinstance(value, _SINGLE_VALUES) else list(value)
    if len(values) != count:
        raise ValueError("%s must be one value, or one for each of the %d strands" % (name, count))
    return values


def _one(name: str, value: "Any", strand: int, count: int) -> "Any":
    """Return one strand's setting. Unlike `_each`, it leaves no list on the heap."""
    return value if isinstance(value, _SINGLE_VALUES) else _each(name, value, count)[strand]


def _check_order(order: str) -> str:
    if order.count("W") == 2 * order.count("R"):  # "RGBWW" is "RGBWC"
        order = order.replace("W", "C").replace("C", "W", order.count("R"))
    letters = set(order) - {"X"}
    if len(letters) < 3 or letters != set(_CHANNELS[: len(letters)]):
        raise ValueError("the order %s must have R, G and B, and may have W, C and X" % order)
    return order


def _table(scale: int, rounding: int) -> bytes:
    """Return the byte to send for each value."""
    table = bytearray(256)
    for value in range(256):
        table[value] = (value * scale + rounding) // _UNDIMMED
    return bytes(table)


def _encode(colour: "Sequence[int]", order: str, levels: "bytes | None") -> "list[int]":
    """Return a pixel's bytes. Channels that `colour` leaves out are 0."""
    given = len(colour)
    if given < 3:
        raise ValueError("a colour is (R, G, B), perhaps with W and C, each from 0 to 255")
    values = [colour[at] & 0xFF if 0 <= at < given else 0 for at in map(_CHANNELS.find, order)]
    return [levels[value] for value in values] if levels else values


def _as_bytes(data: "Any") -> memoryview:
    """Return values from 0 to 255 as a byte each. They are copied only if they are wider."""
    if not isinstance(data, (list, tuple)):
        data = view = memoryview(data)
        if len(bytes(view[:1])) <= 1:
            return view
    if data and not 0 <= min(data) <= max(data) <= 255:
        raise ValueError("each value must be from 0 to 255")
    return memoryview(bytes(iter(data)))


def _copy_bytes(
    source: memoryview,
    source_step: int,
    target: "Any",
    target_step: int,
    count: int,
    table: "bytes | None" = None,
) -> None:
    """Copy `count` bytes that lie a step apart, through `table` if there is one."""
    if FrameBuffer and count:  # as pictures one pixel wide, with the table as a palette
        palette = table and _picture(table, 256, 1, 256)
        picture = _picture(source, 1, count, source_step)
        _picture(target, 1, count, target_step).blit(picture, 0, 0, -1, palette)
    else:
        for index in range(count):
            value = source[index * source_step]
            target[index * target_step] = table[value] if table else value


def _picture(memory: "Any", width: int, height: int, stride: int) -> "Any":
    # FrameBuffer wants memory that is writable, and in some versions a whole stride in the last
    # line, though it never touches the rest of that.
    return FrameBuffer(bytearray_at(addressof(memory), height * stride), width, height, GS8, stride)


class _Power:
    """Estimates what a frame draws, and how far each strand must be dimmed to keep the limits."""

    def __init__(self) -> None:
        self.max_milliamps: float | None = None
        self.idle_milliamps = 0.0
        self._strands: list[Any] = []  # each one's figures, and what it may draw above idle
        self._limits_strands = False

    def add_strand(
        self, pixels: int, limit: "Any", channel: float, white: float, idle: float, series: bool
    ) -> None:
        """Add the next strand. `pixels` includes its nulls, and the currents are in mA."""
        if not min(channel, white, idle) >= 0:
            raise ValueError("a pixel's milliamps cannot be negative")
        _check_limit("strand_max_milliamps", limit, idle * pixels)
        self.idle_milliamps += idle * pixels
        self._limits_strands = self._limits_strands or limit is not None
        figures = channel, white, series, None if limit is None else max(0, limit - idle * pixels)
        is_as_last = [figures] == self._strands[-1:]  # then it is shared, to spare the heap
        self._strands.append(self._strands[-1] if is_as_last else figures)

    def is_limited(self) -> bool:
        return self._limits_strands or self.max_milliamps is not None

    def scales(self, strands: "list[Strand]", frame: memoryview) -> "list[int]":
        """Return scales that bring each strand within its limit, and then the board within its."""
        scales, total = [], 0.0
        for strand, (channel, white, series, room) in zip(strands, self._strands):
            is_needed = room is not None or self.max_milliamps is not None
            lit = _lit_milliamps(strand._split(frame), channel, white, series) if is_needed else 0
            scales.append(room / lit if room is not None and lit > room else 1)
            total += lit * scales[-1]
        limit = self.max_milliamps
        room = total if limit is None else max(0, limit - self.idle_milliamps)
        board_scale = room / total if total > room else 1
        # The main host rounds down to 15 bits.
        return [2 * int(scale * board_scale * (_UNDIMMED // 2)) for scale in scales]


def _lit_milliamps(values: "list[bytearray]", channel: float, white: float, series: bool) -> float:
    """Return the current above idle for `values`, which has a strand's R, G, B, W and C apart."""
    colours, whites = values[:3], values[3:]
    if not series:
        return (channel * sum(map(sum, colours)) + white * sum(map(sum, whites))) / 255
    if not whites:
        return channel * sum(map(max, *colours)) / 255
    brightest = zip(map(max, *colours), map(max, whites[0], whites[-1]))
    return sum(max(channel * rgb, white * w) for rgb, w in brightest) / 255


def _check_limit(name: str, limit: "float | None", idle: float) -> None:
    if limit is not None and not limit >= idle * 0.9999:  # a sum of floats is not exact
        raise ValueError("%s is below the %d mA that the pixels draw when dark" % (name, idle))


class _Link:
    """Gets each frame to the board exactly once, by the board's sequence number and status."""

    def __init__(
        self,
        spi: "Any",
        cs: "Any",
        baudrate: int,
        status_baudrate: int,
        strands: int,
        rows: int,
        fingerprint: "int | None",
    ) -> None:
        self._spi, self._cs = spi, cs
        self._strands, self._rows, self._fingerprint = strands, rows, fingerprint
        self._reply, self._identity = bytearray(len(_STATUS)), bytearray()
        self.retries = self.restarts = self._waited_us = 0
        cs.value(1)
        self._baudrate = _baudrate_within(spi, baudrate)
        self._status_baudrate = _baudrate_within(spi, status_baudrate)
        self._bus_baudrate = 0  # 0 whenever another user of the bus may have changed it
        self._read()
        self._flush()

    def deliver(self, frame: memoryview) -> None:
        self._bus_baudrate = 0
        self._read()
        for _ in range(_SEND_TRIES):
            if self._state & _RESTARTED:
                self.restarts += 1
                self._flush()
            # The board takes each number once, so a frame that is sent again cannot show twice.
            sequence = self._sequence
            self._upload(frame, sequence)
            self._read()
            if self._sequence == (sequence + 1) % 256 and not self._state & _RESTARTED:
                return
            self.retries += 1
        raise LinkFailed(
            "the board keeps refusing a frame. Lower the baudrate, shorten the wires, and check "
            "the ground."
        )

    def _upload(self, frame: memoryview, sequence: int) -> None:
        """Send the frame, or stop short if a status shows that it is lost."""
        header = _BEGIN + struct.pack("<BH", sequence, self._rows)
        crc = crc32(_SHOW, crc32(frame, crc32(header)))
        self._waited_us = 0
        while self._queued:  # only one frame waits behind the wire's, which keeps the delay short
            self._wait(self._ram - self._free - _LENGTH_BYTES - len(frame))
        self._send(self._baudrate, header)
        room = max(0, self._free - _LENGTH_BYTES)
        while room < len(frame):
            self._send(self._baudrate, _DATA, frame[:room])
            frame = frame[room:]
            self._wait(len(frame) // 2)  # not for all: the wire would run dry while that is sent
            room = self._free
            if not self._state & _OPEN or (room < len(frame) and not self._state & _BUSY):
                return
        self._send(self._baudrate, _DATA, frame)
        self._send(self._baudrate, _SHOW + struct.pack("<I", crc))

    def _flush(self) -> None:
        for _ in range(_SEND_TRIES):
            self._send(self._status_baudrate, _FLUSH)
            self._read()
            self._waited_us = 0
            while self._state & _FLUSHING:
                self._wait(0)
            if not (self._state & (_RESTARTED | _OPEN | _HELD) or self._sequence or self._queued):
                return
        raise LinkFailed("the board does not take commands. Check the COPI wire and the ground.")

    def _wait(self, wire_bytes: int) -> None:
        """Sleep while so many bytes go to the LEDs, and read the status. The pauses grow."""
        longest_frame_us = self._ram // self._strands * self._row_us
        if self._waited_us > 3 * longest_frame_us + _BOOT_PAUSE_US:
            raise LinkFailed("the board does not finish its frames. Is another host sending?")
        pause_us = max(wire_bytes // self._strands * self._row_us, self._waited_us // 8)
        self._sleep(pause_us + _LEAST_PAUSE_US)
        self._waited_us += pause_us + _LEAST_PAUSE_US
        self._read()

    def _sleep(self, us: int) -> None:
        time.sleep_us(us)
        self._bus_baudrate = 0  # a timer's callback may have used the bus

    def _send(self, baudrate: int, command: bytes, payload: "memoryview | None" = None) -> None:
        if baudrate != self._bus_baudrate:
            self._spi.init(baudrate=baudrate)
            self._bus_baudrate = baudrate
        try:
            self._cs.value(0)
            if command is _STATUS:
                self._spi.write_readinto(command, self._reply)
            else:
                self._spi.write(command)
            if payload:
                self._spi.write(payload)
        finally:
            self._cs.value(1)

    def _read(self) -> None:
        """Read the status, and retry for a second if there is no valid reply."""
        reply = self._reply
        for tries in range(_QUICK_READS + _BOOT_PAUSES):
            if tries >= _QUICK_READS:
                self._sleep(_BOOT_PAUSE_US)
            self._send(self._status_baudrate, _STATUS)
            is_valid = reply[2:6] == b"ICES" and not _crc16(reply[2:])
            if is_valid and not reply[17] & _UNHEARD:
                break
        else:
            if is_valid:
                raise LinkFailed("the board answers but does not hear. Check the COPI wire.")
            if min(reply) == max(reply):
                raise NoBoard("no board answers. Check its power, its bitstream and the wires.")
            raise LinkFailed(
                "the replies are garbled. Check that the board is on and flashed, shorten the "
                "wires, or lower the baudrate."
            )
        if reply[6:17] != self._identity:
            self._identify(reply[6:17])
        self._state, _, self._sequence, self._queued = reply[17:21]
        self._free = int.from_bytes(reply[21:24], "little")

    def _identify(self, identity: bytearray) -> None:
        version, strands, ram, fingerprint, bit_ns = struct.unpack("<BB3sIH", identity)
        if (version, strands) != (1, self._strands) or self._fingerprint not in (None, fingerprint):
            raise WrongBitstream(
                "the bitstream has %d strands, fingerprint %08x and protocol %d. Build and load it "
                "again, or use the settings that belong to it." % (strands, fingerprint, version)
            )
        self._ram, self._row_us = int.from_bytes(ram, "little"), (8 * bit_ns + 500) // 1000
        most_rows = min((self._ram - 1 - _LENGTH_BYTES) // strands, 0xFFFF)
        if self._rows > most_rows:
            raise FrameTooLarge(
                "the longest strand has %d bytes, and the board takes %d. Use fewer pixels."
                % (self._rows, most_rows)
            )
        self._identity = identity


def _baudrate_within(spi: "Any", limit: int) -> int:
    """Return the baudrate to ask for so that the clock is not above `limit`.

    Asked for 24 MHz, an ESP32 makes 26.7 and an ESP8266 makes 40. Only its repr tells.
    """
    asked = limit = int(limit)
    for _ in range(_CLOCK_TRIES):
        spi.init(baudrate=asked)
        made = repr(spi).partition("baudrate=")[2].split(",")[0].rstrip(")")
        if not made.isdigit() or int(made) <= limit:
            return asked
        asked -= asked // _CLOCK_TRIES
    raise ValueError("this SPI cannot run as slowly as %d Hz" % limit)


def _crc16(data: bytearray) -> int:
    """CRC-16/XMODEM, a byte at a time. It is 0 over a reply that ends with its own."""
    crc = 0
    for byte in data:
        top = crc >> 8 ^ byte
        top ^= top >> 4
        crc = (crc << 8 ^ top << 12 ^ top << 5 ^ top) & 0xFFFF
    return crc
