"""The live view: one static page and its data, on loopback only."""

import base64
import json
import sys
import threading
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib import resources
from socketserver import TCPServer
from typing import Any

from ...spec.errors import IcestrandError
from ..scheduler import Scheduler
from .sheet import Sheet

MAX_CLIENTS = 16
_ADDRESS = "127.0.0.1"


class Page(ThreadingHTTPServer):
    """Show what `scheduler` is doing, and under `serve` what has come from its sender."""

    def __init__(self, port: int, scheduler: Scheduler) -> None:
        self.allow_reuse_address = sys.platform != "win32"  # there it would share a port in use
        self._scheduler = scheduler
        self._clients = threading.BoundedSemaphore(MAX_CLIENTS)
        try:
            super().__init__((_ADDRESS, port), _Handler)
        except OSError as error:
            raise IcestrandError(
                f"cannot listen for web on {_ADDRESS}:{port}: {error.strerror}. Stop the program "
                "that has that port, or set --web-port to another or to off."
            ) from None
        self.url = f"http://{_ADDRESS}:{self.server_address[1]}/"
        self._thread = threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True)
        self._thread.start()

    def close(self) -> None:
        if self._thread.is_alive():  # it is not, after a fork
            self.shutdown()
            self._thread.join()
        self.server_close()

    def content(self, path: str) -> tuple[str, bytes] | None:
        if path == "/":
            page = resources.files(__package__).joinpath("page.html").read_bytes()
            return "text/html; charset=utf-8", page
        if path == "/layout.json":
            sheet = Sheet(self._scheduler.canvas)
            return "application/json", json.dumps(sheet.as_json()).encode()
        if path == "/state.json":
            return "application/json", json.dumps(self._state()).encode()
        return None

    def _state(self) -> dict[str, Any]:
        now = self._scheduler.snapshot()
        return {
            "command": now.command,
            "view": now.view,
            "simulated": now.view != "sent",
            "receiving": now.receiving,
            "fps": now.fps,
            "counters": {**now.counters, "frames sent": now.frames_sent},
            "boards": [
                {
                    "board": board.name,
                    "frames shown": board.frames_shown,
                    "refused": board.refused,
                    "sent again": board.sent_again,
                    "restarts": board.restarts,
                    "problem": board.problem,
                }
                for board in now.boards
            ],
            "milliamps": now.milliamps,
            "pixels": base64.b64encode(now.colours.tobytes()).decode(),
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
