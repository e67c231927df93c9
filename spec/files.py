"""Write output so that a failure leaves earlier output as it was."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import InputError


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder whose files replace those in `folder` if the block ends well."""
    created = not os.path.exists(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(prefix=".partial-", dir=folder)
    except OSError as error:
        raise InputError(
            f"cannot write in {folder}: {error.strerror}. Name a folder that you may write to."
        ) from None
    try:
        with scratch as name:
            yield Path(name)
            for path in sorted(Path(name).iterdir()):
                path.replace(folder / path.name)
    except BaseException:
        if created:
            with suppress(OSError):
                folder.rmdir()
        raise
