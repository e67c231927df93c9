"""The live view's web server: the page's own files, three documents to read, and the controls."""

import io
import json
import secrets
import threading
from collections.abc import Callable
from functools import cached_property, partial
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib import resources
from pathlib import PurePath
from typing import Any, NamedTuple

from ...spec.errors import InputError
from .access import Access, Refusal
from .documents import describe_display, describe_state
from .key import load_key
from .listener import REQUEST_S, RequestReader, open_listener
from .panel import Json, Panel, Viewed
from .sheet import Sheet

MAX_BODY_BYTES = 1024

_JSON = "application/json"
_TEXT = "text/plain; charset=utf-8"
_FILE_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",  # the address holds the key
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}
_CLOSE_POLL_S = 0.1


class Page:
    """Serve the live view of `display` at `url`, from threads of its own, until it is closed.

    It listens on loopback. With `listen` it listens on that address instead, and then every
    request must begin with the key, as `url` does. With `any_port`, it takes one of the next
    ports if `port` is in use.
    """

    def __init__(
        self, display: Viewed, port: int, *, listen: str | None = None, any_port: bool = False
    ) -> None:
        key = None if listen is None else load_key()
        host = "127.0.0.1" if listen is None else listen
        handler = partial(_Handler, _Site(display), Access(key, host))
        self._listener = open_listener(host, port, handler, any_port=any_port)
        self.url = f"{self._listener.origin}/{key}/" if key else f"{self._listener.origin}/"
        self._thread = threading.Thread(
            target=self._listener.serve_forever, args=(_CLOSE_POLL_S,), name="page", daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        """Stop listening. It does not wait for any browser."""
        if self._thread.is_alive():  # it is not, after a fork
            self._listener.shutdown()
            self._thread.join()
        self._listener.server_close()


class _Reply(NamedTuple):
    content_type: str
    body: bytes
    status: HTTPStatus = HTTPStatus.OK


class _Site:
    """Answers the requests that have been admitted, by their paths."""

    def __init__(self, display: Viewed) -> None:
        self._display = display
        self._panel = Panel(display)
        # It is in every document, so that an open page notices a restart, however brief.
        self._run = secrets.token_hex(8)
        # However many browsers there are, only one at a time takes the processor from the show.
        self._working = threading.Lock()

    def get(self, path: str) -> _Reply:
        with self._working:
            if path == "/state.json":
                return self._reply(describe_state(self._display.snapshot()) | self._controls())
            if path == "/display.json":
                return self._description
            if path == "/layout.json":
                return self._layout
            if path in self._files:
                return self._files[path]
        raise Refusal(HTTPStatus.NOT_FOUND, "There is no such page.")

    def post(self, path: str, body: bytes) -> _Reply:
        if path != "/controls":
            raise Refusal(HTTPStatus.NOT_FOUND, "There is no such page.")
        try:
            request = json.loads(body)
            if isinstance(request, dict) and request.pop("run", self._run) != self._run:
                raise Refusal(HTTPStatus.CONFLICT, "The display has restarted. Try again.")
            self._panel.change(request)
        except (ValueError, RecursionError):
            raise Refusal(HTTPStatus.BAD_REQUEST, "The request is not JSON.") from None
        except InputError as error:
            raise Refusal(HTTPStatus.BAD_REQUEST, str(error)) from None
        return self._reply(self._controls())

    def _controls(self) -> Json:
        return {"controls": self._panel.describe()}

    def _reply(self, document: Json) -> _Reply:
        text = json.dumps(document | {"run": self._run}, separators=(",", ":"))
        return _Reply(_JSON, text.encode())

    @cached_property
    def _description(self) -> _Reply:
        return self._reply(describe_display(self._display.canvas))

    @cached_property
    def _layout(self) -> _Reply:
        """A fixed arrangement, for programs that draw the display themselves."""
        return self._reply(Sheet(self._display.canvas).as_json())

    @cached_property
    def _files(self) -> dict[str, _Reply]:
        files = {
            f"/{file.name}": _Reply(content_type, file.read_bytes())
            for file in (resources.files(__package__) / "static").iterdir()
            if (content_type := _FILE_TYPES.get(PurePath(file.name).suffix))
        }
        return files | {"/": files["/index.html"]}


class _Handler(BaseHTTPRequestHandler):
    """Answers one request, and closes the connection."""

    timeout = REQUEST_S

    def __init__(self, site: _Site, access: Access, *connection: Any) -> None:
        self._site, self._access = site, access
        super().__init__(*connection)

    def setup(self) -> None:
        super().setup()
        self.rfile.close()
        self.rfile = io.BufferedReader(RequestReader(self.connection))

    def do_GET(self) -> None:
        self._answer(self._site.get)

    def do_POST(self) -> None:
        self._answer(lambda path: self._site.post(path, self._read_body()))

    def _answer(self, route: Callable[[str], _Reply]) -> None:
        headers = dict(_HEADERS)
        try:
            if path := self._access.admit(self.path, self.headers):
                reply = route(path)
            else:  # the key with no slash after it, from which the page's own links would not work
                reply = _Reply(_TEXT, b"", HTTPStatus.TEMPORARY_REDIRECT)
                headers["Location"] = self.path.partition("?")[0] + "/"
        except Refusal as refusal:
            reply = _Reply(_TEXT, str(refusal).encode(errors="replace"), refusal.status)
        headers |= {"Content-Type": reply.content_type, "Content-Length": str(len(reply.body))}
        self.send_response(reply.status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(reply.body)

    def _read_body(self) -> bytes:
        # Another site's page can send this type only after a CORS preflight, which we refuse.
        if self.headers.get_content_type() != _JSON:
            raise Refusal(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, f"Send {_JSON}.")
        length = str(self.headers.get("Content-Length", "")).strip()
        if not length.isdecimal():
            raise Refusal(HTTPStatus.LENGTH_REQUIRED, "Send a Content-Length.")
        if float(length) > MAX_BODY_BYTES:
            raise Refusal(
                HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"Send {MAX_BODY_BYTES} bytes at most."
            )
        return self.rfile.read(int(float(length)))

    def version_string(self) -> str:
        return "icestrand"

    def log_message(self, format: str, *args: object) -> None:
        """Log nothing: the page asks many times a second, and its address holds the key."""
