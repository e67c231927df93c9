from contextlib import ExitStack, closing

import pytest

from icestrand.host.view.server import Page


@pytest.fixture(autouse=True)
def key_file(tmp_path, monkeypatch):
    """Keep the tests, and the commands that they start, away from the user's own key."""
    path = tmp_path / "state" / "page-key"
    monkeypatch.setenv("ICESTRAND_KEY_FILE", str(path))
    return path


@pytest.fixture
def serve_page():
    """Return a function that serves the page of a display until the test ends."""
    with ExitStack() as pages:
        yield lambda display, port=0, **keys: pages.enter_context(
            closing(Page(display, port, **keys))
        )
