"""The key in the live view's address, kept in a file so that it outlives a restart."""

import os
import re
import secrets
import sys
from pathlib import Path

import platformdirs

from ...spec.errors import IcestrandError
from ...spec.text import read_text

KEY_FILE_VARIABLE = "ICESTRAND_KEY_FILE"

_KEY_BYTES = 16
_KEY = re.compile(r"[A-Za-z0-9_-]{16,128}")


def load_key() -> str:
    """Return this user's key, and make one if there is none. No error repeats the key."""
    default = platformdirs.user_state_path("icestrand", appauthor=False) / "page-key"
    path = Path(os.environ.get(KEY_FILE_VARIABLE) or default)
    try:
        if not path.exists() or not path.stat().st_size:
            _create(path)
        mode = path.stat().st_mode
    except OSError as error:
        raise IcestrandError(
            f"cannot keep the live view's key in {path}: {error.strerror}. Set "
            f"{KEY_FILE_VARIABLE} to a file that this user may write."
        ) from None
    words = read_text(path).split()
    if not words or not _KEY.fullmatch(words[0]):
        raise IcestrandError(
            f"{path} does not hold a key of 16 to 128 letters and digits. Delete it to get a new "
            f"key, or set {KEY_FILE_VARIABLE} to another file."
        )
    if mode & 0o077 and sys.platform != "win32":  # there the user's folder is private
        raise IcestrandError(
            f"other users may open {path}, which holds the live view's key. Delete it to get a "
            "new key, or make it private with chmod 600."
        )
    return words[0]


def _create(path: Path) -> None:
    """Two programs that start together both append a key, and then both use the first."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with open(path, "a", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        if path.is_file():  # it may have been there, empty
            path.chmod(0o600)
        file.write(secrets.token_urlsafe(_KEY_BYTES) + "\n")
