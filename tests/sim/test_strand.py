import numpy as np
import pytest

from icestrand.sim.strand import StrandModel
from icestrand.spec import PARTS
from tests.datasheets import FIVE, WINDOWS

LEGAL = {"T0H": 300, "T0L": 950, "T1H": 900, "T1L": 350}


def waveform(frames, widths=LEGAL, gap_ns=400_000):
    """Return the times in ns at which a line that starts low toggles."""
    edges, now = [], 400_000
    for frame in frames:
        for bit in "".join(f"{byte:08b}" for byte in frame):
            edges += [now, now + widths[f"T{bit}H"]]
            now = edges[-1] + widths[f"T{bit}L"]
        now = edges[-1] + gap_ns
    return edges


def feed(edges_ns, name="ws2812b", pieces=1):
    model = StrandModel(PARTS[name])
    times = np.rint(np.array([0, *edges_ns]) * 1000).astype(np.int64)
    levels = (np.arange(len(times)) % 2).astype(np.uint8)
    latches = []
    for at in np.array_split(np.arange(len(times)), pieces):
        latches += model.feed(times[at], levels[at], int(times[at][-1]))
    latches += model.feed(times[:0], levels[:0], int(times[-1]) + 10**9)
    return [latch.data for latch in latches], model.verdict


@pytest.mark.parametrize("pieces", [1, 2, 7, 50, 129])
def test_frames_are_decoded_however_the_edges_arrive(pieces):
    frames = [b"\x01\x80\xa5", b"\xff\x00", b"\x12\x34\x56"]
    decoded, verdict = feed(waveform(frames), pieces=pieces)
    assert (decoded, verdict.breaches) == (frames, 0)
    assert (verdict.widths["T1H"], verdict.widths["reset"]) == ({900: 23}, {400_000: 3})


@pytest.mark.parametrize("name", FIVE)
@pytest.mark.parametrize("kind", ["T0H", "T0L", "T1H", "T1L"])
def test_each_window_is_held_to_a_nanosecond_at_both_ends(name, kind):
    middles = {each: sum(WINDOWS[name][each]) / 2 for each in LEGAL}
    for end, outwards in zip(WINDOWS[name][kind], (-1, 1), strict=True):
        for beyond, breaks in ((1, False), (1.5, True)):
            widths = middles | {kind: end + outwards * beyond}
            _, verdict = feed(waveform([b"\x55"], widths), name)
            assert any(f"{kind} is" in example for example in verdict.examples) == breaks


def test_a_short_period_a_short_reset_and_a_cut_byte_are_breaches():
    quick = {"T0H": 300, "T0L": 700, "T1H": 600, "T1L": 600}
    assert "period is 1000 ns" in feed(waveform([b"\x0f"], quick), "ws2813")[1].examples[0]
    for gap_ns in (6000, 299_000):
        assert "too short for a reset" in feed(waveform([b"a", b"b"], gap_ns=gap_ns))[1].examples[0]
    assert "inside a byte" in feed(waveform([b"ab"])[:-2])[1].examples[0]
