"""Headless Chromium, held to loopback."""

import os

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def chromium(folder):
    """Return the start of a command. The browser keeps its profile in `folder`."""
    command = ["chromium", "--headless", *FLAGS, f"--user-data-dir={folder}/profile"]
    return command + ["--no-sandbox"] * (os.geteuid() == 0)
