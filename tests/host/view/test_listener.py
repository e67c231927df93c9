"""The page's port, and the bounds on its clients."""

import socket
import threading
from contextlib import ExitStack, suppress
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

from icestrand import open_display
from icestrand.host.view import listener
from icestrand.spec import IcestrandError
from tests.cable import Cable
from tests.host.view.client import status
from tests.host.view.stand_in import StandInDisplay
from tests.namespace import private
from tests.serving import wait_for
from tests.support import configure, toml

HERE = "127.0.0.1"


def connect(url, source=HERE):
    return socket.create_connection((HERE, urlsplit(url).port), 60, (source, 0))


def is_dropped(client):
    """Wait until the server closes the connection or replies, and return whether it closed it."""
    with suppress(ConnectionError):
        return client.recv(1) == b""
    return True


def is_served(url, source=HERE):
    with connect(url, source) as client, suppress(ConnectionError):
        client.sendall(b"GET / HTTP/1.0\r\nHost: localhost\r\n\r\n")
        return client.recv(12) == b"HTTP/1.0 200"
    return False


@pytest.fixture
def url(serve_page, monkeypatch):
    """A page that never gives up on a slow client, unless the test sets another time."""
    monkeypatch.setattr(listener, "REQUEST_S", 600)
    return serve_page(StandInDisplay(toml())).url


@private
def test_a_taken_port_gives_the_same_other_one_at_each_start(serve_page):
    display = StandInDisplay(toml())
    serve_page(display, 7891)
    for _ in range(3):
        page = serve_page(display, 7891, any_port=True)
        assert (page.url, status(page.url)) == ("http://127.0.0.1:7892/", 200)
        page.close()
    with pytest.raises(IcestrandError, match=r"7891.* set `web_port` to another"):
        serve_page(display, 7891)


def test_a_second_page_cannot_take_the_first_ones_port_on_windows(serve_page, monkeypatch):
    class WindowsSocket(socket.socket):
        """There SO_REUSEADDR does what SO_REUSEPORT does here."""

        def setsockopt(self, level, option, value):
            shares = (level, option) == (socket.SOL_SOCKET, socket.SO_REUSEADDR)
            super().setsockopt(level, socket.SO_REUSEPORT if shares else option, value)

    monkeypatch.setattr("socket.socket", WindowsSocket)
    monkeypatch.setattr(listener, "sys", SimpleNamespace(platform="win32"))
    display = StandInDisplay(toml())
    with pytest.raises(IcestrandError, match="set `web_port`"):
        serve_page(display, urlsplit(serve_page(display).url).port)


@private
def test_clients_are_bounded_and_one_device_cannot_lock_the_others_out(serve_page, monkeypatch):
    monkeypatch.setattr(listener, "REQUEST_S", 600)
    url = serve_page(StandInDisplay(toml())).url
    with ExitStack() as idle:

        def hold_all_connections(source):
            for _ in range(16):
                idle.enter_context(connect(url, source))
            assert not is_served(url, source)

        hold_all_connections("127.0.0.2")
        threads = threading.active_count()
        assert is_served(url)
        wait_for(lambda: threading.active_count() <= threads)  # it has given its place back
        for number in (3, 4):
            hold_all_connections(f"127.0.0.{number}")
        assert not is_served(url)
    wait_for(lambda: is_served(url))


def test_a_request_that_never_ends_is_dropped(url, monkeypatch):
    monkeypatch.setattr(listener, "REQUEST_S", 0.1)
    with connect(url) as silent, connect(url) as trickling:
        assert is_dropped(silent)
        with pytest.raises(ConnectionError):
            wait_for(lambda: trickling.sendall(b"G"))


def test_a_request_that_is_too_long_is_dropped(url):
    with connect(url) as client:
        with suppress(ConnectionError):
            client.sendall(b"GET / HTTP/1.0\r\n" + (b"Cookie: " + b"x" * 9000 + b"\r\n") * 10)
        assert is_dropped(client)
    assert status(url, headers={"Cookie": "x" * 30000}) == 200


def test_a_browser_that_stalls_holds_up_no_frame_no_other_page_and_not_the_end(monkeypatch):
    """The server would wait an hour for it, which is longer than a test may take."""
    monkeypatch.setattr(listener, "REQUEST_S", 3600)
    cable = Cable(config := configure(24, 800))
    with ExitStack() as stalled, open_display(config, cable, web_port=0) as display:
        half_a_change = b"Content-Type: application/json\r\nContent-Length: 20\r\n\r\n{"
        for start, rest in (
            (b"POST /controls", half_a_change),
            (b"GET /layout.json", b"\r\n"),  # the replies are never read
            (b"GET /state.json", b"\r\n"),
        ):
            client = stalled.enter_context(connect(display.url))
            client.sendall(start + b" HTTP/1.0\r\nHost: localhost\r\n" + rest)
        for level in (10, 20, 30):
            display.show((level,) * 3)
        wait_for(lambda: cable.levels()[-3:] == [10, 20, 30])
        assert status(display.url + "controls", {"blackout": True}) == 200
        wait_for(lambda: cable.level() == 0)
