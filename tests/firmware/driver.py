"""Runs in MicroPython: carries out the orders of `feeders.py` with icestrand_feeder.py."""

import sys
from binascii import unhexlify

from machine import SPI, Pin

for missing in sys.argv[1:]:
    sys.modules[missing] = object()

import icestrand_feeder  # noqa: E402

spi, cs = SPI(0, 1000, sck=Pin(18), mosi=Pin(19), miso=Pin(16)), Pin(17, Pin.OUT, value=1)


def open_board(spi_hz, status_hz, fingerprint, *numbers):
    kinds = [numbers[at : at + 6] for at in range(0, len(numbers), 6)]
    strands = [kind for kind in kinds for _ in range(int(kind[0]))]
    pixels, brightness, nulls, end_nulls = ([int(s[at]) for s in strands] for at in (1, 3, 4, 5))
    return icestrand_feeder.Board(
        spi,
        cs,
        pixels,
        [strand[2] for strand in strands],
        int(spi_hz),
        status_baudrate=int(status_hz),
        nulls=nulls,
        end_nulls=end_nulls,
        brightness=[each / 255 for each in brightness],
        fingerprint=int(fingerprint) or None,
    )


def store(strand, data):
    for index in range(len(strand)):
        strand[index] = data[3 * index : 3 * index + 3]


while True:
    print("order")
    verb, *words = sys.stdin.readline().split()
    try:
        if verb == "open":
            board = open_board(*words)
        else:
            for number, word in enumerate(words):
                if verb == "show":
                    board[number].load(unhexlify(word.strip("-")))
                else:
                    store(board[number], unhexlify(word.strip("-")))
            board.write()
        print("say ok", board.retries, board.restarts)
    except (icestrand_feeder.BoardError, ValueError) as error:
        print("say", type(error).__name__, error)
