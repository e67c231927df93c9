"""`play`, `serve` and a display's controls, as library calls."""

import itertools
import math
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from queue import SimpleQueue
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

import icestrand
from icestrand import BoardError, InputError, open_display, parse_config
from icestrand.feeder.links.model import ModelLink
from icestrand.host import controls
from icestrand.host.dashboard import Dashboard
from icestrand.host.display import driver_of
from icestrand.sim import SimLink
from tests import packets
from tests.cable import Cable
from tests.serving import HERE, Serve, wait_for
from tests.support import SMALL, compiled, configure, write

PROPS = """
board = "icebreaker"
[[strand]]
name = "Roof"
pixels = 2
[[strand]]
name = "Porch"
[[strand.segment]]
name = "Left"
pixels = 1
[[strand.segment]]
pixels = 4
group = 2
[[strand]]
pixels = 0
[[strand]]
pixels = 1
"""
READ_S = 0.001  # a status read that falls due with a frame holds it up for this long
ONLY_DDP = {"ddp_port": 0, "sacn_port": None, "artnet_port": None, "opc_port": None}


def recorded(path, channels):
    return np.fromfile(path, np.uint8).reshape(-1, channels).tolist()


def modelled(config):
    """Return a link in simulated time, and a list that gets each latch's bytes and start."""
    link, latches = ModelLink(config), []
    link.board.wire.watchers.append(lambda frame, start: latches.append((frame, start)))
    return link, latches


def test_play_reports_and_prints_nothing(tmp_path, capsys):
    (tmp_path / "in.rgb").write_bytes(bytes(range(24)))
    told, out = [], tmp_path / "out.rgb"
    with open_display(configure(), "preview", record=out) as display:
        display.show("black")
        report = icestrand.play(display, tmp_path / "in.rgb", fps=math.inf, progress=told.append)
    assert report.as_dict() == dict(frames_sent=2, frames_skipped=0, retries=0, stopped=False)
    assert [(each.done, each.total) for each in told] == [(0, 2), (1, 2), (2, 2)]
    assert (out.read_bytes(), capsys.readouterr()) == (bytes(12) + bytes(range(24)), ("", ""))


def test_long_frames_keep_their_times(tmp_path):
    first, *rest = (Image.new("RGB", (4, 1), (level,) * 3) for level in (10, 20, 30))
    first.save(tmp_path / "slow.gif", save_all=True, append_images=rest, duration=6000)
    link, latches = modelled(configure())
    with open_display(configure(), link) as display:
        icestrand.play(display, tmp_path / "slow.gif")
    assert np.diff([start for _, start in latches]) == pytest.approx([6, 6], abs=2 * READ_S)


@pytest.mark.parametrize("way", ["stop", "close"])
@pytest.mark.parametrize("fps", [0.001, 100])
def test_another_thread_can_ask_about_play_and_end_it(way, fps):
    cable, stop = Cable(configure()), threading.Event()
    with ThreadPoolExecutor() as pool, open_display(cable.config, cable) as display:
        playing = pool.submit(
            icestrand.play, display, "white", fps=fps, stop=stop, off_at_exit=True
        )
        wait_for(lambda: display.status()[0].shown)
        stop.set() if way == "stop" else display.close()
        assert playing.result(60).stopped
    assert (255 in cable.levels(), cable.level()) == (True, 0)


@pytest.mark.parametrize("error", [None, KeyboardInterrupt, ZeroDivisionError])
@pytest.mark.parametrize(("off_at_exit", "left"), [(False, 255), (True, 0)])
def test_off_at_exit_darkens_however_play_ends(error, off_at_exit, left):
    def progress(now):
        if error and now.done == 3:
            raise error

    cable = Cable(configure(rest="[output]\ndither = true"))
    with open_display(cable.config, cable) as display:
        with pytest.raises(error) if error else nullcontext():
            icestrand.play(display, "white", frames=5, off_at_exit=off_at_exit, progress=progress)
    assert (255 in cable.levels(), cable.level()) == (True, left)


@pytest.mark.parametrize("fault", ["out", "hang"])
def test_off_at_exit_outlasts_a_broken_link_and_leaves_later_frames_alone(monkeypatch, fault):
    monkeypatch.setattr("icestrand.feeder.watchdog.OVERDUE_S", 600)

    def progress(now):
        if now.done == 2:
            wait_for(lambda: cable.level() == 255)
            cable.fail(fault)

    cable = Cable(configure())
    with open_display(cable.config, cable) as display:
        watchdog = driver_of(display).group.boards[0].bus.watchdog
        cable.on_hang = lambda: setattr(watchdog._call, "left_s", 0)
        with pytest.raises(BoardError):
            icestrand.play(display, "white", off_at_exit=True, progress=progress)
        cable.mend()
        wait_for(lambda: cable.level() == 0)
        display.show((7, 7, 7))
    assert cable.level() == 7


def test_off_at_exit_lets_the_last_frame_have_its_time():
    config = configure()
    link, latches = modelled(config)
    with open_display(config, link) as display:
        icestrand.play(display, "white", frames=2, fps=0.5, off_at_exit=True)
    assert [frame[0] for frame, _ in latches] == [255, 255, 0]
    assert np.diff([start for _, start in latches]) == pytest.approx([2, 2], abs=2 * READ_S)


def test_a_lost_board_ends_play_unless_it_is_to_reconnect():
    for reconnect in (False, True):
        cable = Cable(configure())
        with open_display(cable.config, cable, reconnect=reconnect) as display:
            cable.fail("out", after_calls=4)
            if reconnect:
                assert icestrand.play(display, "white", frames=9, fps=200).frames_sent == 9
            else:
                with pytest.raises(BoardError, match="cable is out"):
                    icestrand.play(display, "white", fps=200)
            cable.mend()


@pytest.mark.parametrize(
    ("only", "lit"),
    [("roof", "11000000"), (["Left", 3], "00100001"), ("1.1", "00011110"), (1, "00111110")],
)
def test_only_lights_the_named_parts_and_ends_with_the_call(tmp_path, only, lit):
    with open_display(parse_config(PROPS), "preview", record=tmp_path / "out.rgb") as display:
        icestrand.play(display, "white", frames=1, only=only)
        display.show("white")
    masked, whole = recorded(tmp_path / "out.rgb", 24)
    assert (masked, whole) == ([255 * int(bit) for bit in lit for _ in "rgb"], [255] * 24)


def test_segments_and_points_index_the_pixels():
    with open_display(parse_config(PROPS), "preview") as display:
        segments = display.segments
        assert {name: (at.start, at.stop) for name, at in segments.items()} == {
            "Roof": (0, 2), "Left": (2, 3), "1.1": (3, 5), "2": (5, 5), "3": (5, 6),
        }  # fmt: skip
        assert (segments["porch"], segments[0], "Attic" in segments) == (
            slice(2, 5),
            slice(0, 2),
            0,
        )
        assert display.points[segments["Porch"]].tolist() == [[0, 1], [1, 1], [2, 1]]
        display.pixels[segments["Roof"]] = [(1, 2, 3)] * 2
        with pytest.raises(InputError, match=r'"Attic".*Roof'):
            segments["Attic"]


@pytest.mark.parametrize("smooth", ["", "interpolate = true"])
def test_the_master_brightness_multiplies_the_others_and_dims_what_is_shown(smooth):
    config = configure(rest=f"[output]\nbrightness = 0.5\n{smooth}")
    link, latches = modelled(config)
    frame = np.full(12, 200, np.uint8)
    with open_display(config, link) as display:
        display.brightness = 0.5
        display.show(frame)
        frame[:] = 0  # the program uses its array again
        for display.brightness in (0, 1):
            display.wait(0.05)
    assert [frame[0] for frame, _ in latches] == [50, 0, 100]


def test_the_master_brightness_comes_before_the_current_limit():
    # Ten ws2812b idle at 1 mA each, and draw 480 mA more at full white. So 250 mA is half of it.
    config = configure(1, 10, rest="[output]\nmax_milliamps = 250")
    link, latches = modelled(config)
    with open_display(config, link) as display:
        for brightness in (1, 0.8, 0.2):
            icestrand.play(display, "white", frames=1, brightness=brightness)
    levels = [level for level, _ in itertools.groupby(frame[0] for frame, _ in latches)]
    assert levels == [127, 51]


def test_a_test_covers_the_show_which_runs_on_beneath_it():
    config = configure(2, 1)
    link, latches = modelled(config)
    cover = np.full(6, 77, np.uint8)
    with open_display(config, link) as display:
        dashboard = Dashboard(driver_of(display).scheduler)
        display.show((1, 1, 1))
        for change in (
            {"test": controls.Test(lambda _: cover, frozenset({1}))},
            {"blackout": True},
            {"blackout": False},
            {"test": None},
        ):
            dashboard.controls = replace(dashboard.controls, **change)
            display.wait(0.05)
            display.show((2, 2, 2))
    shown = [strands for strands, _ in itertools.groupby(tuple(f[:2]) for f, _ in latches)]
    assert shown == [(1, 1), (0, 77), (0, 0), (0, 77), (2, 2)]


@contextmanager
def serving(display, **keys):
    """Run `serve` in a thread, and yield a function that sends it one level."""
    ready, stop = SimpleQueue(), threading.Event()
    with ThreadPoolExecutor() as pool, socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        keys = {**ONLY_DDP, "stop": stop, "on_ready": ready.put, **keys}
        running = pool.submit(icestrand.serve, display, **keys)
        try:
            address = HERE, ready.get(timeout=60).ports["ddp"]
            yield lambda level: sock.sendto(packets.ddp(0, bytes([level]) * 12), address), running
        finally:
            stop.set()


@pytest.mark.parametrize("way", ["stop", "close"])
def test_serve_shows_frames_until_another_thread_ends_it(way):
    cable = Cable(configure())
    with open_display(cable.config, cable) as display:
        with serving(display, brightness=0.5, off_at_exit=True) as (send, running):
            send(200)
            wait_for(lambda: cable.level() == 100)
            assert display.status()[0].shown == 1
            if way == "close":
                display.close()
    assert running.result().as_dict() == {"ddp packets": 1, "frames received": 1, "frames sent": 1}
    assert cable.levels() == [0, 100, 0]


@compiled
def test_under_serve_a_simulations_watchers_run_in_the_serving_thread():
    link, threads = SimLink(parse_config(SMALL)), []
    link.leds.watchers.append(lambda _: threads.append(threading.current_thread().name))
    with open_display(parse_config(SMALL), link) as display, serving(display) as (send, _):
        send(200)
        wait_for(lambda: threads)
    assert threads[0].startswith("ThreadPoolExecutor")


def test_a_blackout_darkens_what_an_earlier_program_left_lit():
    config = configure()
    link, latches = modelled(config)
    with open_display(config, link) as display:
        display.show((9, 9, 9))
    with open_display(config, link) as display:
        Dashboard(driver_of(display).scheduler).controls = controls.Controls(blackout=True)
        display.wait(0.05)
    assert [frame[0] for frame, _ in latches] == [9, 0]


def test_dimming_does_not_put_off_the_timeout_of_a_silent_sender():
    config = configure(rest="[output]\ntimeout_s = 100")
    link, latches = modelled(config)
    with open_display(config, link) as display:
        sender = driver_of(display).scheduler.sender = SimpleNamespace(heard_at=math.inf)
        display.show((200, 200, 200))
        display.brightness = 0.5
        display.wait(0.05)
        sender.heard_at = -math.inf
        display.wait(0.05)
    assert [frame[0] for frame, _ in latches] == [200, 100, 0]


def test_a_test_keeps_the_leds_lit_while_no_sender_is_heard():
    cable, cover = Cable(configure(rest="[output]\ntimeout_s = 0.2")), np.full(12, 77, np.uint8)
    with open_display(cable.config, cable) as display, serving(display):
        dashboard = Dashboard(driver_of(display).scheduler)
        dashboard.controls = controls.Controls(test=controls.Test(lambda _: cover))
        wait_for(lambda: cable.level() == 77)
        before = cable.keep_alives
        wait_for(lambda: cable.keep_alives > before + 5)
        dashboard.controls = controls.Controls()
        wait_for(lambda: cable.level() == 0)


def test_the_flags_reach_play_and_serve(cli, tmp_path):
    write(tmp_path / "a.toml", PROPS)
    flags = ["--only", "Roof", "--only", "3", "--brightness", "0.2", "--off-at-exit"]
    expected = [51] * 6 + [0] * 15 + [51] * 3
    words = "play a.toml white --link preview --web-port off --frames 1 --record out.rgb"
    assert cli(*words.split(), *flags)[:2] == (0, "Played 1 frames\n")
    assert recorded(tmp_path / "out.rgb", 24) == [expected, [0] * 24]
    with Serve(tmp_path, [PROPS], flags) as server:
        server.send("ddp", packets.ddp(0, b"\xff" * 18))
        server.wait_for_latch(bytes(expected))
        assert server.stop() == bytes(expected + [0] * 24)


def test_a_still_picture_on_the_preview_says_how_to_keep_its_page(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("icestrand.cli.play._TIME_TO_LOOK_S", math.inf)
    Image.new("RGB", (4, 1)).save(tmp_path / "still.png")
    write(tmp_path / "a.toml", PROPS)
    status, _, errors = cli("play", "a.toml", "still.png", "--link", "preview", "--web-port", 0)
    assert (status, "Add --loop" in errors) == (0, True)


@pytest.mark.parametrize(
    ("call", "keys", "message"),
    [
        ("play", {"source": 7}, "`source` is 7"),
        ("play", {"source": "out.rgb"}, "overwrite the source"),
        ("play", {"source": "rainbw"}, 'Did you mean "rainbow"'),
        ("play", {"source": "red", "frames": 0}, "`frames` is 0"),
        ("play", {"source": "red", "fps": math.nan}, "`fps` is nan"),
        ("play", {"source": "red", "loop": "no"}, "`loop` is 'no'"),
        ("play", {"source": "red", "size": "64x32"}, "`size` is '64x32'"),
        ("play", {"source": "red", "only": "Attic"}, "Choose from: 0"),
        ("play", {"source": "red", "brightness": 128}, "`brightness` is 128"),
        ("play", {"source": "red", "stop": True}, "`stop` is True"),
        ("serve", {"listen": "239.255.0.1"}, "`listen` is '239.255.0.1'"),
        ("serve", {"ddp_port": "4048"}, "`ddp_port` is '4048'"),
        ("serve", {"universe_size": 513}, "`universe_size` is 513"),
        ("serve", {**ONLY_DDP, "ddp_port": None}, "every protocol's port is off"),
    ],
)
def test_a_bad_argument_touches_neither_the_board_nor_an_earlier_recording(
    tmp_path, monkeypatch, call, keys, message
):
    monkeypatch.chdir(tmp_path)
    earlier = write(tmp_path / "out.rgb", "twelve bytes")
    with open_display(configure(), "preview", record="out.rgb", lazy=True) as display:
        with pytest.raises(InputError, match=message):
            getattr(icestrand, call)(display, **keys)
    assert (earlier.read_text(), list(tmp_path.iterdir())) == ("twelve bytes", [earlier])


@pytest.mark.parametrize("name", ["a.toml", "song.fseq", "top.bin"])
def test_record_does_not_replace_a_file_that_is_no_recording(cli, tmp_path, name):
    text = PROPS + "\n" * (-len(PROPS) % 24 + (name == "top.bin"))
    write(tmp_path / "a.toml", PROPS)
    write(tmp_path / name, text)
    words = ["play", "a.toml", "red", "--link", "preview", "--web-port", "off", "--frames", 1]
    status, _, errors = cli(*words, "--record", name)
    assert (status, "not a recording" in errors, (tmp_path / name).read_text()) == (2, True, text)
    assert [cli(*words, "--record", "again.raw")[0] for _ in range(2)] == [0, 0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"config": None}, "`config` is None"),
        ({"link": 5}, "`link` is 5"),
        ({"spi_hz": "30M"}, "`spi_hz` is '30M'"),
        ({"web_port": 70000}, "`web_port` is 70000"),
        ({"reconnect": "yes"}, "`reconnect` is 'yes'"),
        ({"record": "no/such/folder/out.rgb"}, "cannot write"),
    ],
)
def test_open_display_names_a_bad_argument(keys, message):
    with pytest.raises(InputError, match=message):
        open_display(**{"config": configure(), "link": "preview", **keys})
