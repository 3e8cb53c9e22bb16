"""Asking a daemon's web server."""

import http.client
import json
import re
from urllib.parse import urlsplit

TOKEN = "a+long/enough=token"


def address_of(daemon):
    return re.search(r"http://\S+", "".join(daemon.log))[0]


def get(daemon, path, method="GET", body=None, **headers):
    connection = http.client.HTTPConnection(urlsplit(address_of(daemon)).netloc, timeout=30)
    try:
        connection.request(method, path, body, headers)
        response = connection.getresponse()
        return response.status, response.read().decode()
    finally:
        connection.close()


def api(daemon, method, route, content=None, **headers):
    body = content if isinstance(content, bytes | None) else json.dumps(content)
    status, text = get(
        daemon, f"/api/{route}", method, body, **{"Authorization": f"Bearer {TOKEN}"} | headers
    )
    return status, json.loads(text) if text[:1] in ("[", "{") else text
