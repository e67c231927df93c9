import signal
import subprocess
import time

import numpy as np
from PIL import Image

from tests.support import COMMAND, SMALL, compiled, needs, write

pytestmark = compiled


def test_a_file_loops_and_is_recorded(cli, tmp_path):
    frames = np.random.default_rng(0).bytes(72)
    (tmp_path / "in.rgb").write_bytes(frames)
    config = write(tmp_path / "a.toml", SMALL)
    status, output, _ = cli(
        "play", config, "in.rgb", "--link", "sim", "--loop", "--frames", 5, "--record", "out.rgb"
    )
    assert (status, output) == (0, "Played 5 frames\n")
    assert (tmp_path / "out.rgb").read_bytes() == (frames * 3)[:180]


def test_ctrl_c_ends_cleanly_and_keeps_whole_frames(tmp_path):
    record = tmp_path / "out.rgb"
    command = [
        *COMMAND,
        "play",
        write(tmp_path / "a.toml", SMALL),
        "red",
        "--link",
        "sim",
        "--record",
        record,
    ]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        while process.poll() is None and not (record.exists() and record.stat().st_size > 100):
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate(timeout=60)
    assert (process.returncode, output.startswith("Stopped after"), "Traceback" in errors) == (
        0,
        True,
        False,
    )
    assert record.read_bytes() == b"\xff\0\0" * 12 * (record.stat().st_size // 36)


@needs("ffmpeg")
def test_video_comes_through_the_documented_pipe(tmp_path):
    picture = np.random.default_rng(1).integers(0, 256, (3, 4, 3), np.uint8)
    Image.fromarray(picture).save(tmp_path / "in.png")
    write(tmp_path / "a.toml", SMALL + "[layout]\nwidth = 4\nheight = 3\nzigzag = true")
    ffmpeg = (
        "ffmpeg -v error -loop 1 -i in.png -frames:v 2 -vf scale=4:3 -f rawvideo -pix_fmt rgb24 -"
    )
    video = subprocess.run(ffmpeg.split(), cwd=tmp_path, capture_output=True, check=True).stdout
    play = "play a.toml - --size 4x3 --link sim --record out.rgb"
    subprocess.run([*COMMAND, *play.split()], cwd=tmp_path, input=video, check=True)
    picture[1] = picture[1, ::-1].copy()
    assert (tmp_path / "out.rgb").read_bytes() == picture.tobytes() * 2
