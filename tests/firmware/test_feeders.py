"""What both feeders promise, judged at the simulated gateware's LED pins."""

import random

import pytest

from icestrand.feeder.contact import read_status
from icestrand.sim.link import SimLink
from icestrand.spec import protocol
from icestrand.spec.protocol import Opcode, State
from tests.faults import CRAMPED, Rebooting
from tests.firmware.campaign import BRIMFUL, KINDS, Campaign
from tests.firmware.controller import Model, needs_micropython
from tests.firmware.feeders import LANGUAGES, Failed, Feeder, Like, plain, settle, split
from tests.support import SMALL, Bench, compiled, configure

pytestmark = compiled
both = pytest.mark.parametrize("language", LANGUAGES)
# The same, and a MicroPython with neither binascii.crc32 nor framebuf.
every_build = pytest.mark.parametrize(
    ("language", "without"),
    [
        *(pytest.param(*each.values, (), marks=each.marks) for each in LANGUAGES),
        pytest.param("micropython", ("binascii", "framebuf"), marks=needs_micropython),
    ],
)


def latched(bench):
    bench.link.sleep(0.01)
    bench.wires()
    return [[latch.data for latch in shown.latches] for shown in bench.shown]


@every_build
def test_orders_whites_nulls_and_lengths(language, without):
    bench = Bench(SMALL)
    with Feeder(language, bench.link, without) as feeder:
        feeder.open(Like(1, 2, "GRB", nulls=1), Like(1, 1, "WRGB", end_nulls=3), Like(1, 2, "GRBW"))
        feeder.show([bytes([1, 2, 3, 4, 5, 6]), bytes([1, 2, 3, 4]), bytes(range(1, 9))])
        feeder.store([bytes([1, 2, 3, 4, 5, 6]), bytes([1, 2, 3]), bytes(range(1, 7))])
    wanted = [
        [[0, 0, 0, 2, 1, 3, 5, 4, 6], [4, 1, 2, 3], [2, 1, 3, 4, 6, 5, 7, 8]],
        [[0, 0, 0, 2, 1, 3, 5, 4, 6], [0, 1, 2, 3], [2, 1, 3, 0, 5, 4, 6, 0]],
    ]
    assert latched(bench) == [[bytes(wire).ljust(16, b"\0") for wire in frame] for frame in wanted]


@every_build
def test_a_strand_with_no_pixels_stays_dark(language, without):
    bench = Bench(SMALL)
    with Feeder(language, bench.link, without) as feeder:
        feeder.open(Like(1, 0), Like(1, 1, "RGB"), Like(1, 0, nulls=2))
        feeder.show([b"", b"abc", b""])
    assert latched(bench) == [[bytes(6), b"abc\0\0\0", bytes(6)]]


@every_build
def test_random_strands_match_a_plain_model(language, without):
    rng, bench = random.Random(1), Bench(SMALL)
    orders = ["RGB", "GRB", "BRG", "GRBW", "WRGB", "GRBWC", "GRBCWX", "GGRRBB", "RRGGBBWW"]
    with Feeder(language, bench.link, without) as feeder:
        for _ in range(25):
            kinds = [
                Like(count, rng.randint(1, 9), rng.choice(orders), 255, *rng.choices(range(3), k=2))
                for count in rng.choice([[3], [1, 2], [2, 1], [1, 1, 1]])
            ]
            given, wires = [], []
            for like in (kind for kind in kinds for _ in range(kind.count)):
                letters = [letter for letter in "RGBWC" if letter in like.order]
                colours = [{c: rng.randrange(256) for c in letters} for _ in range(like.pixels)]
                given.append(bytes(value for colour in colours for value in colour.values()))
                colours = [{}] * like.nulls + colours + [{}] * like.end_nulls
                wires.append(bytes(colour.get(c, 0) for colour in colours for c in like.order))
            feeder.open(*kinds)
            feeder.show(given)
            assert latched(bench)[-1] == [w.ljust(max(map(len, wires)), b"\0") for w in wires]


@every_build
def test_brightness_scales_every_value_to_within_one(language, without):
    bench, values, levels = Bench(SMALL), bytes([*range(256), 0, 0]), (0, 64, 200)
    with Feeder(language, bench.link, without) as feeder:
        feeder.open(*(Like(1, 86, "RGB", level) for level in levels))
        feeder.show([values] * 3)
        feeder.store([values] * 3)
    loaded, stored = latched(bench)
    assert loaded == stored
    for level, wire in zip(levels, loaded, strict=True):
        assert max(abs(a - b * level / 255) for a, b in zip(wire, values, strict=True)) < 1
        assert (wire[0], wire[255]) == (0, level)


@both
def test_frames_show_once_each_past_the_numbers_wrap_and_only_one_waits(language):
    bench = Bench(SMALL)
    frames = bench.frames(260)
    with Feeder(language, bench.link) as feeder:
        feeder.open(plain(bench.config), fingerprint=bench.config.design.fingerprint)
        for frame in frames:
            feeder.show(split(frame, bench.config))
    assert read_status(bench.link, 4e6).queued <= 1
    settle(bench)
    assert (bench.wires(), feeder.retries) == (frames, 0)
    assert (feeder.clocks[Opcode.BEGIN], feeder.clocks[Opcode.STATUS]) == (24e6, 2e6)


@both
def test_the_largest_frame_streams_and_one_pixel_more_is_refused(language):
    bench = Bench(CRAMPED)
    most = (bench.config.design.ram_bytes - 3) // 20 // 3
    frames = [bench.random.bytes(20 * 3 * most) for _ in range(3)]
    with Feeder(language, bench.link) as feeder:
        with pytest.raises(Failed, match=r"(FrameTooLarge|too large).*fewer pixels"):
            feeder.open(Like(20, most + 1))
        feeder.open(Like(20, most, "RGB"))
        for frame in frames:
            feeder.show(split(frame, bench.config))
    bench.link.sleep(0.01)
    assert (bench.wires(), feeder.retries) == (frames, 0)


@both
@pytest.mark.parametrize(
    ("text", "rounds"),
    [
        pytest.param(SMALL, 6, id="small"),
        pytest.param(BRIMFUL, 3, id="brimful", marks=pytest.mark.slow),
    ],
)
def test_no_seeded_fault_latches_a_wrong_frame(language, text, rounds):
    with Campaign(language, 1, text) as campaign:
        for kind in KINDS * rounds:
            campaign.run(kind)
    assert campaign.retries > rounds


@both
@pytest.mark.parametrize("transaction", range(1, 7))
def test_a_board_that_reboots_in_a_write_is_waited_for(language, transaction):
    bench = Bench(SMALL, link=Rebooting)
    frames = bench.frames(3)
    with Feeder(language, bench.link) as feeder:
        feeder.open(plain(bench.config))
        bench.link.sleep(0.01)
        bench.link.countdown = transaction
        for frame in frames:
            feeder.show(split(frame, bench.config))
    bench.link.sleep(0.01)
    bench.link.observe()
    assert [latch.data for latch in bench.shown[-1].latches] == split(frames[-1], bench.config)
    assert feeder.restarts == 1


@both
def test_a_restart_is_not_taken_for_the_number_after_255(language):
    class Restarting(Model):
        def transfer(self, data, hz):
            if data[:2] == bytes([Opcode.BEGIN, 255]):
                self.__init__(config)
            return super().transfer(data, hz)

    config = configure(1, 1)
    link = Restarting(config)
    with Feeder(language, link) as feeder:
        feeder.open(plain(config))
        for number in range(256):
            feeder.show([bytes([number] * 3)])
    link.sleep(0.01)
    assert (link.frames, feeder.restarts) == ([b"\xff" * 3], 1)


@both
def test_a_damaged_reply_cannot_confirm_a_lost_frame(language):
    class Lying(Model):
        shows = 0

        def transfer(self, data, hz):
            self.shows += data[0] == Opcode.SHOW
            if self.shows != 1:
                return super().transfer(data, hz)
            if data[0] != Opcode.STATUS:
                return b""
            self.shows += 1
            reply = super().transfer(data, hz)
            return reply[:19] + b"\1" + reply[20:]

    link = Lying(configure(1, 1))
    with Feeder(language, link) as feeder:
        feeder.open(Like(1, 1, "RGB"))
        feeder.show([b"abc"])
    link.sleep(0.01)
    assert (link.frames, feeder.retries) == ([b"abc"], 1)


@both
def test_a_frame_that_is_stuck_behind_stray_bytes_is_sent_again(language):
    class Stray(Model):
        armed = True

        def transfer(self, data, hz):
            reply = super().transfer(data, hz)
            status = protocol.parse_status(reply)
            if self.armed and status and State.OPEN in status.state and status.free_bytes > 90:
                self.armed = False
                self.write(bytes([Opcode.DATA]) + bytes(90), hz)
                return super().transfer(data, hz)
            return reply

    config = configure(3, 853, "icestick")  # a frame fills the ring to its last byte
    link, frames = Stray(config), [bytes([n]) * config.frame_bytes for n in (1, 2)]
    with Feeder(language, link) as feeder:
        feeder.open(plain(config))
        for frame in frames:
            feeder.show(split(frame, config))
    link.sleep(0.1)
    assert (link.frames, feeder.retries) == (frames, 1)


class Broken(SimLink):
    """`damage` stands between the feeder and the board, and calls `send` if it likes."""

    damage = None

    def transfer(self, data, hz):
        send = super().transfer
        return self.damage(data, lambda data: send(data, hz)) if self.damage else send(data, hz)


def always_queued(data, send):
    reply = send(data)
    if status := protocol.parse_status(reply):
        reply = protocol.Status(**vars(status) | {"queued": 1}).pack()
    return reply


def is_frame(data):
    return data[0] in (Opcode.BEGIN, Opcode.DATA)


@both
@pytest.mark.parametrize(
    ("damage", "message", "bound_s"),
    [
        (lambda data, send: b"\xff" * len(data), "no board answers", 1.1),
        (lambda data, send: bytes(len(data)), "no board answers", 1.1),
        (lambda data, send: send(data)[::-1], "garbled", 1.1),
        (lambda data, send: send(bytes(len(data))), "does not hear.*COPI", 1.1),
        (lambda data, send: send(data + b"?" * is_frame(data)), "keeps refusing", 0.1),
        (always_queued, "does not finish", 2),
    ],
)
def test_each_failure_has_its_error_in_bounded_time_and_the_next_frame_shows(
    language, damage, message, bound_s
):
    bench = Bench(SMALL, link=Broken)
    lost, fresh = bench.frames(2)
    with Feeder(language, bench.link) as feeder:
        feeder.open(plain(bench.config))
        bench.link.damage, began = damage, bench.link.now()
        with pytest.raises(Failed, match=message):
            feeder.show(split(lost, bench.config))
        assert bench.link.now() - began < bound_s
        bench.link.damage = None
        feeder.show(split(fresh, bench.config))
    settle(bench)
    assert bench.wires() == [fresh]


@both
def test_a_board_that_never_flushes_is_an_error(language):
    bench = Bench(SMALL, link=Broken)
    bench.link.damage = lambda data, send: send(data[:4] if data[0] == Opcode.FLUSH else data)
    with Feeder(language, bench.link) as feeder:
        with pytest.raises(Failed, match=r"does not take commands|keeps refusing"):
            feeder.open(plain(bench.config))


@both
@pytest.mark.parametrize(("strands", "flip"), [(2, 0), (4, 0), (3, 1), (3, 1 << 31)])
def test_the_wrong_bitstream_is_sent_nothing(language, strands, flip):
    bench = Bench(SMALL)
    with Feeder(language, bench.link) as feeder:
        with pytest.raises(Failed, match=r"bitstream .*load it again"):
            feeder.open(Like(strands, 4), fingerprint=bench.config.design.fingerprint ^ flip)
    assert list(feeder.clocks) == [Opcode.STATUS]


@both
@pytest.mark.parametrize("like", [Like(3, 0), Like(0, 4), Like(3, 4, "GRZ"), Like(3, 4, "GR")])
def test_bad_settings_are_refused_before_the_bus_is_touched(language, like):
    with Feeder(language, link=Bench(SMALL).link) as feeder:
        with pytest.raises(Failed, match=r"ValueError|bad settings"):
            feeder.open(like)
    assert not feeder.clocks
