"""Who may use the page: the key, `Host`, and other sites' pages."""

import hmac
import logging
import socket
import stat
from urllib.parse import urlsplit

import pytest

from icestrand.host.controls import Controls
from icestrand.host.view.key import load_key
from icestrand.spec import IcestrandError
from tests.host.view.client import request, status
from tests.host.view.stand_in import StandInDisplay
from tests.namespace import HOST, private
from tests.support import toml

HERE = "127.0.0.1"
BLACKOUT = {"blackout": True}
KEY = "My-own_key0123456789"


@pytest.fixture
def display():
    return StandInDisplay(toml())


def split(url):
    """Return an address without its key, and the key."""
    origin, key, _ = url.rsplit("/", 2)
    return origin, key


def test_without_the_key_nothing_can_be_read_or_changed(serve_page, display):
    url = serve_page(display, listen=HERE).url
    origin, key = split(url)
    for wrong in ("", "/", f"/{key[:-1]}", f"/{key}x", f"/{key.swapcase()}", f"/x/{key}"):
        for path in ("", "main.js", "state.json", "layout.json", "display.json", "missing"):
            code, headers, body = request(f"{origin}{wrong}/{path}")
            assert code == 403 and key not in f"{headers}{body}"
        assert status(f"{origin}{wrong}/controls", BLACKOUT) == 403
    assert display.controls == Controls()
    assert (status(url + "state.json"), status(url + "controls", BLACKOUT)) == (200, 200)
    assert display.controls.blackout


def test_the_address_works_without_its_last_slash(serve_page, display):
    url = serve_page(display, listen=HERE).url
    code, headers, _ = request(url[:-1])
    assert (code, headers["Location"]) == (307, urlsplit(url).path)


def test_keys_are_compared_in_constant_time(serve_page, display, monkeypatch):
    url = serve_page(display, listen=HERE).url
    monkeypatch.setattr(hmac, "compare_digest", lambda *_: False)
    assert status(url) == 403


def test_the_key_is_in_no_log_even_when_a_request_fails(serve_page, display, caplog, capfd):
    caplog.set_level(logging.DEBUG)
    url = serve_page(display, listen=HERE).url
    display.snapshot = lambda: 1 / 0
    assert (status(url), status(url + "missing"), status(url + "controls", b"{")) == (200, 404, 400)
    with pytest.raises(ConnectionError):
        request(url + "state.json")
    assert "ZeroDivisionError" in caplog.text
    assert split(url)[1] not in caplog.text + "".join(capfd.readouterr())


def test_the_key_outlives_a_restart_in_a_private_file(serve_page, display, key_file):
    serve_page(display)
    assert not key_file.exists(), "a page on loopback needs none"
    first, second = (split(serve_page(display, listen=HERE).url)[1] for _ in range(2))
    assert first == second and len(first) >= 22  # 128 bits
    assert [stat.S_IMODE(p.stat().st_mode) for p in (key_file, key_file.parent)] == [0o600, 0o700]
    key_file.unlink()
    assert load_key() != first


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_key_of_ones_own_is_read_however_it_was_saved(key_file, encoding):
    key_file.parent.mkdir()
    key_file.touch(0o600)
    key_file.write_text(f" {KEY}\r\n", encoding)
    assert load_key() == KEY


@pytest.mark.parametrize(
    ("text", "mode", "remedy"),
    [(KEY, 0o644, "chmod 600"), ("secret", 0o600, "16 to 128"), (f"{KEY}/", 0o600, "16 to 128")],
)
def test_a_weak_or_exposed_key_is_refused_and_left_as_it_is(key_file, text, mode, remedy):
    key_file.parent.mkdir()
    key_file.write_text(text)
    key_file.chmod(mode)
    with pytest.raises(IcestrandError, match=remedy) as refused:
        load_key()
    assert text not in str(refused.value) and key_file.read_text() == text


def test_a_key_that_cannot_be_stored_says_what_to_set(key_file):
    key_file.parent.touch()
    with pytest.raises(IcestrandError, match="Set ICESTRAND_KEY_FILE"):
        load_key()


@pytest.mark.parametrize(
    ("host", "on_loopback", "with_key"),
    [
        ("LocalHost:8000", 200, 200),
        ("[::1]:7891", 200, 200),
        ("192.0.2.7:7891", 403, 200),
        (socket.gethostname().partition(".")[0] + ".local", 403, 200),
        ("leds.example", 403, 403),
        ("localhost.leds.example", 403, 403),
        ("127.0.0.1@leds.example", 403, 403),
        ("", 403, 403),
    ],
    ids=range(8),
)
def test_another_sites_name_is_not_taken_for_ours(serve_page, display, host, on_loopback, with_key):
    urls = serve_page(display).url, serve_page(display, listen=HERE).url
    assert [status(url, headers={"Host": host}) for url in urls] == [on_loopback, with_key]


@pytest.mark.parametrize("listen", [None, HERE])
@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://leds.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "document"},
    ],
    ids=str,
)
def test_other_sites_pages_can_neither_read_nor_change(serve_page, display, listen, headers):
    url = serve_page(display, listen=listen).url
    assert status(url + "state.json", headers=headers) == 403
    assert (status(url + "controls", BLACKOUT, headers), display.controls) == (403, Controls())


def test_another_site_may_link_to_the_page_but_not_frame_it_or_post_a_form(serve_page, display):
    url, foreign = serve_page(display).url, {"Sec-Fetch-Site": "cross-site"}
    assert status(url, headers=foreign | {"Sec-Fetch-Dest": "document"}) == 200
    assert status(url, headers=foreign | {"Sec-Fetch-Dest": "iframe"}) == 403
    assert status(url + "controls", BLACKOUT, {"Content-Type": "text/plain"}) == 415


@private
def test_only_web_listen_leaves_loopback_and_it_prints_an_address_that_works(serve_page, display):
    with pytest.raises(ConnectionRefusedError):
        request(serve_page(display).url.replace(HERE, HOST))
    url = serve_page(display, listen="0.0.0.0").url
    assert (urlsplit(url).hostname, status(url), status(url.replace(HOST, HERE))) == (
        HOST,
        200,
        200,
    )
    assert status(split(url)[0].replace(HOST, HERE) + "/state.json") == 403


@private
def test_an_address_that_is_not_this_computers_is_explained(serve_page, display):
    for listen in ("", "192.0.2.1:7891", "http://192.0.2.1", "192.0.2.99"):
        with pytest.raises(IcestrandError, match=r"address of this computer.* 0\.0\.0\.0"):
            serve_page(display, listen=listen)
