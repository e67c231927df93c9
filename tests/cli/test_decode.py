import json
import random
import subprocess
import tracemalloc
import zipfile
from types import SimpleNamespace

import numpy as np
import pytest

import icestrand
from tests.sim.test_strand import LEGAL, waveform
from tests.support import EXAMPLES, compiled, needs, sample, write

FRAMES = [random.Random(n).randbytes(12) for n in range(3)]
AS_RGB = [np.frombuffer(frame, np.uint8).reshape(-1, 3)[:, [1, 0, 2]].tobytes() for frame in FRAMES]


def vcd(edges_ns, name="din"):
    head = f"$timescale 1ns $end\n$var wire 1 ! {name} $end\n"
    head += "$var wire 8 # bus $end\n$enddefinitions $end\n"
    changes = "".join(f"#{time}\n{(n + 1) % 2}!\n" for n, time in enumerate(edges_ns))
    return f"{head}#0\n$dumpvars x! b101 # $end\n{changes}#{edges_ns[-1] + 400_000}\n"


def session(path, edges_ns, mhz, *, start_ns=0, end_ns=None, unit=1, name="D0"):
    times = np.arange(start_ns, end_ns or edges_ns[-1] + 400_000, 1000 / mhz)
    levels = np.searchsorted(edges_ns, times, "right") % 2
    data = (levels << 8 * unit - 1).astype(f"<u{unit}").tobytes()
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(
            "metadata",
            f"[device 1]\ncapturefile=logic-1\ntotal probes={8 * unit}\nsamplerate={mhz} MHz\n"
            f"probe1=idle\nprobe{8 * unit}={name}\nunitsize={unit}\n",
        )
        archive.writestr("version", "2")
        size = len(data) // 11 + 1
        for index in range(11):
            archive.writestr(f"logic-1-{index + 1}", data[index * size :][:size])
    return path


def decoded(cli, folder, path, *flags):
    status, _, errors = cli("decode", path, "-o", "out", *flags)
    assert (status, errors) == (0, "")
    return json.loads((folder / "out" / "report.json").read_text())["channels"]


@pytest.mark.parametrize(
    ("name", "part", "channels", "pixels"),
    [
        ("ws281x_4ch_5mhz_snippet.sr", "ws2812b", ["UNI1", "UNI2", "UNI3", "UNI4"], [255] * 2),
        ("ws2812b_neopixel24_4mhz_snippet.sr", "ws2812b", ["DATA_IN"], [24] * 6),
        ("ws281x_RGBW_4MHz_snippet.sr", "sk6812-rgbw", ["D0"], [4] * 4),
    ],
)
def test_real_captures(cli, tmp_path, name, part, channels, pixels):
    report = decoded(cli, tmp_path, sample(name), "--part", part)
    assert {channel: facts["pixels"] for channel, facts in report.items()} == dict.fromkeys(
        channels, pixels
    )


@needs("sigrok-cli")
@pytest.mark.parametrize(
    ("name", "part", "channel"),
    [
        ("ws2812b_neopixel24_4mhz_snippet.sr", "ws2812b", "DATA_IN"),
        ("ws281x_RGBW_4MHz_snippet.sr", "sk6812-rgbw", "D0"),
    ],
)
def test_real_captures_have_the_bits_that_sigrok_sees_as_sr_and_as_vcd(
    cli, tmp_path, name, part, channel
):
    sigrok = ["sigrok-cli", "-i", sample(name)]
    decoder = ["-P", f"rgb_led_ws281x:din={channel}", "-A", "rgb_led_ws281x=bit"]
    bits = "".join(
        line[-1] for line in subprocess.check_output([*sigrok, *decoder], text=True).splitlines()
    )
    subprocess.run([*sigrok, "-O", "vcd", "-o", tmp_path / "a.vcd"], check=True)
    for path in (sample(name), "a.vcd"):
        decoded(cli, tmp_path, path, "--part", part, "--order", "RGBW" if "rgbw" in part else "RGB")
        assert (tmp_path / "out" / f"{channel}.rgb").read_bytes() == int(bits, 2).to_bytes(
            len(bits) // 8
        )


@pytest.mark.parametrize(("mhz", "unit"), [(4, 1), (5, 2), (24, 4)])
def test_the_sample_rate_is_allowed_for(cli, tmp_path, mhz, unit):
    edges = waveform(FRAMES, {"T0H": 370, "T0L": 893, "T1H": 850, "T1L": 413})
    decoded(cli, tmp_path, session(tmp_path / "a.sr", edges, mhz, unit=unit))
    assert (tmp_path / "out" / "D0.rgb").read_bytes() == b"".join(AS_RGB)


@pytest.mark.parametrize("offset_ns", [100, 1100, 30_200])
def test_frames_cut_by_the_captures_ends_are_left_out(cli, tmp_path, offset_ns):
    edges = waveform(FRAMES)
    path = session(tmp_path / "a.sr", edges, 24, start_ns=edges[0] + offset_ns, end_ns=edges[-9])
    assert decoded(cli, tmp_path, path)["D0"]["cut_frames"] == 2
    assert (tmp_path / "out" / "D0.rgb").read_bytes() == AS_RGB[1]


@pytest.mark.parametrize(("bits", "whole"), [(29, 2), (24, 2), (96, 3)])
@pytest.mark.parametrize("at_end", [True, False])
def test_a_short_low_at_either_end_may_be_a_pause_in_a_frame(cli, tmp_path, bits, whole, at_end):
    edges = waveform(FRAMES)
    edges = edges[: 2 * (192 + bits)] if at_end else edges[2 * (96 - bits) :]
    ends = {"end_ns": edges[-1] + 13_000} if at_end else {"start_ns": edges[0] - 13_000}
    facts = decoded(cli, tmp_path, session(tmp_path / "a.sr", edges, 24, **ends))["D0"]
    assert (facts["frames"], facts["cut_frames"]) == (whole, 3 - whole)
    kept = AS_RGB[:whole] if at_end else AS_RGB[-whole:]
    assert (tmp_path / "out" / "D0.rgb").read_bytes() == b"".join(kept)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_vcd_however_it_was_saved(cli, tmp_path, encoding):
    (tmp_path / "A.VCD").write_text(vcd(waveform(FRAMES), "../din"), encoding, newline="\r\n")
    decoded(cli, tmp_path, "A.VCD", "--part", "WS2812B")
    assert (tmp_path / "out" / "___din.rgb").read_bytes() == b"".join(AS_RGB)


@pytest.mark.parametrize(("system", "name"), [("win32", "Aux_.rgb"), ("linux", "Aux.rgb")])
def test_a_channel_may_have_the_name_of_a_windows_device(cli, tmp_path, monkeypatch, system, name):
    monkeypatch.setattr("icestrand.spec.recognise.sys", SimpleNamespace(platform=system))
    decoded(cli, tmp_path, write(tmp_path / "a.vcd", vcd(waveform(FRAMES), "Aux")))
    assert [path.name for path in tmp_path.glob("out/*.rgb")] == [name]


def test_a_breach_exits_1(cli, tmp_path):
    slow = waveform(FRAMES, LEGAL | {"T0H": 450})
    for path in (write(tmp_path / "a.vcd", vcd(slow)), session(tmp_path / "a.sr", slow, 24)):
        status, output, errors = cli("decode", path)
        assert (status, "must be 220-380 ns" in output, "outside" in errors) == (1, True, True)


@pytest.mark.parametrize(
    ("edges", "flags", "said", "unsaid"),
    [
        (waveform(FRAMES, gap_ns=60_000), [], "2 lows are too long for a bit", "pulses"),
        (waveform(FRAMES)[2:], [], "1 frames end inside a byte", "pulses"),
        (waveform(FRAMES, LEGAL | {"T1H": 650, "T1L": 600}), [], "fit ws2812b-hs01", "lows"),
        (waveform(FRAMES), ["--invert"], "rests high. Try without --invert", "longer"),
        ([0, *waveform(FRAMES)], [], "rests high. Try with --invert", "longer"),
        (waveform(FRAMES)[:101], [], "Capture for longer", "invert"),
    ],
    ids=["short reset", "lost bit", "other part", "needless invert", "inverted", "too short"],
)
def test_a_verdict_names_what_is_wrong(cli, tmp_path, edges, flags, said, unsaid):
    path = session(tmp_path / "a.sr", edges, 24, end_ns=edges[-1] + 400_000 * (len(edges) > 101))
    status, _, errors = cli("decode", path.name, *flags)
    assert (status, said in errors, unsaid in errors) == (1, True, False)


def test_a_damaged_capture_is_refused(cli, tmp_path):
    edges, rng = waveform(FRAMES), random.Random(0)
    good, text = session(tmp_path / "a.sr", edges, 4).read_bytes(), vcd(edges)
    broken = [("b.sr", good[:length]) for length in (0, 3, 200, len(good) - 30)]
    broken += [("b.vcd", data) for data in (b"", rng.randbytes(999), text[:60].encode())]
    broken += [
        ("b.vcd", text.replace(old, new, 1).encode())
        for old, new in (("1!", "1?"), (f"#{edges[1]}", "#3"), ("1ns", "1 year"))
    ]
    for name, data in broken:
        (tmp_path / name).write_bytes(data)
        status, _, errors = cli("decode", name, "-o", "out")
        assert (status, "is damaged: " in errors, (tmp_path / "out").exists()) == (2, True, False)


def test_a_capture_that_is_too_coarse_is_refused(cli, tmp_path):
    status, _, errors = cli("decode", session(tmp_path / "a.sr", waveform(FRAMES), 1))
    assert (status, "Capture again at" in errors) == (2, True)


def test_a_program_gets_the_report_that_is_saved_and_nothing_is_printed(tmp_path, capfd):
    path, steps = write(tmp_path / "a.vcd", vcd(waveform(FRAMES))), []
    report = icestrand.decode(
        path, "ws2812b", tmp_path / "out", channel="DIN", progress=steps.append
    )
    assert report.as_dict() == json.loads((tmp_path / "out" / "report.json").read_text())
    assert (report.problem, report.breaches, report.channels["din"].pixels) == (None, 0, (4, 4, 4))
    assert (steps[0].stage, steps[-1]) == ("reading", icestrand.Progress("frame", 3, 3))
    assert capfd.readouterr() == ("", "")


def test_a_program_is_told_of_a_problem_in_its_own_words(tmp_path):
    path = session(tmp_path / "a.sr", waveform(FRAMES, LEGAL | {"T1H": 650, "T1L": 600}), 24)
    report = icestrand.decode(path)
    assert report.breaches and "see `part`" in report.problem
    path = session(tmp_path / "a.sr", edges := waveform(FRAMES)[:101], 24, end_ns=edges[-1])
    assert "no whole frame" in icestrand.decode(path, out=tmp_path / "out").problem
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "keys",
    [
        *[{"part": part} for part in (None, "ws2801", "ws2812c-x")],
        *[{"channel": channel} for channel in ([], 0, [0], "D9")],
        *[{"sample_rate": rate} for rate in ("24M", 0, float("nan"), float("inf"))],
        {"capture": None},
        {"out": 1},
        {"order": "RG"},
        {"order": 3},
        {"invert": "no"},
        {"config": 1},
        {"progress": 1},
    ],
    ids=str,
)
def test_bad_arguments(tmp_path, keys):
    given = {"capture": write(tmp_path / "a.vcd", vcd(waveform(FRAMES))), "out": tmp_path / "out"}
    with pytest.raises(icestrand.InputError, match=f"^`{next(iter(keys))}` "):
        icestrand.decode(**given | keys)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("edges_in_a_piece", [1, 2, 7, 191, 192, 193])
@pytest.mark.parametrize("kind", ["a.sr", "a.vcd"])
def test_frames_may_cross_the_pieces_that_are_read(tmp_path, monkeypatch, edges_in_a_piece, kind):
    monkeypatch.setattr("icestrand.sim.capture.traces._PIECE_EDGES", edges_in_a_piece)
    monkeypatch.setattr(f"icestrand.sim.capture.{'vcd' if 'vcd' in kind else 'session'}.PIECE", 99)
    edges, path = waveform([FRAMES[0], *FRAMES, FRAMES[0]]), tmp_path / kind
    if kind == "a.sr":
        session(path, edges, 5, start_ns=edges[20], end_ns=edges[-9])
    else:  # each rise comes after a glitch of no length
        text = vcd([time - edges[19] for time in edges[20:-9]])
        write(path, text.replace("\n1!", "\n1! 0! 1!"))
    channel = next(iter(icestrand.decode(path, out=tmp_path / "out").channels.values()))
    assert (channel.pixels, channel.cut_frames, channel.breaches) == ((4, 4, 4), 2, 0)
    assert next(tmp_path.glob("out/*.rgb")).read_bytes() == b"".join(AS_RGB)


def repeated(path, samples, times, method=zipfile.ZIP_DEFLATED):
    """Write a session of one channel at 24 MHz."""
    with zipfile.ZipFile(path, "w", method) as archive:
        archive.writestr("metadata", "[device 1]\nprobe1=D0\nunitsize=1\nsamplerate=24 MHz\n")
        for index in range(times):
            archive.writestr(f"logic-1-{index + 1}", samples)
    return path


def test_memory_does_not_grow_with_the_edges(tmp_path):
    frame = bytes(8000) + (b"\1" * 7 + bytes(23)) * 24 * 1000 + bytes(8000)

    def peak(frames):
        path = repeated(tmp_path / "a.sr", frame, frames)
        tracemalloc.start()
        try:
            assert icestrand.decode(path, out=tmp_path / "out").channels["D0"].frames == frames
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)  # for the imports
    assert peak(30) < 1.2 * peak(3)


def test_what_would_take_gigabytes_or_hours_is_refused(tmp_path, monkeypatch):
    def refusal(path):
        with pytest.raises(icestrand.InputError) as caught:
            icestrand.decode(path)
        return str(caught.value)

    path = tmp_path / "a.sr"
    assert "not compressed as sigrok" in refusal(repeated(path, bytes(99), 1, zipfile.ZIP_BZIP2))
    monkeypatch.setattr("icestrand._decode.MAX_FRAMES", 1000)
    assert "over 1,000 frames" in refusal(repeated(path, (bytes(200) + b"\1") * 1100, 1))
    monkeypatch.setattr("icestrand.sim.capture.session._MAX_INDEX_BYTES", 1 << 17)
    assert "too many pieces" in refusal(repeated(path, b"\0", 3000))
    aliases = vcd(waveform(FRAMES)).replace("$var", "$var w 1 ! a $end " * 1100 + "$var", 1)
    assert "over 1024 channels" in refusal(write(tmp_path / "a.vcd", aliases))
    monkeypatch.setattr("icestrand.sim.capture.vcd._MAX_SIGNALS", 1000)
    assert "over 1000 signals" in refusal(tmp_path / "a.vcd")


def test_many_channels_of_one_name_each_get_a_file(tmp_path):
    names = "".join(f"$var w 1 ! {'a' * 60}{n} $end " for n in range(260))
    text = vcd(waveform(FRAMES[:1])).replace("$var", names + "$var", 1)
    icestrand.decode(write(tmp_path / "a.vcd", text), out=tmp_path / "out")
    assert len(list(tmp_path.glob("out/*.rgb"))) == 261


@compiled
def test_it_reads_a_simulations_pins(cli, tmp_path):
    assert cli("sim", EXAMPLES / "five_parts.toml", "#010203", "--frames", 1, "-o", "sim")[0] == 0
    decoded(cli, tmp_path, "sim/pins.vcd", "--part", "ws2813", "--channel", "strand2", "--invert")
    assert (tmp_path / "out" / "strand2.rgb").read_bytes() == bytes(42) + b"\1\2\3" * 9 + bytes(15)
