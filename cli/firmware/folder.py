"""Write files into a folder, but never over one that the user has made or changed."""

import logging
from collections.abc import Mapping
from pathlib import Path

from ...spec.files import Outcome, update_files

_log = logging.getLogger(__name__)


def update(folder: Path, files: Mapping[str, bytes]) -> dict[str, str]:
    """Return what became of each file."""
    outcomes = update_files(folder, files)
    for name, outcome in outcomes.items():
        if outcome is Outcome.CONFLICT:
            _log.warning(
                "%s is not as icestrand wrote it, so it was kept, and may not suit this "
                "configuration. For a new one, move it away and run this again.",
                folder / name,
            )
    kept = (Outcome.EDITED, Outcome.CONFLICT)
    return {n: "kept, with your changes" if o in kept else o.value for n, o in outcomes.items()}
