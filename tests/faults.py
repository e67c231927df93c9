"""Seeded faults at the SPI pins. `make bench` runs a longer campaign with this same code."""

import random
from collections import Counter
from contextlib import suppress

from icestrand.feeder.contact import read_status
from icestrand.sim.link import SimLink
from icestrand.spec import protocol
from icestrand.spec.protocol import Fault, Opcode, State
from tests.drivers import connected
from tests.support import SMALL, Bench, toml

# Its frames are a third of its ring, so that flow control is always at work.
CRAMPED = toml(20, 30, "icestick")

WIRE_FAULTS = (
    *("flipped command bit", "flipped payload bit", "flipped reply bit", "lost clock"),
    *("extra clock", "select lifted", "dropped", "repeated", "swapped", "random bytes", "stall"),
)
KINDS = (*WIRE_FAULTS, "killed host", "no flow control", "board reset")


class Killed(Exception):
    pass


class FaultyLink(SimLink):
    """Damages one transaction: the `countdown`th of those that `kind` can apply to."""

    kind = None

    def arm(self, kind, rng):
        self.kind, self.rng, self.countdown = kind, rng, rng.randrange(4)
        self.max_transfer = rng.choice([29, 64, 4096]) if self.small else rng.choice([512, 4096])
        self.delayed = self.struck = None

    def reset(self, rng):
        self.engine.set_locked(False)
        self.sleep(rng.uniform(1e-6, 100e-6))
        self.engine.set_locked(True)
        self.sleep(30e-6)

    def transfer(self, data, hz, bits=None):
        send = super().transfer
        if self.kind == "swapped" and self.delayed:
            reply = send(data, hz)
            send(*self.delayed)
            self.kind = None
            return reply
        is_payload = data[0] in (Opcode.BEGIN, Opcode.DATA) and len(data) > 4
        applies = {"flipped payload bit": is_payload, "flipped reply bit": data[0] == Opcode.STATUS}
        if not self.kind or not applies.get(self.kind, True):
            return send(data, hz)
        self.countdown -= 1
        if self.countdown >= 0:
            return send(data, hz)
        kind, self.kind, self.struck = self.kind, None, Opcode(data[0])
        return self._strike(kind, data, hz, send).ljust(len(data), b"\xff")[: len(data)]

    def _strike(self, kind, data, hz, send):
        rng, bits = self.rng, f"{int.from_bytes(data):0{8 * len(data)}b}"
        at = rng.randrange(len(bits))

        def send_bits(bits):
            padded = bits.ljust(-(-len(bits) // 8) * 8, "0")
            return send(int(padded or "0", 2).to_bytes(len(padded) // 8), hz, len(bits))

        def flipped(data, bit):
            return (int.from_bytes(data) ^ 1 << 8 * len(data) - 1 - bit).to_bytes(len(data))

        match kind:
            case "flipped command bit":
                length = {Opcode.BEGIN: 4, Opcode.DATA: 1, Opcode.STATUS: 1}.get(data[0], len(data))
                return send(flipped(data, rng.randrange(8 * length)), hz)
            case "flipped payload bit":
                return send(flipped(data, rng.randrange(32, len(bits))), hz)
            case "flipped reply bit":
                return flipped(send(data, hz), at)
            case "lost clock":
                return send_bits(bits[:at] + bits[at + 1 :])
            case "extra clock":
                return send_bits(bits[: at + 1] + bits[at:])
            case "select lifted":  # and lowered again, so that the rest looks like a command
                return send_bits(bits[:at]) + send_bits(bits[at:])
            case "repeated":
                send(data, hz)
            case "swapped":
                self.kind, self.delayed = kind, (data, hz)
                return b""
            case "dropped":
                return b""
            case "random bytes":
                for _ in range(rng.randint(1, 6)):
                    opcode = bytes([rng.choice([*Opcode, rng.randrange(256)])])
                    send(opcode + rng.randbytes(rng.randrange(12)), hz)
            case "stall":
                self.sleep(rng.uniform(0.001, 0.05))
            case "killed host":
                send_bits(bits[:at])
                raise Killed
        return send(data, hz)


class Rebooting(SimLink):
    """The board goes away for 0.7 s at the `countdown`th transaction."""

    countdown = back_at = 0

    def transfer(self, data, hz):
        self.countdown -= 1
        if self.countdown == 0:
            self.engine.set_locked(False)
            self.back_at = self.now() + 0.7
        elif self.back_at and self.now() > self.back_at:
            self.engine.set_locked(True)
        return super().transfer(data, hz)


class Campaign:
    """One board, never power-cycled, that meets one fault after another."""

    def __init__(self, seed, text=SMALL):
        self.rng = random.Random(seed)
        self.bench = Bench(text, link=FaultyLink, latency_s=20e-6)
        self.link, self.config = self.bench.link, self.bench.config
        self.link.small = text == SMALL
        self.link.probes.clear()
        self.tally = Counter()

    def run(self, kind):
        self.link.kind = None
        self.bench.shown.clear()
        self.delivery = self.bench.delivery(
            spi_hz=self.rng.uniform(10e6, 50e6), depth=self.rng.choice([1, 8])
        )
        self.before = self.delivery.status
        case = {
            "killed host": self._kill,
            "no flow control": self._flood,
            "board reset": self._reset,
        }
        case.get(kind, self._damage)(kind)
        self.tally[kind] += 1

    def status(self):
        return read_status(self.link, self.config.max_read_hz)

    def _frames(self, count):
        return [self.rng.randbytes(self.config.frame_bytes) for _ in range(count)]

    def _expect(self, frames):
        """The LEDs latched just these, in order, with legal pulses, and the board counted them."""
        assert self.bench.wires() == frames
        assert (self.status().shown - self.before.shown) % 65536 == len(frames)

    def _damage(self, kind):
        self.link.arm(kind, self.rng)
        frames, hold = [], self.rng.random() < 0.25
        while self.link.kind or not frames:
            for frame in self._frames(self.rng.randint(1, 3)):
                frames.append(frame)
                if hold:
                    self.delivery.send(frame, hold=True)
                    self.delivery.trigger()
                else:
                    self.delivery.send(frame)
            self.delivery.confirm()
        self.delivery.drain()
        self._expect(frames)

        status = self.status()
        rejected = (status.rejected - self.before.rejected) % 256
        if kind == "flipped payload bit":
            assert Fault.CRC in status.faults and rejected
        elif kind in ("flipped reply bit", "stall"):
            assert (status.faults, rejected, self.delivery.retries) == (0, 0, 0)
        elif self.delivery.retries:
            # The board has refused nothing if it never saw a frame begin, missed a trigger, or
            # got a good HOLD just after the status that was to confirm it.
            unseen = self.link.struck in (Opcode.BEGIN, Opcode.TRIGGER)
            assert status.faults or unseen or (kind, self.link.struck) == ("swapped", Opcode.HOLD)
        self.tally["frames sent again"] += self.delivery.retries

    def _kill(self, kind):
        self.link.arm(kind, self.rng)
        frames = self._frames(4)
        try:
            for frame in frames:
                self.delivery.send(frame)
        except Killed:
            self.link.sleep(self.rng.uniform(0, 2 * self.config.frame_s))
        else:
            raise AssertionError("the host was to be killed")
        fresh = self._frames(1)
        self.bench.play(fresh)
        self._expect(frames[: len(self.bench.wires()) - 1] + fresh)

    def _flood(self, kind):
        """Send a long frame and then more than ring or queue can take, never reading the status."""
        strands = len(self.config.strands)
        sizes = [80] + [1] * 140 if self.link.small else [self.config.rows] * 7
        frames = [self.rng.randbytes(rows * strands) for rows in sizes]
        for number, frame in enumerate(frames):
            header = protocol.begin(number, len(frame) // strands)
            self.link.write(header + frame, 50e6)
            self.link.write(protocol.finish(header, frame), 50e6)
        status = self.status()
        assert Fault.OVERFLOW in status.faults
        assert status.next_sequence + (status.rejected - self.before.rejected) % 256 == len(frames)
        self.link.sleep(self.rng.uniform(0, 4 * self.config.frame_s))
        fresh = self._frames(1)
        self.bench.play(fresh)
        started = len(self.bench.wires()) - 1
        assert started <= status.next_sequence
        self._expect(frames[:started] + fresh)

    def _reset(self, kind):
        cut, fresh = self._frames(2)
        self.delivery.drain()
        self.delivery.send(cut)
        self.link.sleep(self.rng.uniform(10e-6, 7 * self.config.rows * self.config.bit_s))
        self.link.reset(self.rng)
        assert State.RESTARTED in self.status().state
        self.delivery.send(fresh)
        self.delivery.drain()
        self.link.observe()

        part, black, last = self.bench.shown
        strands = len(self.config.strands)
        for index, latch in enumerate(part.latches):  # the last pulse may have been cut short
            assert cut[index::strands].startswith(latch.data[:-1])
        assert black.start_ps - max(latch.end_ps for latch in part.latches) > 300e6
        assert not black.values.any()
        for model in self.link.leds.models:
            assert model.verdict.breaches <= 2, "at most one cut pulse and one cut byte"
            model.verdict.faults.clear()
            model.verdict.examples.clear()
        self.bench.shown[:] = [last]
        assert (self.bench.wires(), self.delivery.restarts, self.status().shown) == ([fresh], 1, 1)


GROUP_KINDS = (*WIRE_FAULTS, "killed host", "board reset")


class GroupCampaign:
    """Three boards as one display. A fault strikes one or more of them at once."""

    def __init__(self, seed, text=SMALL):
        self.rng = random.Random(seed)
        self.benches = [Campaign(seed, text).bench for _ in range(3)]
        self.retries = 0

    def run(self, kind):
        rng, benches = self.rng, self.benches
        for bench in benches:
            bench.link.kind = None
            bench.shown.clear()
        group, sent = self._open(), []
        struck = [bench.link for bench in rng.sample(benches, rng.randint(1, 3))]
        if kind == "board reset":
            group.finish()
            for link in struck:
                link.reset(rng)
        else:
            for link in struck:
                link.arm(kind, rng)
        with suppress(Killed):
            while any(link.kind for link in struck) or len(sent) < 3:
                self._send(group, sent)
        if kind == "killed host":
            for link in struck:
                link.kind = None
            group, cut, sent = self._open(), sent, []
        for _ in range(3):
            self._send(group, sent)
        group.finish()
        self.retries += sum(board.delivery.retries for board in group.boards)

        for index, bench in enumerate(benches):
            wires, own = bench.wires(), [frames[index] for frames in sent]
            if kind == "killed host":
                own = [frames[index] for frames in cut][: len(wires) - 3] + own
            elif kind == "board reset" and bench.link in struck:
                own.insert(0, bytes(len(own[0])))
            assert wires == own
        starts = [bench.shown[-1].start_ps for bench in benches]
        assert max(starts) - min(starts) < 20e6, "the boards are back in step"

    def _open(self):
        spi_hz, depth = self.rng.uniform(10e6, 50e6), self.rng.choice([1, 8])
        return connected([(each.config, each.link) for each in self.benches], spi_hz, depth=depth)

    def _send(self, group, sent):
        sent.append([self.rng.randbytes(bench.config.frame_bytes) for bench in self.benches])
        group.send(sent[-1])
