"""Runs in MicroPython: the feeder at 24 x 300, on a bus that costs nothing and replays a board.

replay.py time FRAMES               prints the us of a `write`, a limited one, a CRC and two loops
replay.py heap FRAMES BYTES [...]   writes with only so much heap, and without those modules
"""

import gc
import io
import sys
import time
from binascii import crc32, unhexlify

job, frames = sys.argv[1], int(sys.argv[2])
replies = [unhexlify(word) for word in sys.stdin.read().split()]
STRANDS, PIXELS, ROUNDS = 24, 300, 400


class Bus:
    """The SPI, the select and the `time` module in one."""

    def __init__(self):
        self.replies = iter(replies)

    def init(self, baudrate):
        pass

    def write(self, data):
        pass

    value = sleep_us = write

    def write_readinto(self, data, reply):
        reply[:] = next(self.replies)


sys.modules["time"] = Bus()
for missing in sys.argv[4:]:
    sys.modules[missing] = object()

from icestrand_feeder import Board  # noqa: E402


def open_board():
    bus = Bus()
    return Board(bus, bus, [PIXELS] * STRANDS, "GRB", 24_000_000, brightness=0.5)


def open_limited_board():
    board = open_board()
    board.fill((255, 255, 255))
    board.max_milliamps = 20_000
    return board


def copy_loop(frame):
    copy = bytearray(len(frame))
    for at in range(len(frame)):
        copy[at] = frame[at]


def sum_loop(frame):
    total = 0
    for byte in frame:
        total += byte


def time_us(work, subject, count):
    gc.collect()
    began = time.ticks_us()
    for _ in range(count):
        work(subject)
    return time.ticks_diff(time.ticks_us(), began) / count


def least_us():
    """The jobs take turns, and the quickest round of each is the one that nothing disturbed."""
    frame, rounds = bytearray(3 * PIXELS * STRANDS), []
    for _ in range(ROUNDS):
        jobs = (
            (Board.write, open_board(), frames),
            (Board.write, open_limited_board(), 2),
            (crc32, frame, 4),
            (copy_loop, frame, 1),
            (sum_loop, frame, 2),
        )
        rounds.append([time_us(*job) for job in jobs])
    return [min(times[at] for times in rounds) for at in range(len(jobs))]


def take_all_heap():
    taken, size = None, 1 << 20
    while True:
        try:
            taken = (taken, bytearray(size) if size else None)
        except MemoryError:
            if not size:
                return taken
            size //= 2


def run_within(size):
    picture = bytes(3 * PIXELS)
    gc.collect()
    spare = io.BytesIO(size)
    ballast = take_all_heap()
    spare.close()  # which frees it for certain, as a collection may not
    board = open_board()
    for _ in range(frames):
        board.fill((1, 2, 3))
        for strand in board:
            strand.load(picture)
            strand[0] = strand[-1]
        board.write()
    return ballast


if job == "time":
    print(*least_us())
else:
    run_within(int(sys.argv[3]))
    print("fits")
