import shutil
from contextlib import ExitStack, closing

import pytest

from icestrand.host.view.server import Page
from tests.chromium import FLAGS
from tests.host.view.browser import DESKTOP, PHONE, Tab

_PATIENCE_MS = 120_000
# On a busy machine a reply may be so late that the page would report an outage.
_STRETCH_TIMEOUTS = """{
  const real = setTimeout;
  setTimeout = (call, ms) => real(call, ms >= 2000 ? 100 * ms : ms);
}"""


@pytest.fixture(autouse=True)
def key_file(tmp_path, monkeypatch):
    """Each test starts with no key."""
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


@pytest.fixture(scope="package")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    with playwright.sync_playwright() as driver:
        with closing(driver.chromium.launch(executable_path=program, args=FLAGS)) as browser:
            # This starts its helper processes, which would be killed if a test had started them.
            browser.new_page().close()
            yield browser


@pytest.fixture
def open_tab(browser):
    """Return a function that opens an address in a window. No script there may fail."""
    errors = []
    with ExitStack() as windows:

        def open_tab(url, window=DESKTOP, *, real_timeouts=False):
            page = windows.enter_context(closing(browser.new_context(**window))).new_page()
            page.set_default_timeout(_PATIENCE_MS)
            page.on("pageerror", lambda error: errors.append(error))
            if not real_timeouts:
                page.add_init_script(_STRETCH_TIMEOUTS)
            page.goto(url)
            return Tab(page, touch=window is PHONE)

        yield open_tab
    assert errors == []


@pytest.fixture(
    params=[pytest.param(DESKTOP, marks=pytest.mark.slow), PHONE], ids=["desktop", "phone"]
)
def window(request):
    return request.param
