"""A plain HTTP client of the live view."""

import http.client
import json
from contextlib import closing
from urllib.parse import urlsplit


def request(url, body=None, headers=None):
    """Return the status, headers and body of the reply. A `body` is posted as JSON."""
    parts = urlsplit(url)
    headers = ({} if body is None else {"Content-Type": "application/json"}) | (headers or {})
    if not isinstance(body, bytes | None):
        body = json.dumps(body)
    with closing(http.client.HTTPConnection(parts.hostname, parts.port, timeout=60)) as connection:
        target = parts.path + f"?{parts.query}" * bool(parts.query)
        connection.request("GET" if body is None else "POST", target, body, headers)
        reply = connection.getresponse()
        return reply.status, reply.headers, reply.read()


def status(url, body=None, headers=None):
    return request(url, body, headers)[0]


def document(url, body=None):
    code, _, text = request(url, body)
    assert code == 200, text
    return json.loads(text)
