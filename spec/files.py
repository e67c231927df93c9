"""Write a command's output folder, without removing or replacing anything that we did not make.

A file is ours if the folder's record, `.icestrand.json`, has its digest. A file that the record
does not list is ours if `recognise.py` knows its contents. All else is the user's: other files,
our files once they are edited, links and folders.

New files are written to a scratch folder and moved into place at the end, so a failure leaves
earlier output as it was.
"""

import errno
import hashlib
import itertools
import json
import os
import shutil
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from enum import Enum
from pathlib import Path

from .errors import IcestrandError, InputError
from .recognise import REPORT, is_plain_file, is_recognised, recognisable_names, sha256
from .text import read_text

_RECORD = ".icestrand.json"  # maps the name of each file that we wrote to its SHA-256
_FAILED = "failed"
_record_lock = threading.Lock()


class Outcome(Enum):
    """What `update_files` did with a file."""

    WRITTEN = "written"
    UP_TO_DATE = "up to date"
    REMOVED = "removed"
    EDITED = "edited"  # kept: the user changed it, and our version is still the same
    CONFLICT = "conflict"  # kept: it is the user's, and does not derive from our current version


def check_output(folder: Path, names: Iterable[str]) -> None:
    """Raise an `InputError` if writing the files `names` in `folder` would replace a user's."""
    with _reporting_errors(folder):
        record = _read_record(folder)
        paths = [folder / name for name in names]
        theirs = [str(p) for p in paths if os.path.lexists(p) and not _is_ours(p, record)]
    if theirs:
        it = "it" if len(theirs) == 1 else "them"
        raise InputError(
            f"{', '.join(theirs)} would be replaced, but icestrand did not write {it}, or you have "
            f"changed {it} since. Move {it} away, or name another output folder."
        )


@contextmanager
def write_output(
    folder: Path, names: Iterable[str] = (), *, stale: Iterable[str] = (), record: bool = True
) -> Iterator[Path]:
    """Yield a scratch folder, whose files move into `folder` if the block ends without an error.

    Parameters
    ----------
    names
        The files that the block will write. They are checked before it starts, so that a refusal
        comes early. Whatever it did write is checked again at the end.
    stale
        Files to remove if an earlier run made them and this one does not.
    record
        If false, start a record only for files that could not be recognised without one.

    Raises
    ------
    InputError
        If a file of the user's is in the way, or `folder` cannot be written. Nothing has changed.
    """
    check_output(folder, names)
    with _scratch(folder) as scratch:
        yield scratch
        with _record_lock, _reporting_errors(folder):
            _install(scratch, folder, stale, record)


def update_files(
    folder: Path, files: Mapping[str, bytes], *, stale: Iterable[str] = ()
) -> dict[str, Outcome]:
    """Write files that the user is meant to edit, and remove the `stale` ones.

    Any of either that is not ours is kept.
    """
    outcomes = {}
    with _scratch(folder) as scratch, _record_lock, _reporting_errors(folder):
        record = _read_record(folder)
        for name in stale:  # first, since on some disks "Roof.ino" is the same file as "roof.ino"
            if _is_ours(folder / name, record):
                (folder / name).unlink()
                record.pop(name, None)
                outcomes[name] = Outcome.REMOVED
        for name, content in files.items():
            path, digest = folder / name, hashlib.sha256(content).hexdigest()
            if path.is_file() and sha256(path) == digest:
                record[name], outcomes[name] = digest, Outcome.UP_TO_DATE
            elif not os.path.lexists(path) or _is_ours(path, record):
                (scratch / name).write_bytes(content)
                record[name], outcomes[name] = digest, Outcome.WRITTEN
            else:
                outcomes[name] = Outcome.EDITED if record.get(name) == digest else Outcome.CONFLICT
        _move_files(scratch, folder)
        _write_record(scratch, folder, record)
    return outcomes


def is_ours(path: Path) -> bool:
    """Return whether `path` is a file that icestrand wrote, and that nobody has changed."""
    return _is_ours(path, _read_record(path.parent))


def save_failed_logs(folder: Path, logs: Iterable[Path]) -> Path:
    """Copy those of a failed run's `logs` that exist to `folder/failed`, and return that folder.

    If the user has something of that name, the logs go to `failed-2`, and so on.
    """
    remove_failed_logs(folder)
    numbered = (folder / f"{_FAILED}-{number}" for number in itertools.count(2))
    failed = next(
        p for p in itertools.chain([folder / _FAILED], numbered) if not os.path.lexists(p)
    )
    with write_output(failed) as scratch, _reporting_errors(failed):
        for log in filter(Path.exists, logs):
            shutil.copy(log, scratch)
    return failed


def remove_failed_logs(folder: Path) -> None:
    """Remove what `save_failed_logs` left in `folder`, unless the user has added to it."""
    for failed in (folder / _FAILED, *folder.glob(f"{_FAILED}-[0-9]*")):
        with suppress(OSError):  # it is absent, or no folder
            files = [] if failed.is_symlink() else list(failed.iterdir())
            logs = [path for path in files if path.name != _RECORD]
            if files and all(path.suffix == ".log" and is_ours(path) for path in logs):
                for path in files:
                    path.unlink()
                failed.rmdir()


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Like `write_output`, but replace any file. This is only for our own cache."""
    with _scratch(folder) as scratch:
        yield scratch
        _move_files(scratch, folder)


def _is_ours(path: Path, record: Mapping[str, object]) -> bool:
    # Several commands write the report, which is never for editing and always says what it is.
    if path.name in record and not (path.name == REPORT and is_recognised(path)):
        return is_plain_file(path) and sha256(path) == record[path.name]
    return is_recognised(path)


def _install(scratch: Path, folder: Path, stale: Iterable[str], start_record: bool) -> None:
    """Move the files of `scratch` into `folder`, remove the `stale` ones, and update the record."""
    new = sorted(path.name for path in scratch.iterdir())
    check_output(folder, new)
    # Judge the earlier files first, because some are known only by a report that is to be replaced.
    record = _read_record(folder)
    removed = [name for name in stale if name not in new and _is_ours(folder / name, record)]
    replaced = {*new, *removed}
    unrecorded = recognisable_names(folder) - replaced - record.keys()
    staying = sorted(name for name in unrecorded if is_recognised(folder / name))

    for name in replaced:
        record.pop(name, None)
    if start_record or record:
        record |= {name: sha256(scratch / name) for name in new}
    _move_files(scratch, folder)
    for name in removed:
        (folder / name).unlink()
    for name in (*new, *staying):
        if name not in record and not is_recognised(folder / name):
            record[name] = sha256(folder / name)
    if start_record or record or is_plain_file(folder / _RECORD):
        _write_record(scratch, folder, record)


def _move_files(scratch: Path, folder: Path) -> None:
    for path in sorted(scratch.iterdir()):
        path.replace(folder / path.name)


def _read_record(folder: Path) -> dict[str, object]:
    """Return the folder's record. One that is missing or damaged counts as empty."""
    try:
        record = json.loads(read_text(folder / _RECORD)) if is_plain_file(folder / _RECORD) else {}
    except (InputError, ValueError, RecursionError):
        return {}
    return record if isinstance(record, dict) else {}


def _write_record(scratch: Path, folder: Path, record: Mapping[str, object]) -> None:
    path = folder / _RECORD
    if is_plain_file(path) or not os.path.lexists(path):
        (scratch / _RECORD).write_text(json.dumps(record, indent=2) + "\n")
        (scratch / _RECORD).replace(path)


@contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    """Yield a temporary folder inside `folder`. After an error, leave no new empty `folder`."""
    created = not os.path.exists(folder)
    with _reporting_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(prefix=".partial-", dir=folder)
    try:
        with scratch as name:
            yield Path(name)
    except BaseException as error:
        if created:
            with suppress(OSError):
                folder.rmdir()
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EFBIG):
            raise _no_room(folder, error) from None
        raise


@contextmanager
def _reporting_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EFBIG):
            raise _no_room(folder, error) from None
        raise InputError(
            f"cannot write in {folder}: {error.strerror}. Name a folder that you may write to."
        ) from None


def _no_room(folder: Path, error: OSError) -> IcestrandError:
    return IcestrandError(f"cannot write in {folder}: {error.strerror}. Make room on the disk.")
