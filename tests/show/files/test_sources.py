import hashlib
import os
import random
import struct
import subprocess
import sys
import tracemalloc
import zlib
from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest
import zstandard

from icestrand.host.pixels.canvas import Canvas
from icestrand.show.files import open_source
from icestrand.spec import InputError
from tests.support import ROOT, configure, sample

ROW = Canvas([configure(1, 4)])
FRAMES = [random.Random(n).randbytes(12) for n in range(25)]


def read(name, canvas=ROW, limit=None, **keys):
    return [t.frame.tobytes() for t in open_source(str(name), canvas, **keys).frames(limit=limit)]


def fseq(frames, *, major=2, method=0, ranges=(), per_block=10, step_ms=25):
    """Write a sequence, apart from the reader under test."""

    def zstd(data):  # two frames in one block, and no content size, as real files may have
        pack = zstandard.ZstdCompressor(write_content_size=False).compress
        return pack(data[:5]) + pack(data[5:])

    pack = (bytes, zstd, zlib.compress)[method]
    firsts = range(0, len(frames), per_block)
    blocks = [pack(b"".join(frames[first : first + per_block])) for first in firsts]
    tail = bytes(8)
    if major == 2:
        index = [*zip(firsts, map(len, blocks), strict=True), (0, 0)] if method else []
        tail = struct.pack("<BBB9x", method | len(index) >> 8 << 4, len(index) & 255, len(ranges))
        tail += b"".join(struct.pack("<II", *entry) for entry in index)
        tail += b"".join(n.to_bytes(3, "little") for pair in ranges for n in pair)
    extra = struct.pack("<H2s", 9, b"sp") + b"test\0\0\0"
    sizes = (20 + len(tail) + len(extra), 1, major, 20 + len(tail), len(frames[0]), len(frames))
    return struct.pack("<4sHBBHIIBx", b"PSEQ", *sizes, step_ms) + tail + extra + b"".join(blocks)


def saved(folder, data, name="show.fseq"):
    (folder / name).write_bytes(data)
    return folder / name


@pytest.mark.parametrize("keys", [{"major": 1}, {}, {"method": 1}, {"method": 2}])
def test_fseq_in_every_form(tmp_path, keys, caplog):
    path = saved(tmp_path, fseq(FRAMES, **keys) + b"what follows the frames", "SHOW.FSEQ")
    assert (read(path), caplog.text) == (FRAMES, "")
    assert {timed.seconds for timed in open_source(str(path), ROW).frames()} == {0.025}


@pytest.mark.parametrize("method", [1, 2])
def test_fseq_with_over_255_blocks_or_frames_larger_than_a_read(tmp_path, method):
    assert read(saved(tmp_path, fseq(FRAMES * 12, method=method, per_block=1))) == FRAMES * 12
    large = [frame + bytes(200_000) for frame in FRAMES]
    assert read(saved(tmp_path, fseq(large, method=method))) == FRAMES


def test_a_layout_does_not_reorder_a_sequence_and_says_so(tmp_path, caplog):
    canvas = Canvas([configure(1, 4, rest="[layout]\nwidth = 2\nheight = 2\nzigzag = true")])
    assert read(saved(tmp_path, fseq(FRAMES)), canvas) == FRAMES
    (message,) = caplog.messages
    assert "[layout] has no effect on an FSEQ sequence" in message


def test_sparse_ranges_and_a_channel_offset(tmp_path, caplog):
    path = saved(tmp_path, fseq(FRAMES, method=1, ranges=[(98, 5), (107, 7)]))
    assert read(path, channel_offset=100) == [f[2:5] + bytes(4) + f[5:10] for f in FRAMES]
    assert len(caplog.records) == 1
    with pytest.raises(InputError, match="`channel_offset`, such as to 98"):
        read(path)


@pytest.mark.parametrize("channels", [7, 20])
def test_more_or_fewer_channels_play_with_one_warning(tmp_path, caplog, channels):
    frames = [(frame * 2)[:channels] for frame in FRAMES]
    source = open_source(str(saved(tmp_path, fseq(frames))), ROW)
    played = [timed.frame.tobytes() for timed in source.frames(loop=True, limit=50)]
    assert played == [frame[:12].ljust(12, b"\0") for frame in frames] * 2
    assert len(caplog.records) == 1


@pytest.mark.parametrize("method", [0, 1, 2])
def test_a_damaged_fseq_is_refused_with_the_cause(tmp_path, method):
    good, rng = fseq(FRAMES, method=method, ranges=[(0, 12)]), random.Random(method)
    for length in range(len(good)):
        with pytest.raises(InputError, match="is damaged: "):
            open_source(str(saved(tmp_path, good[:length])), ROW)
    refused = 0
    for _ in range(300):
        bad = bytearray(good)
        bad[rng.randrange(100)] = rng.randrange(256)
        try:
            read(saved(tmp_path, bad))
        except InputError:
            refused += 1
    assert refused > 30


@pytest.mark.parametrize(
    ("pixels", "channels", "warnings"), [(3, 12, 0), (5, 16, 0), (4, 16, 1), (4, 13, 1), (3, 8, 1)]
)
def test_padding_to_a_multiple_of_4_draws_no_warning(tmp_path, caplog, pixels, channels, warnings):
    path = saved(tmp_path, fseq([bytes(range(channels))]))
    played = read(path, Canvas([configure(1, pixels)]))
    assert played == [bytes(range(channels))[: 3 * pixels].ljust(3 * pixels, b"\0")]
    assert len(caplog.records) == warnings


def test_fuzzed_sequences_play_or_are_refused_in_bounded_memory(tmp_path):
    rng, outcomes = random.Random(9), set()
    seeds = [fseq(FRAMES, major=1), fseq(FRAMES)]
    seeds += [fseq(FRAMES, method=m, ranges=r) for m in (1, 2) for r in ((), [(0, 5), (7, 7)])]
    seeds += [fseq([bytes(1 << 20)] * 40, method=m, per_block=40) for m in (1, 2)]  # inflates
    tracemalloc.start()
    try:
        for _ in range(1200):
            data = bytearray(rng.choices(seeds, [20] * 6 + [1] * 2)[0])
            for _ in range(rng.randint(1, 4)):
                at, length = rng.randrange(rng.choice([24, 80, len(data) + 1])), rng.randint(1, 4)
                new = rng.choice([bytes(length), b"\xff" * length, rng.randbytes(length)])
                data[at : at + rng.choice([length] * 6 + [0, 50])] = new
            try:
                source = open_source(str(saved(tmp_path, data)), ROW)
                assert {len(timed.frame) for timed in islice(source.frames(), 50)} == {12}
                outcomes.add("played")
            except InputError as error:
                outcomes.add("in a block" if "cannot be read" in str(error) else "at once")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert outcomes == {"played", "in a block", "at once"}
    assert peak < 16 << 20


def test_damage_inside_a_zlib_block_is_caught_by_its_checksum(tmp_path):
    bad = bytearray(fseq(FRAMES, method=2))
    bad[-20] ^= 1
    with pytest.raises(InputError, match="frame 20 cannot be read"):
        read(saved(tmp_path, bad))


@pytest.mark.parametrize(
    ("name", "channels", "count", "seconds", "digest"),
    [
        ("v1_152ch.fseq", 152, 600, 0.05, "46c7952a68dbf82e"),
        ("v2_raw_16ch.fseq", 16, 400, 0.025, "e1231f35f378a860"),
    ],
)
def test_real_sequences(name, channels, count, seconds, digest):
    canvas = Canvas([configure(1, channels // 4, strand='order = "RGBW"')])
    frames = list(open_source(str(sample(name)), canvas).frames())
    assert (len(frames), frames[0].seconds) == (count, seconds)
    assert (
        hashlib.sha256(b"".join(t.frame.tobytes() for t in frames)).hexdigest().startswith(digest)
    )


def test_raw_files(tmp_path):
    assert read(saved(tmp_path, b"".join(FRAMES), "a.RGB")) == FRAMES
    wide = open_source(str(saved(tmp_path, bytes(range(24)), "a.rgb16")), ROW)
    assert next(wide.frames()).frame[:2].tolist() == [0x0001, 0x0203]
    with pytest.raises(InputError, match="ends mid-frame: its 25 bytes are 2 frames of 12 and 1"):
        open_source(str(saved(tmp_path, bytes(25), "a.rgb")), ROW)
    with pytest.raises(InputError, match="no frames"):
        open_source(str(saved(tmp_path, b"", "a.rgb")), ROW)


def test_patterns():
    for name, colour in (("Green", "00ff00"), ("#FF8000", "ff8000"), ("102030", "102030")):
        assert read(name, limit=1) == [bytes.fromhex(colour) * 4]
    rainbow = read("rainbow", limit=2)
    assert rainbow[0] == bytes.fromhex("ff0000 80ff00 00ffff 8000ff") != rainbow[1]
    with pytest.raises(InputError, match='Did you mean "rainbow"'):
        read("rainbo")


@pytest.mark.parametrize(
    ("strand", "frame", "warnings"),
    [("extract_white = true", "000000", 1), ("", "000000ff", 0)],
)
def test_a_white_with_no_place_is_not_dropped_in_silence(caplog, strand, frame, warnings):
    canvas = Canvas([configure(1, 1, strand=f'part = "sk6812-rgbw"\n{strand}')])
    read("#10203000", canvas, limit=1)
    assert not caplog.records
    assert read("#000000ff", canvas, limit=2) == [bytes.fromhex(frame)] * 2
    assert caplog.text.count("extract_white") == warnings


def test_identify_shows_order_number_and_ends():
    frames = read("identify", Canvas([configure(13, 9)]), limit=16)
    names = {
        (1, 0, 0): "R",
        (0, 1, 0): "G",
        (0, 0, 1): "B",
        (0, 1, 1): "c",
        (1, 1, 0): "y",
        (1, 0, 1): "m",
    }

    def strand(frame, number):
        pixels = np.frombuffer(frame, np.uint8).reshape(13, 9, 3)[number] > 0
        return "".join(names.get(tuple(pixel), ".") for pixel in pixels)

    assert [strand(frames[0], n) for n in (0, 3, 12)] == ["RGB.....m", "RGB.yyy.m", "RGB.cyy.m"]
    assert strand(frames[15], 0) == "RGB......"


def test_a_thread_may_be_left_waiting_for_standard_input():
    program = """if True:
        import threading, time
        from tests.show.files.common import matrix, open_source
        frames = open_source("-", matrix(1, 1)).frames()
        next(frames)
        threading.Thread(target=next, args=[frames], daemon=True).start()
        time.sleep(0.2)
    """
    with subprocess.Popen([sys.executable, "-c", program], stdin=subprocess.PIPE, cwd=ROOT) as run:
        os.write(run.stdin.fileno(), b"rgb")
        assert run.wait() == 0


def test_on_windows_broken_frames_may_be_powershells_doing(tmp_path, monkeypatch):
    (path := tmp_path / "a.rgb").write_bytes("rgb\r\n".encode("utf-16"))
    monkeypatch.setattr("icestrand.show.files.raw.sys", SimpleNamespace(platform="win32"))
    with pytest.raises(InputError, match=r"mid-frame.*PowerShell 5.*cmd /c"):
        read(path, Canvas([configure(1, 3)]))
