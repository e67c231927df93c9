import io
import random
import subprocess
import tracemalloc
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from icestrand.sim.capture import open_capture
from icestrand.spec import InputError
from tests.cli.test_decode import AS_RGB, FRAMES, decoded, session, vcd
from tests.sim.test_strand import LEGAL, waveform
from tests.support import needs, write

# Close to the windows' ends, so that sampling takes some pulses outside them.
EDGES = waveform(FRAMES, {"T0H": 378, "T0L": 885, "T1H": 850, "T1L": 413})


def read_capture(*arguments):
    """Return a capture with each channel as two whole arrays: its times and its levels."""
    with open_capture(*arguments) as capture:
        channels = {
            name: [np.concatenate(pieces) for pieces in list(zip(*trace.pieces(), strict=True))[1:]]
            for name, trace in capture.channels.items()
        }
        return replace(capture, channels=channels)


def rows(edges=EDGES, mhz=24, *, end=True):
    """Return the seconds and the level of each change, as an analyser samples them."""
    samples = np.ceil(np.array([0, *edges]) * mhz / 1000)
    changes = [(sample / mhz / 1e6, n % 2) for n, sample in enumerate(samples)]
    return changes + [(changes[-1][0] + 4e-4, 0)] * end


def table(header, row, changes):
    return "\n".join([header, *(row(*change) for change in changes), ""])


def logic2(changes):
    return table("Time [s],Channel 0,Channel 1", lambda t, v: f"{t:.9f},1,{v}", changes)


SALEAE = {
    "Logic 2": logic2(rows()),
    "before the trigger": logic2([(t - 0.001, v) for t, v in rows()]),
    "dates": table(
        "Time [s],Channel 1", lambda t, v: f"2024-03-01T10:59:{59 + t:.9f}+00:00,{v}", rows()
    ),
    "dates that Windows has no timestamp for": table(
        "Time [s],Channel 1", lambda t, v: f"0001-01-01T00:00:{t:012.9f},{v}", rows()
    ),
    "a gap": logic2(rows()).replace(",1,0", ",X,0", 1),
    "Logic 1": table("Time[s], Channel 1", lambda t, v: f"{t:.15f}, {v}", rows(end=False)),
    "tabs": table("Time[s]\t Channel 1", lambda t, v: f"{t:.15f}\t {v}", rows(mhz=12)),
    "one number": table("Time[s], Data[Hex]", lambda t, v: f"{t:.15f}, {12 + 2 * v:X}", rows()),
    "a spreadsheet": table(
        'A title\n"Time [s]";"Channel 1"', lambda t, v: f"{t:.8E};{v}".replace(".", ","), rows()
    ),
}
# As other programs pass it on. A time in ms shows whether the labels were found.
PASSED_ON = {
    form: table(header, lambda t, v, row=row: row.format(t=1000 * t, v=v, n=int(1e9 * t)), rows())
    for form, (header, row) in {
        "decimal levels": ("Time [ms],Channel 1", "{t:.6f},{v:.1f}"),
        "NumPy's": ("Time [ms],Channel 1", "{t:.18e},{v:.18e}"),
        "decimal commas": ("Time [ms];Channel 1", "{t:.6f};{v},00"),
        "decimal beside plain": ("Time [ms],Channel 0,Channel 1", "{t:.6f},0,{v:.1f}"),
        "pandas's index": (",Time [ms],Channel 1", "{n},{t:.6f},{v}"),
        "empty first": (";;Time [ms];Channel 1", ";;{t:.6f};{v}"),
        "empty between": ("Time [ms],Channel 0,Channel 1", "{t:.6f},,{v}"),
        "empty last": ("Time [ms]\tChannel 1\tChannel 2", "{t:.6f}\t{v}\t"),
        "unnamed last": ("Time [ms],Channel 1,", "{t:.6f},{v},1"),
    }.items()
}


@pytest.mark.parametrize("form", SALEAE | PASSED_ON)
def test_saleaes_csv(cli, tmp_path, form):
    (tmp_path / "digital.csv").write_text((SALEAE | PASSED_ON)[form], "utf-8-sig", newline="\r\n")
    assert decoded(cli, tmp_path, ".")["Channel 1"]["cut_frames"] == 0
    assert (tmp_path / "out" / "Channel_1.rgb").read_bytes() == b"".join(AS_RGB)


def test_sample_numbers_need_a_rate(cli, tmp_path):
    write(tmp_path / "a.csv", table("Sample, a", lambda t, v: f"{t * 24e6:.0f}, {v}", rows()))
    status, _, errors = cli("decode", "a.csv")
    assert (status, "Give --sample-rate" in errors) == (2, True)
    assert decoded(cli, tmp_path, "a.csv", "--sample-rate", "24M")["a"]["pixels"] == [4] * 3


@pytest.mark.parametrize("widths", [{"T0H": 400}, {"T0H": 500, "T0L": 750, "T1H": 750, "T1L": 500}])
def test_exact_edges_on_a_coarse_grid_are_not_excused_as_samples(cli, tmp_path, widths):
    write(tmp_path / "a.csv", logic2(rows(waveform(FRAMES, LEGAL | widths), 1000)))
    status, output, _ = cli("decode", "a.csv")
    assert (status, f"T0H is {widths['T0H']} ns" in output) == (1, True)


@needs("sigrok-cli")
@pytest.mark.parametrize("mhz", [5, 24])
@pytest.mark.parametrize(
    "options",
    [
        "",
        ":time=true",
        ":time=true:dedup=true:trigger=true",
        ":time=true:label=channel",
        ":time=true:label=off:dedup=true",
        ":label=off:trigger=true:value=;:comment=#",
        ":label=channel:header=false",
    ],
)
def test_sigroks_csv_has_the_edges_of_its_session(tmp_path, mhz, options):
    source, path = tmp_path / "a.sr", tmp_path / "a.csv"
    session(source, EDGES, mhz)
    command = ["sigrok-cli", "-i", source, "-C", "idle,D0", "-O", f"csv{options}", "-o", path]
    subprocess.run(command, check=True)
    capture = read_capture(path, mhz * 1e6 if "header=false" in options else None)
    expected = read_capture(source)
    assert list(capture.channels) == ["idle", "D0"]
    assert capture.resolution_ns == pytest.approx(1000 / mhz, abs=1.01)
    assert capture.end_ps == pytest.approx(expected.end_ps, abs=1e6 / mhz + 1)
    assert np.allclose(capture.channels["D0"], expected.channels["D0"], rtol=1e-9, atol=0)


@needs("sigrok-cli")
def test_sigroks_csv_of_a_vcd_has_its_rate_in_a_line_of_its_own(cli, tmp_path):
    text = vcd([time // 50 for time in waveform(FRAMES)]).replace("1ns", "50ns")
    write(tmp_path / "a.vcd", text.replace("$var wire 8 # bus $end", "").replace("b101 #", ""))
    for output in ("csv", "csv:time=true"):
        command = ["sigrok-cli", "-I", "vcd", "-i", "a.vcd", "-O", output, "-o", "a.csv"]
        subprocess.run(command, check=True)
        assert decoded(cli, tmp_path, "a.csv")["din"]["pixels"] == [4] * 3


def test_a_simulators_vcd_may_have_reals_and_vhdls_levels(cli, tmp_path):
    text = vcd(waveform(FRAMES)).replace("$enddef", "$var real 1 % volts $end\n$enddef")
    write(tmp_path / "a.txt", text.replace("x!", "U! r3.3 %").replace("1!", "H!"))
    assert decoded(cli, tmp_path, "a.txt")["din"]["pixels"] == [4] * 3


def zipped(**members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "-"), content)
    return data.getvalue()


DEVICE = "[device 1]\nunitsize=1\nprobe1=a\n"


@pytest.mark.parametrize(
    ("name", "content", "remedy"),
    [
        ("a.sal", zipped(meta="{}", digital_0="<SALEAE>"), "as CSV or VCD"),
        ("a.bin", b"<SALEAE>" + bytes(40), "as CSV or VCD"),
        ("a.logicdata", random.Random(0).randbytes(5000), "as CSV or VCD"),
        ("analog.csv", b"Time [s],Channel 0\n0.0,0.013\n0.1,3.291\n", "as CSV or VCD"),
        ("volts.csv", b"Time [s],a\n0.0,0.0\n0.1,3.3\n", 'no column of 0s and 1s: "a" has "3.3"'),
        ("empty.csv", b"Time [s],a\n0.0,\n0.1,\n", "after the time are empty"),
        ("table.csv", b'name,type,start_time\n"LEDs","pixel",0.1\n', "as CSV or VCD"),
        ("a.csv", b"Time [s],a-Analog,Time [s],a-Digital\n0.0,0.1,0.0,1\n", "channels alone"),
        ("a.csv", b"logic,logic\n0,1\n1,1\n", "--sample-rate"),
        ("a.csv", b"samples,logic\n0,0\n0,1\n0,0\n0,1\n", "without time"),
        ("a.sr", zipped(metadata=DEVICE, logic_1="01"), "--sample-rate"),
        ("a.sr", zipped(metadata="[device 1]\nanalog1=A0\n"), "no logic channel"),
        ("a.vcd", vcd(EDGES).replace("wire 1", "wire 2").encode(), "no one-bit signal"),
        ("a.vcd", vcd(EDGES).partition("\n")[2].encode(), "no unit of time"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_sound_file_is_never_called_damaged(cli, tmp_path, name, content, remedy):
    (tmp_path / name).write_bytes(content)
    status, _, errors = cli("decode", name)
    assert (status, remedy in errors, "damaged" in errors) == (2, True, False)


@pytest.mark.parametrize(
    "row", ["0.1,1,2", "0.1,1", "0.0,1,1", "soon,1,1", "nan,1,1", "#DIV/0!,1,1"]
)
def test_a_bad_row_is_named(tmp_path, row):
    text = logic2(rows()[:19]) + row
    with pytest.raises(InputError, match="damaged: line 21 "):
        read_capture(write(tmp_path / "a.csv", text))


def test_volts_that_rest_at_nought_are_not_taken_for_levels(tmp_path):
    text = "Time [s],volts,a\n" + "".join(f"{n}e-6,0.0,0\n" for n in range(2000)) + "1,3.3,1"
    assert list(read_capture(write(tmp_path / "a.csv", text)).channels) == ["a"]


def test_a_bad_first_row_is_not_taken_for_the_labels(tmp_path):
    with pytest.raises(InputError, match='line 2 has "n/a"'):
        read_capture(write(tmp_path / "a.csv", logic2(rows()).replace("0.000000000", "n/a")))


SCRAPS = [*'\0\r\n\t ,;:#$"-.019xé', "9" * 30, "9" * 5000, "e999999", "e-999", "$end", "nan", "²"]


def test_any_capture_gives_a_verdict_or_our_error(cli, tmp_path):
    rng, edges = random.Random(9), waveform([b"\x0f\1\2"] * 2)
    sigrok = "; Channels (1/8): a\n; Samplerate: 24 MHz\nnanoseconds,logic"
    texts = [vcd(edges), f"$comment Acquisition at 24 MHz $end\n{vcd(edges)}"]
    texts += [table(sigrok, lambda t, v: f"{41 + round(t * 24e6) * 41},{v}", rows(edges))]
    texts += ["; Samplerate: 4 MHz\n" + "0\n" * 30 + "1\n0\n0\n0\n0\n" * 24 + "0\n" * 30]
    texts += [text[:2500].rpartition("\n")[0] for text in SALEAE.values()]
    good = session(tmp_path / "a.sr", edges, 4).read_bytes()

    def spoiled(text):
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(min(len(text), rng.choice([100, 3000])))
            text = text[:at] + rng.choice(SCRAPS) + text[at + rng.randrange(3) :]
        return text

    statuses = set()
    for _ in range(40):
        at = rng.randrange(len(good))
        files = [spoiled(text).encode() for text in texts]
        files += [good[:at] + rng.randbytes(1) + good[at + 1 :]]
        files += [zipped(metadata=spoiled(DEVICE + "samplerate=4 MHz"), logic_1=rng.randbytes(60))]
        for data in files:
            Path("capture").write_bytes(data)
            statuses.add(cli("decode", "capture")[0])
    assert statuses == {0, 1, 2}


@pytest.mark.parametrize(
    "content",
    [
        lambda: zipped(metadata=DEVICE + "samplerate=1 GHz", logic_1=bytes(1 << 25)),
        lambda: b"; Samplerate: 1 GHz\n" + (b"0," * 63 + b"0\n") * (1 << 18),
        lambda: vcd(range(20000)).replace("$var", "$var w 1 ! a $end " * 4000 + "$var", 1),
    ],
    ids=["idle session", "idle rows", "one signal with many names"],
)
def test_memory_goes_by_the_edges_and_not_the_samples(tmp_path, content):
    data = content()
    (tmp_path / "a").write_bytes(data if isinstance(data, bytes) else data.encode())
    tracemalloc.start()
    try:
        with open_capture(tmp_path / "a"):
            assert tracemalloc.get_traced_memory()[1] < 16 << 20
    finally:
        tracemalloc.stop()
