"""The protocol at the pins, with commands spelt out from `docs/protocol.md`. It must not change."""

import binascii
import re
import struct
import zlib
from itertools import combinations, pairwise
from types import SimpleNamespace

import pytest

from icestrand.spec import protocol
from icestrand.spec.protocol import Opcode
from tests.support import ROOT, SMALL, STICK, TIMED, Bench, compiled

pytestmark = compiled

STATUS, BEGIN, DATA, SHOW, HOLD, TRIGGER, FLUSH = (
    bytes([n]) for n in b"\x0f\x33\x3c\x55\x5a\x96\xa5"
)
RESTARTED, FLUSHING, OPEN, HELD, BUSY, BLANKED, UNHEARD = (1 << n for n in range(7))
CRC, LENGTH, SEQUENCE, OVERFLOW, ABANDONED, COMMAND = (1 << n for n in range(6))
A, B, C = (bytes(range(start, start + 36)) for start in (1, 101, 201))


def crc(data):
    return struct.pack("<I", zlib.crc32(data))


def frame(sequence, payload, rows=None, last=SHOW):
    header = BEGIN + struct.pack("<BH", sequence, len(payload) // 3 if rows is None else rows)
    return [header, DATA + payload, last + crc(header + payload + last)]


def trigger(sequence):
    return TRIGGER + bytes([sequence]) + crc(TRIGGER + bytes([sequence]))


class Board(Bench):
    def __init__(self, text=SMALL, flush=True):
        super().__init__(text, latency_s=0)
        self.link.sleep(0.001 + self.config.frame_s)
        if flush:
            self.send(FLUSH + crc(FLUSH))

    def send(self, *transactions):
        for transaction in transactions:
            self.link.write(transaction, 50e6)

    def status(self, opcode=STATUS):
        reply = self.link.exchange(opcode + bytes(28), 4e6)[2:]
        assert binascii.crc_hqx(reply[:25], 0) == int.from_bytes(reply[25:], "big")
        names = "magic version strands ram fingerprint bit_ns "
        names += "state faults sequence queued free shown rejected"
        ends = (0, 4, 5, 6, 9, 13, 15, 16, 17, 18, 19, 22, 24, 25)
        fields = (int.from_bytes(reply[a:b], "little") for a, b in pairwise(ends))
        return SimpleNamespace(**dict(zip(names.split(), fields, strict=True)))

    def latched(self, seconds=0.003):
        self.link.sleep(seconds)
        return self.wires()


def test_opcodes_are_four_bits_from_one_another_and_from_a_stuck_line():
    assert bytes(Opcode) == STATUS + BEGIN + DATA + SHOW + HOLD + TRIGGER + FLUSH
    assert min((a ^ b).bit_count() for a, b in combinations([*Opcode, 0, 255], 2)) == 4


def test_the_board_describes_itself():
    board = Board(flush=False)
    assert vars(board.status()) == {
        **{"magic": int.from_bytes(b"ICES", "little"), "version": 1, "strands": 3, "ram": 131072},
        **{"fingerprint": board.config.design.fingerprint, "bit_ns": 1250},
        **{"state": RESTARTED | BLANKED, "faults": 0, "sequence": 0, "queued": 0},
        **{"free": 131071, "shown": 0, "rejected": 0},
    }
    assert board.status(b"\x00").state & UNHEARD


def test_nothing_is_shown_before_the_first_flush():
    board = Board(flush=False)
    board.send(*frame(0, A))
    assert (board.latched(), board.status().faults) == ([], SEQUENCE)


def test_a_frame_may_be_split_anywhere_and_status_read_in_between():
    board = Board()
    header, _, show = frame(0, A)
    board.send(header + A[:5], DATA, DATA + A[5:6])
    status = board.status()
    assert (status.state & OPEN, status.free) == (OPEN, 131071 - 2 - 6)
    board.send(DATA + A[6:], show)
    assert board.latched() == [A]
    status = board.status()
    assert (status.sequence, status.shown, status.free, status.faults) == (1, 1, 131071, 0)


@pytest.mark.parametrize(
    ("transactions", "fault"),
    [
        pytest.param([*frame(0, A)[:2], frame(0, B)[2]], CRC, id="wrong CRC"),
        pytest.param(
            [*frame(0, A)[:2], SHOW + frame(0, A, last=HOLD)[2][1:]], CRC, id="HOLD as SHOW"
        ),
        pytest.param(frame(0, A[:-1], 12), LENGTH, id="a byte short"),
        pytest.param(frame(0, A[:-3], 12), LENGTH, id="a row short"),
        pytest.param(frame(0, A + b"x", 12), LENGTH, id="a byte long"),
        pytest.param(frame(0, b"", 0), LENGTH, id="empty"),
        pytest.param(frame(0, A, 0), LENGTH, id="no rows"),
        pytest.param([frame(0, A)[0][:3], *frame(0, A)[1:]], LENGTH, id="header cut"),
        pytest.param(frame(1, A), SEQUENCE, id="too early"),
        pytest.param(frame(255, A), SEQUENCE, id="a repeat"),
        pytest.param(frame(0, A)[:2], ABANDONED, id="no SHOW"),
        pytest.param(frame(0, A)[1:], COMMAND, id="no BEGIN"),
    ],
)
def test_a_bad_frame_is_counted_once_and_the_next_is_exact(transactions, fault):
    board = Board()
    board.send(*transactions, *frame(0, C))
    assert board.latched() == [C]
    status = board.status()
    assert (status.faults, status.rejected, status.shown, status.free) == (fault, 1, 1, 131071)


@pytest.mark.parametrize(
    ("foreign", "mixed"),
    [
        pytest.param(TRIGGER, TRIGGER, id="TRIGGER"),
        pytest.param(b"\0", frame(0, A)[0] + A + b"\0", id="unknown"),
        pytest.param(SHOW, frame(0, A)[0] + A + SHOW, id="a cut SHOW"),
    ],
)
def test_another_command_loses_the_frame_even_if_the_crc_takes_it_in(foreign, mixed):
    board = Board()
    *start, show = frame(0, A)
    board.send(*start, foreign, show, *start, foreign, SHOW + crc(mixed + SHOW))
    status = board.status()
    assert (board.latched(), status.faults & CRC, status.rejected) == ([], CRC, 2)


def test_a_frame_that_overflows_the_ring_is_refused_and_harms_no_other():
    board = Board(STICK)
    first, second, third = board.frames(3)
    board.send(*frame(0, first, 900), *frame(1, second, 900))
    assert (board.status().faults, board.status().rejected) == (OVERFLOW, 1)
    board.link.sleep(0.01)
    board.send(*frame(1, third, 900))
    assert board.latched(0.01) == [first, third]


def test_the_queue_holds_128_frames_and_numbers_wrap():
    board = Board()
    long = bytes(3 * 400)
    frames = [long, *(bytes([n % 256] * 3) for n in range(258))]
    for number, payload in enumerate(frames[:130]):
        board.send(*frame(number, payload))
    status = board.status()
    assert (status.queued, status.sequence, status.faults) == (128, 129, OVERFLOW)
    for number, payload in list(enumerate(frames))[129:]:
        board.link.sleep(0.045 if number == 129 else 0.0003)
        board.send(*frame(number % 256, payload))
    assert board.latched(0.01) == frames


def test_a_held_frame_waits_for_its_own_trigger():
    board = Board()
    board.send(*frame(0, A, last=HOLD), trigger(1), TRIGGER + bytes(5))
    assert (board.latched(), board.status().state & HELD, board.status().faults) == (
        [],
        HELD,
        COMMAND,
    )
    board.send(trigger(0), trigger(0), *frame(1, B, last=HOLD), trigger(0))
    assert board.latched() == [A]
    board.send(*frame(1, C, last=HOLD), trigger(1))  # it replaces B
    assert board.latched() == [A, C]


def test_a_flush_drops_all_that_has_not_started_and_restarts_the_numbering():
    board = Board()
    long = bytes(range(250)) * 3
    board.send(*frame(0, long), *frame(1, A), *frame(2, B, last=HOLD), FLUSH + crc(FLUSH))
    assert board.status().state == FLUSHING | BUSY
    assert board.latched() == [long]
    status = board.status()
    assert (status.state, status.sequence, status.queued, status.free) == (0, 0, 0, 131071)
    board.send(trigger(0), *frame(0, C))
    assert board.latched() == [long, C]


@pytest.mark.parametrize(
    "command", [trigger(1), FLUSH + crc(FLUSH), STATUS + bytes(5), DATA + bytes(5)]
)
def test_no_single_damaged_bit_shows_triggers_or_flushes(command):
    board = Board()
    board.send(*frame(0, A), *frame(1, B, last=HOLD))
    for bit in range(8 * len(command)):
        board.send((int.from_bytes(command) ^ 1 << bit).to_bytes(len(command)))
    assert board.latched() == [A]
    assert (board.status().state, board.status().sequence) == (HELD, 1)


def test_the_timeout_blanks_the_longest_length_ever_shown_once():
    board = Board(TIMED)
    long = b"\xff" * 3 * 300
    board.send(*frame(0, long), *frame(1, A))
    for _ in range(4):
        board.link.sleep(0.008)
        board.send(DATA)
    silent_ps = board.link.engine.now_ps
    for _ in range(12):  # reading the status is not a sign of life
        board.link.sleep(0.003)
        board.status()
    assert board.latched() == [long, A, bytes(len(long))]
    assert board.shown[-1].start_ps - silent_ps == pytest.approx(0.01e12, rel=0.003)
    assert (board.status().state, board.status().shown) == (BLANKED, 2)
    board.send(*frame(2, B))
    assert board.latched(0.02)[3:] == [B, bytes(len(long))]


def test_without_a_timeout_the_last_frame_stays():
    board = Board()
    board.send(*frame(0, A))
    assert board.latched(10) == [A]


def test_the_documented_example_is_what_the_host_sends():
    page = (ROOT / "docs" / "protocol.md").read_text()
    lines = [bytes.fromhex(line) for line in re.findall(r"^((?:[0-9A-F]{2} )+)", page, re.M)]
    header, payload = protocol.begin(0, 3), bytes([0, 0, 255, 0, 0, 0])
    assert lines == [protocol.flush(), header + payload, protocol.finish(header, payload)]
