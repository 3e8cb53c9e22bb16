"""Asking a daemon's web server."""

import http.client
import re
from urllib.parse import urlsplit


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
