"""Who may use the live view: the checks of a request's host, origin and key."""

import hmac
import ipaddress
import re
import socket
from email.message import Message
from http import HTTPStatus

_LOOPBACK_NAMES = frozenset(("127.0.0.1", "::1", "localhost"))
_HOST = re.compile(r"(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<name>[a-z0-9_.-]+?)\.?)(?::[0-9]{1,5})?")


class Refusal(Exception):
    """A request is not served. The message goes to the browser, and never holds the key."""

    def __init__(self, status: HTTPStatus, message: str) -> None:
        super().__init__(message)
        self.status = status


class Access:
    """The rules for a page on loopback, or for one with a `key` that was told to `listen`."""

    def __init__(self, key: str | None = None, listen: str = "") -> None:
        self._key = key
        self._names = set(_LOOPBACK_NAMES)
        if key:
            machine = socket.gethostname().lower()
            short = machine.partition(".")[0]
            self._names |= {listen.lower(), machine, short, f"{short}.local"}

    def admit(self, target: str, headers: Message) -> str:
        """Return the path that a request asks for, without the key, or raise a `Refusal`."""
        self._check_host(headers.get_all("Host", []))
        path = self._remove_key(target.partition("?")[0])
        _check_origin(path, headers)
        return path

    def _check_host(self, hosts: list[str]) -> None:
        """A web site could otherwise pass for this page, by pointing its own name at us.

        Any port will do, since a tunnel may change it.
        """
        found = _HOST.fullmatch(str(hosts[0]).strip().lower()) if len(hosts) == 1 else None
        host = found["ipv6"] or found["name"] if found else ""
        if not (host in self._names or (self._key and _is_address(host))):
            raise Refusal(HTTPStatus.FORBIDDEN, "Open this page at the address that was printed.")

    def _remove_key(self, path: str) -> str:
        if not self._key:
            return path
        given, slash, rest = path.removeprefix("/").partition("/")
        if not hmac.compare_digest(given.encode(), self._key.encode()):
            raise Refusal(
                HTTPStatus.FORBIDDEN,
                "This page needs its key. Open the whole address that was printed, or scan its "
                "QR code.",
            )
        return slash + rest


def _check_origin(path: str, headers: Message) -> None:
    """Refuse what another site's page asks for. It may only link to the page itself."""
    own = f"http://{headers['Host']}".lower()
    is_link = path in ("", "/") and headers.get("Sec-Fetch-Dest") == "document"
    is_own = headers.get("Sec-Fetch-Site", "none") in ("same-origin", "none")
    if str(headers.get("Origin", own)).lower() != own or not (is_own or is_link):
        raise Refusal(HTTPStatus.FORBIDDEN, "Other sites' pages may not use this one.")


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True
