"""Boards that were flashed with the first release keep working, and today's behave as they do."""

import random
from collections import Counter

import numpy as np
import pytest

from icestrand.host import open_display
from icestrand.sim.engine import FIRST_STRAND
from icestrand.sim.link import SimLink, half_ps, make_engine
from icestrand.spec import parse_config, protocol
from icestrand.spec.protocol import Fault, Opcode, State
from tests.datasheets import judge
from tests.released import released_engine
from tests.support import STICK, TIMED, compiled

pytestmark = compiled

BOARDS = [pytest.param(TIMED, id="timed"), pytest.param(STICK, id="stick", marks=pytest.mark.slow)]


@pytest.mark.parametrize("text", BOARDS)
def test_todays_host_drives_a_released_board(text):
    config = parse_config(text)
    link, edges = SimLink(config, released_engine(text)), []
    link.probes.append(edges.append)
    shape = (4, len(config.strands), config.strands[0].pixels, 3)
    frames = np.random.default_rng(11).integers(256, size=shape, dtype=np.uint8)
    with open_display(config, link) as display:  # which refuses another fingerprint
        for frame in frames:
            display.show(frame.reshape(-1, 3))
    link.close()

    times_ps, pins, _ = map(np.concatenate, zip(*edges, strict=True))
    for strand in range(shape[1]):
        black, *shown = judge("ws2812b", (times_ps[pins == FIRST_STRAND + strand][1:] / 1000))
        assert not any(black)
        assert shown == [frame[strand][:, [1, 0, 2]].tobytes() for frame in frames]  # GRB


class Pair:
    """A released board and today's on the same wires. Any difference at a pin is a failure."""

    def __init__(self, text, seed, clk_hz=37_500_000, byte_cycles=protocol.WRITE_BYTE_CYCLES):
        self.config = parse_config(text)
        self.boards = released_engine(text, clk_hz), make_engine(self.config, clk_hz=clk_hz)
        self.random = random.Random(seed)
        self.cycle_ps = 10**12 // clk_hz
        self.write_half_ps = half_ps(8 * clk_hz / byte_cycles)
        self.read_half_ps = half_ps(clk_hz / protocol.READ_BIT_CYCLES)
        self.seen = Counter()

    def both(self, method, *arguments):
        old, new = (getattr(board, method)(*arguments) for board in self.boards)
        np.testing.assert_equal(new, old)
        return old

    def wait(self, cycles):
        self.both("advance", self.random.randrange(cycles * self.cycle_ps))

    def send(self, data, bits=None, half=None):
        """Run a transaction. Mostly the next follows with no pause at all."""
        self.both("select", True)
        reply = self.both("shift", data, bits or 8 * len(data), half or self.write_half_ps)
        self.both("select", False)
        if self.random.random() < 0.3:
            self.wait(8)
        return reply

    def status(self):
        opcode = self.random.choice([Opcode.STATUS] * 7 + [0xFF])
        reply = self.send(bytes([opcode]) + bytes(40), half=self.read_half_ps)
        self.both("take_edges")
        status = protocol.parse_status(reply[: len(protocol.STATUS_REQUEST)])
        if status:
            self.seen.update(map(repr, [*status.state, *status.faults]))
        return status

    def frame(self, number, rows, extra_bytes=0):
        """Return a frame's transactions."""
        pick = self.random
        header = protocol.begin(number % 256, rows)
        payload = pick.randbytes(max(0, rows * len(self.config.strands) + extra_bytes))
        first, second = sorted(pick.randint(0, len(payload)) for _ in range(2))
        hold = pick.random() < 0.3
        return [
            header + payload[:first],
            protocol.KEEPALIVE + payload[first:second],
            protocol.KEEPALIVE + payload[second:],
            protocol.finish(header, payload, hold=hold),
            *[protocol.trigger(number % 256)] * hold,
        ]

    def mishap(self, data, number):
        """Do something else in the place of sending `data`."""
        pick = self.random
        match pick.randrange(7):
            case 0:
                self.send(data, bits=pick.randint(1, 8 * len(data)))
            case 1:
                flip = 1 << pick.randrange(8 * len(data))
                self.send((int.from_bytes(data) ^ flip).to_bytes(len(data)))
            case 2:
                self.send(data + pick.randbytes(pick.randint(1, 9)))
            case 3:
                self.send(data[: pick.randint(1, 5)])
                self.send(data)
            case 4:
                self.send(pick.choice([protocol.flush(), protocol.trigger(number), data]))
                self.send(data)
            case 5:
                self.send(bytes([pick.choice([*Opcode, 0])]) + pick.randbytes(pick.randrange(7)))
                self.send(data)
            case 6:
                pass  # it is lost

    def reset_in_mid_transaction(self):
        data = self.random.choice(self.frame(0, 2)) + bytes(3)
        cut = self.random.randrange(len(data))
        self.both("select", True)
        self.both("shift", data, 8 * cut, self.write_half_ps)
        for locked, cycles in ((False, 20), (True, self.config.design.reset_cycles + 20)):
            self.both("set_locked", locked)
            self.both("advance", cycles * self.cycle_ps)
        self.send(data[cut:])

    def flood(self, number):
        """Send more frames than the queue takes."""
        for ahead in range(protocol.QUEUE_LIMIT + 10):
            for data in self.frame(number + ahead, 1):
                self.send(data)
        self.status()

    def run(self, rounds):
        pick, strands = self.random, len(self.config.strands)
        for _ in range(rounds):
            if not (status := self.status()):
                continue  # the board is in reset
            number = status.next_sequence
            if pick.random() < (0.5 if State.RESTARTED in status.state else 0.2):
                self.send(protocol.flush())
                number = 0
            if pick.random() < 0.02:
                self.flood(number)
            for ahead in range(pick.randint(1, 3)):
                rows = pick.choices([1, 2, 5, 0, 258, 900], [40, 20, 10, 3, 2, 1])[0]
                extra_bytes = pick.choices([0, -1, 1, -strands, strands], [20, 1, 1, 1, 1])[0]
                for data in self.frame(number + ahead, rows, extra_bytes):
                    if pick.random() < 0.1:
                        self.mishap(data, number)
                    else:
                        self.send(data)
                    if pick.random() < 0.1:
                        self.status()
            self.wait(pick.choices([1, 20_000, 1_500_000], [20, 20, 1])[0])
            if pick.random() < 0.01:
                self.reset_in_mid_transaction()


@pytest.mark.parametrize(
    ("text", "rounds"),
    [
        pytest.param(TIMED, 200, id="timed"),
        pytest.param(TIMED, 1000, id="timed, for longer", marks=pytest.mark.slow),
        pytest.param(STICK, 1000, id="stick", marks=pytest.mark.slow),
    ],
)
def test_every_reply_and_edge_is_the_released_boards_under_good_and_bad_traffic(text, rounds):
    pair = Pair(text, seed=rounds)
    pair.run(rounds)
    assert set(pair.seen) == set(map(repr, [*State, *Fault]))
