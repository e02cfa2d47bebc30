from contextlib import contextmanager

import httpx

from dripwatch.web.server import WebServer


@contextmanager
def serving(site):
    with WebServer(site) as server, httpx.Client(base_url=server.url, timeout=60, trust_env=False) as client:
        yield client
