"""A service in a thread of the test's process, and an agency's server for it to poll."""

import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import httpx
import pytest
from google.transit.gtfs_realtime_pb2 import FeedMessage

from coupling import Setup, TrafficSettings
from coupling.service.running import opened_service
from coupling.service.settings import ServeSettings
from optimization import Budget

TOKEN = "a-token-that-is-long-enough"
LINK = "market-square|theatre"


@contextmanager
def running(out, now="2027-03-01 07:40", times=None, traffic=None, serve=None, **setup):
    """Yields its `room`, and clients with the token (`api`) and without (`public`)."""
    setup = Setup(**{"network": "town", "budget": Budget(evaluations=400), "threads": 1} | setup)
    traffic = TrafficSettings("live", now=now, **traffic or {})
    settings = ServeSettings(**{"port": 0, "seconds": 0.1} | (serve or {}))
    with opened_service(setup, traffic, settings, out, times) as service:
        thread = threading.Thread(target=service.run)
        thread.start()
        options = {"base_url": service.address, "timeout": 120, "trust_env": False}
        try:
            with (
                httpx.Client(**options) as public,
                httpx.Client(**options, headers={"Authorization": f"Bearer {TOKEN}"}) as api,
            ):
                yield SimpleNamespace(
                    **service._asdict(), url=service.address, public=public, api=api
                )
        finally:
            service.server.should_exit = True
            thread.join()


@pytest.fixture
def token(monkeypatch):
    monkeypatch.setenv("LINESHIFT_TOKEN", TOKEN)


def eventually(ask, seconds=120):
    """The first true answer."""
    deadline = time.monotonic() + seconds
    while not (answer := ask()):
        assert time.monotonic() < deadline, "it never came"
        time.sleep(0.05)
    return answer


def feed(service, name="trip_updates.pb"):
    return FeedMessage.FromString(service.public.get(f"/feeds/{name}").raise_for_status().content)


def closed(service, approve=True, **body):
    """The id of a new closure, by default of one link."""
    named = body if {"streets", "links", "ways", "area"} & set(body) else body | {"links": [LINK]}
    name = service.api.post("/api/closures", json=named).raise_for_status().json()["id"]
    if approve:
        service.api.post(f"/api/proposals/{name}/approve").raise_for_status()
    return name


def waiting_slot(service, other_than=None):
    def ask():
        listed = service.api.get("/api/proposals").json()
        slots = (each for each in listed if each["kind"] == "dispatch" and each["id"] != other_than)
        return next((each for each in slots if each["state"] == "proposed"), None)

    return eventually(ask, 240)  # the worker may have to compile


@contextmanager
def agency():
    """Yields its address and its replies, by path. A path without one gets status 500."""
    replies = {}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body = replies.get(self.path)
            self.send_response(500 if body is None else 200)
            self.end_headers()
            self.wfile.write(body or b"")

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", replies
        server.shutdown()
