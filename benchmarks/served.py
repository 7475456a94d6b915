"""`lineshift serve` in a process of its own, on loopback, for the service's benchmark."""

import os
import re
import secrets
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import httpx
from google.transit.gtfs_realtime_pb2 import FeedMessage


class Served(NamedTuple):
    """The process, and a client that has its token."""

    process: subprocess.Popen[str]
    client: httpx.Client

    def get(self, path: str) -> Any:
        """The reply's JSON."""
        return self.client.get(path).raise_for_status().json()

    def post(self, path: str, **body: object) -> Any:
        """The reply's JSON."""
        return self.client.post(path, json=body).raise_for_status().json()

    def feed(self, name: str = "trip_updates.pb") -> FeedMessage:
        """A realtime feed, parsed."""
        return FeedMessage.FromString(self.client.get(f"/feeds/{name}").raise_for_status().content)

    def slot_in(self, *states: str) -> Any:
        """The first dispatch to be in one of those states, within ten minutes."""
        for _ in range(3000):
            for each in self.get("/api/proposals"):
                if each["kind"] == "dispatch" and each["state"] in states:
                    return each
            time.sleep(0.2)
        raise TimeoutError(f"no dispatch was {' or '.join(states)}")

    def megabytes(self) -> float:
        """The resident memory of the service and its worker."""
        sizes = subprocess.check_output(["ps", "-o", "rss=", "-s", str(self.process.pid)])
        return sum(map(int, sizes.split())) / 1024

    def kill(self) -> None:
        """As a power cut would: the service and its worker, with no warning."""
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)


@contextmanager
def serving(out: Path, *options: str) -> Iterator[Served]:
    """A service that answers. It is killed at the end."""
    token = secrets.token_urlsafe(24)
    with subprocess.Popen(
        [sys.executable, "-m", "lineshift", "serve", "serve.port=0", f"out={out}", *options],
        env=os.environ | {"LINESHIFT_TOKEN": token},
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        address = re.search(r"http://[\d.:]+", process.stdout.readline() if process.stdout else "")
        if address is None:
            raise RuntimeError("the service did not start")
        headers = {"Authorization": f"Bearer {token}"}
        with httpx.Client(
            base_url=address[0], headers=headers, timeout=300, trust_env=False
        ) as client:
            served = Served(process, client)
            try:
                served.get("/api/proposals")
                yield served
            finally:
                served.kill()
