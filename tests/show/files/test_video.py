import os
import shutil
import signal
import socket
import subprocess
import time
from contextlib import suppress

import numpy as np
import psutil
import pytest

from icestrand.show.files import open_source
from icestrand.spec import IcestrandError, InputError
from tests.show.files.common import LOSSLESS, ffmpeg, film, matrix, noise, played, seconds, turn
from tests.support import COMMAND, SMALL, compiled, needs, write

pytestmark = needs("ffmpeg")

FRAMES = noise(5, 3, 4, 3)


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    return film(tmp_path_factory.mktemp("film") / "a.mov", FRAMES)


@pytest.fixture(scope="module")
def long(tmp_path_factory):
    """More than a pipe holds, so that ffmpeg is still at work when it is stopped."""
    path = tmp_path_factory.mktemp("film") / "a.mp4"
    return ffmpeg("-f lavfi -i testsrc=s=128x96:d=20 -c:v mpeg4 -movflags faststart", path)


@compiled
def test_play_and_sim_take_a_film(cli, tmp_path, short):
    config = write(tmp_path / "a.toml", SMALL)
    options = "--link sim --loop --frames 12 --record out.rgb"
    assert cli("play", config, short, *options.split())[0] == 0
    assert (tmp_path / "out.rgb").read_bytes() == (FRAMES.tobytes() * 3)[: 12 * 36]
    assert cli("sim", config, short, "-o", "out", "--no-vcd")[0] == 0
    assert (tmp_path / "out" / "shown.rgb").read_bytes() == FRAMES.tobytes()


def test_a_film_too_long_to_keep_loops_from_its_file(short, monkeypatch):
    monkeypatch.setattr("icestrand.show.source._KEPT_BYTES", 700)
    frames = open_source(str(short), matrix(4, 3)).frames(loop=True, limit=10)
    assert b"".join(timed.frame.tobytes() for timed in frames) == FRAMES.tobytes() * 2


def test_an_ordinary_film_has_its_colours_and_its_fractional_rate(tmp_path):
    colours = np.uint8([[200, 30, 40], [0, 0, 0], [255, 255, 255], [20, 180, 220]])
    frames = np.broadcast_to(colours[:, None, None], (4, 240, 320, 3))
    options = "-vf scale=out_color_matrix=bt709 -colorspace bt709 -pix_fmt yuv420p"
    path = film(tmp_path / "a.mp4", frames, options, "30000/1001")
    for gamma in (1.0, 2.2):
        assert np.abs(played(path, matrix(2, 2, gamma)) - colours[:, None]).max() <= 3
    assert seconds(path) == pytest.approx([1001 / 30000] * 4, abs=2e-6)


def test_a_variable_rate_is_kept_frame_by_frame(tmp_path):
    options = f"-vf setpts=N*N+50 {LOSSLESS}"
    path = film(tmp_path / "a.mkv", FRAMES, options)
    assert seconds(path) == pytest.approx([0.04, 0.12, 0.2, 0.28, 0.04])


def test_a_large_film_is_scaled_in_light(tmp_path):
    stripes = np.zeros((1, 540, 960, 3), np.uint8)
    stripes[:, :, :480:2] = 255
    stripes[:, :, 480:] = 20
    shown = played(film(tmp_path / "a.mov", stripes), matrix(2, 1, 2.2))[0, :, 0]
    assert shown == pytest.approx([255 * 0.5 ** (1 / 2.2), 20], abs=1)


def with_sound(path, late_s, picture_s, sound_s, options=""):
    picture = ffmpeg(f"-f lavfi -i color=white:s=16x16:d={picture_s}", path.with_name("mute.mp4"))
    inputs = f"-itsoffset {late_s} -i {picture} -f lavfi -i sine=d={sound_s}"
    return ffmpeg(f"{inputs} -c:v copy {options}", path)


def lit_and_lasting(path):
    frames = list(open_source(str(path), matrix(1, 1)).frames())
    return [t.frame.any() for t in frames], [t.seconds for t in frames]


@pytest.mark.parametrize("name", ["a.mkv", "a.mp4", "a.ts"])
def test_a_picture_that_starts_late_and_ends_early_keeps_to_its_sound(tmp_path, name):
    lit, lasting = lit_and_lasting(with_sound(tmp_path / name, 1, 1, 3))
    assert lit == [False] * 25 + [True] * 50
    assert lasting == pytest.approx([0.04] * 75, abs=0.001)


def test_an_encoders_delay_adds_its_time_but_no_frame(tmp_path):
    lit, lasting = lit_and_lasting(with_sound(tmp_path / "a.mkv", 0.08, 0.2, 0.3, "-c:a flac"))
    assert lit == [True] * 5
    assert lasting == pytest.approx([0.12, 0.04, 0.04, 0.04, 0.06], abs=0.002)


def test_a_sound_that_ends_first_or_is_of_no_known_kind_takes_nothing_away(tmp_path):
    path = with_sound(tmp_path / "a.mov", 0, 1, 0.1)
    assert seconds(path) == pytest.approx([0.04] * 25)
    path.write_bytes(path.read_bytes().replace(b"mp4a", b"zzzz").replace(b"esds", b"free"))
    assert seconds(path) == pytest.approx([0.04] * 25)


def test_nor_does_one_that_is_declared_and_never_comes(tmp_path):
    path = with_sound(tmp_path / "a.ts", 0, 1, 1, "-af aselect=0 -c:a ac3")
    assert seconds(path) == pytest.approx([0.04] * 25)


def test_a_film_from_a_phone_is_turned_upright(tmp_path, short):
    turn(shutil.copy(short, tmp_path / "a.mov"))
    shown = played(tmp_path / "a.mov", matrix(3, 4), fit="contain")
    assert shown.tolist() == np.rot90(FRAMES, -1, (1, 2)).reshape(5, 12, 3).tolist()


def test_pixels_that_are_not_square_keep_the_films_shape(tmp_path):
    white = np.full((1, 400, 400, 3), 255, np.uint8)
    path = film(tmp_path / "a.mov", white, f"-vf setsar=2 {LOSSLESS}")
    assert played(path, matrix(4, 1), fit="contain")[0, :, 0].tolist() == [0, 255, 255, 0]


@pytest.mark.parametrize("name", ["-i", "concat:a|b.mov", "pipe:0", "50%d 'é\" [x];.MOV"])
def test_a_name_is_only_a_name(tmp_path, monkeypatch, short, name):
    monkeypatch.chdir(tmp_path)
    shutil.copy(short, name)
    assert played(name, matrix(4, 3)).tolist() == FRAMES.reshape(5, 12, 3).tolist()


def test_a_playlist_is_refused_and_what_it_names_is_left_alone(tmp_path, short):
    shutil.copy(short, tmp_path / "a.mov")
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        url = f"http://127.0.0.1:{server.getsockname()[1]}/a.ts"
        for name, text in (
            ("a.m3u8", f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{url}\n#EXT-X-ENDLIST\n"),
            ("a.mp4", "ffconcat version 1.0\nfile a.mov\n"),
            ("a.txt", "Some notes, which ffmpeg would draw.\n" * 50),
            ("a.dat", ""),
        ):
            with pytest.raises(InputError, match=r"is not an FSEQ file.* or a film"):
                open_source(str(write(tmp_path / name, text)), matrix(1, 1))
        with pytest.raises(BlockingIOError):
            server.accept()


def test_a_song_is_refused_even_with_a_cover(tmp_path):
    inputs = "-f lavfi -i sine=d=0.1 -f lavfi -i color=s=8x8:d=0.04 -map 0 -map 1"
    path = ffmpeg(f"{inputs} -c:v png -disposition:v attached_pic", tmp_path / "a.m4a")
    with pytest.raises(InputError, match="has no video"):
        open_source(str(path), matrix(1, 1))


def test_a_damaged_film_is_refused_or_plays_as_far_as_it_can(tmp_path, short, long, caplog):
    path = tmp_path / "a.mp4"
    path.write_bytes(short.read_bytes()[:200])
    with pytest.raises(InputError, match=r"moov atom not found\. If it is damaged"):
        open_source(str(path), matrix(1, 1))
    path.write_bytes(long.read_bytes()[: long.stat().st_size // 10])
    assert 10 < len(played(path, matrix(1, 1))) < 100
    assert caplog.text.count("is damaged") == 1


def test_without_ffmpeg_it_says_how_to_get_it(short, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match="apt install ffmpeg"):
        open_source(str(short), matrix(1, 1))


def test_a_missing_decoder_is_not_called_damage(tmp_path, short):
    (path := tmp_path / "a.mov").write_bytes(short.read_bytes().replace(b"png ", b"zzzz"))
    with pytest.raises(InputError, match=r"has no decoder for .* Install a fuller"):
        open_source(str(path), matrix(1, 1))


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("#!/bin/sh\necho no libavcodec.so >&2; exit 127", "no libavcodec.so"),
        ("#!/bin/sh\nexit 255", "stopped by a signal"),  # as when a whole service is stopped
        ("#!/bin/sh\necho '[error] Cannot allocate memory' >&2; exit 1", "memory.*smaller copy"),
        ("not a program", "cannot run .*Install ffmpeg again"),
    ],
)
def test_an_ffmpeg_that_fails_is_named(tmp_path, monkeypatch, short, script, message):
    write(tmp_path / "ffmpeg", script).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(IcestrandError, match=message):
        open_source(str(short), matrix(1, 1))


def decoders(parent):
    found = []
    for child in parent.children():
        with suppress(psutil.NoSuchProcess):
            found += [child] * ("tee" in child.cmdline() and "-frames:v" not in child.cmdline())
    return found


def test_ffmpeg_ends_with_the_last_frame_wanted_and_its_death_is_reported(long):
    source = open_source(str(long), matrix(1, 1))
    assert (len(list(source.frames(limit=2))), decoders(psutil.Process())) == (2, [])
    next(frames := source.frames())
    decoders(psutil.Process())[0].kill()
    with pytest.raises(IcestrandError, match="ffmpeg was ended by signal 9"):
        list(frames)


@compiled
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_ffmpeg_does_not_outlive_play(tmp_path, long, number):
    record = tmp_path / "out.rgb"
    command = [*COMMAND, "play", write(tmp_path / "a.toml", SMALL), long, "--link", "sim"]
    command += ["--record", record, "--fps", "0.5"]
    with psutil.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as play:
        while not (children := decoders(play)):
            assert play.poll() is None
            time.sleep(0.05)
        os.killpg(play.pid, number)  # as a terminal sends Ctrl-C
        errors = play.communicate()[1]
    assert play.returncode == (0 if number == signal.SIGINT else -number)
    assert "ffmpeg" not in errors and "Traceback" not in errors
    with suppress(psutil.NoSuchProcess):
        while children[0].status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.05)
