"""The live view: one static page and its data, on loopback only."""

import base64
import json
import threading
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib import resources
from socketserver import TCPServer
from typing import Any

import numpy as np

from ..net.receiver import bind_error
from ..net.server import Server
from ..output import Output
from ..pixels.power import Codes
from .sheet import Sheet

MAX_CLIENTS = 16
_ADDRESS = "127.0.0.1"


class Page(ThreadingHTTPServer):
    """`latched` returns what a board's LEDs hold, where a simulation knows; else None."""

    def __init__(
        self, port: int, server: Server, latched: Callable[[Output], Codes | None] = lambda _: None
    ) -> None:
        self._server = server
        self._latched = latched
        self._clients = threading.BoundedSemaphore(MAX_CLIENTS)
        try:
            super().__init__((_ADDRESS, port), _Handler)
        except OSError as error:
            raise bind_error("web", _ADDRESS, port, error) from None
        self.url = f"http://{_ADDRESS}:{self.server_address[1]}/"
        threading.Thread(target=self.serve_forever, args=(0.1,), name="page", daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()

    def content(self, path: str) -> tuple[str, bytes] | None:
        if path == "/":
            page = resources.files(__package__).joinpath("page.html").read_bytes()
            return "text/html; charset=utf-8", page
        if path == "/layout.json":
            sheet = Sheet(self._server.stage.canvas)
            return "application/json", json.dumps(sheet.as_json()).encode()
        if path == "/state.json":
            return "application/json", json.dumps(self._state()).encode()
        return None

    def _state(self) -> dict[str, Any]:
        colours, milliamps, simulated = [], 0.0, False
        for output in self._server.stage.outputs:
            codes = self._latched(output)
            simulated |= codes is not None
            if codes is None:
                codes = output.lit_codes()
            colours.append(output.pipeline.screen_colours(codes))
            milliamps += output.pipeline.power.milliamps(codes)
        pixels = base64.b64encode(np.concatenate(colours).tobytes()).decode()
        return self._server.report() | {
            "pixels": pixels,
            "milliamps": milliamps,
            "simulated": simulated,
        }

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # HTTPServer's own looks the machine's name up

    def process_request(self, request: Any, client_address: Any) -> None:
        if self._clients.acquire(blocking=False):
            super().process_request(request, client_address)
        else:
            self.shutdown_request(request)

    def process_request_thread(self, request: Any, client_address: Any) -> None:
        try:
            super().process_request_thread(request, client_address)
        finally:
            self._clients.release()


class _Handler(BaseHTTPRequestHandler):
    server: Page
    timeout = 5

    def handle(self) -> None:
        with suppress(OSError):  # the browser went away
            super().handle()

    def do_GET(self) -> None:
        # A web site could otherwise read this page by pointing its own name at 127.0.0.1.
        if self.headers.get("Host", "").partition(":")[0].lower() not in (_ADDRESS, "localhost"):
            self.send_error(HTTPStatus.FORBIDDEN, f"Open this page as {self.server.url}")
            return
        content = self.server.content(self.path.partition("?")[0])
        if content is None:
            self.send_error(HTTPStatus.NOT_FOUND)
            return
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", content[0])
        self.send_header("Content-Length", str(len(content[1])))
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(content[1])

    def log_message(self, format: str, *args: object) -> None:
        """Stay quiet: the page asks twenty times a second."""
