"""Run another program so that Ctrl-C does not reach it and it cannot outlive this one."""

import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from subprocess import DEVNULL, PIPE
from typing import IO, Any

# Our end of its input closes however we end: also when killed, or with the thread that reads the
# child abandoned. On Windows, os.kill ends a process whatever the signal.
_WATCH = "import os, sys; os.read(0, 1); getattr(os, 'killpg', os.kill)(int(sys.argv[1]), 9)"


@contextmanager
def running(command: Sequence[str], errors: IO[bytes]) -> Iterator[subprocess.Popen[bytes]]:
    """Start `command` with its output in a pipe, and kill it on leaving."""
    with _in_own_group(command, stdin=DEVNULL, stdout=PIPE, stderr=errors) as child:
        watch = [sys.executable, "-I", "-S", "-c", _WATCH, str(child.pid)]
        with _in_own_group(watch, stdin=PIPE, stdout=DEVNULL, stderr=DEVNULL):
            yield child


@contextmanager
def _in_own_group(command: Sequence[str], **keys: Any) -> Iterator[subprocess.Popen[bytes]]:
    """Run `command` in its own process group, since a terminal's Ctrl-C goes to a whole group."""
    if sys.platform == "win32":
        keys["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
    else:
        keys["start_new_session"] = True
    with subprocess.Popen(command, **keys) as process:
        try:
            yield process
        finally:
            process.kill()
