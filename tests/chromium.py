"""Headless Chromium, held to loopback."""

import os

_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


def chromium(folder):
    """Return the start of a command. The browser keeps its profile in `folder`."""
    command = ["chromium", *_FLAGS.split(), f"--user-data-dir={folder}/profile"]
    command += ["--no-sandbox"] * (os.geteuid() == 0)
    return [*command, "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
