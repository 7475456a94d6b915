"""The collector, against servers on the loopback address."""

import gzip
import logging
import os
import signal
import subprocess
import sys
import threading
import traceback
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from google.transit.gtfs_realtime_pb2 import FeedMessage

from lineshift import InputError
from lineshift.transit.avl import collecting
from lineshift.transit.avl.positions import position_visits
from optimization import Operations, load_network
from tests.conftest import ROOT

KEY = "made-up/key+1234"
SILENT = "no reply"


def feed(second, buses=1):
    message = FeedMessage(header={"gtfs_realtime_version": "2.0", "timestamp": 1803888000 + second})
    for bus in range(buses):
        message.entity.add(id=str(bus), vehicle={"position": {"latitude": 54, "longitude": 2}})
    return message.SerializeToString()


@pytest.fixture
def serve(monkeypatch):
    """Starts a server that gives these replies in turn, and then the last one for ever.

    A reply is a body, or a status with headers and a body.
    """
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("FEED_KEY", KEY)
    servers, over = [], threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server = self.server
            reply = server.replies[min(len(server.asked), len(server.replies) - 1)]
            server.asked.append(f"{self.path}\n{self.headers}")
            if len(server.asked) == 2:
                server.asked_again.set()
            if reply == SILENT:
                over.wait()
                return
            status, headers, body = (200, {}, reply) if isinstance(reply, bytes) else reply
            self.send_response(status)
            for name, value in ({"Content-Length": str(len(body))} | headers).items():
                self.send_header(name, value.replace("{path}", self.path))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    def start(*replies):
        server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        server.replies, server.asked, server.asked_again = replies, [], threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        servers.append(server)
        return server

    yield start
    over.set()
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.fixture
def waits(monkeypatch):
    asked = []
    monkeypatch.setattr(collecting, "sleep", asked.append)
    return asked


@pytest.fixture
def collect(command, waits):
    def run(server, *options, status=0):
        return command(
            "coupling.collect", f"url={server.url}/f?a=1", "out=rt", *options, status=status
        )

    return run


def stored(folder="rt"):
    files = sorted(path for path in Path(folder).glob("*/**/*") if path.is_file())
    return [gzip.decompress(path.read_bytes()) for path in files]


def test_it_outlasts_every_bad_reply_and_stores_each_good_one_once(serve, collect):
    server = serve(
        SILENT,
        feed(0),
        feed(0),
        b"",
        feed(10, buses=0),
        feed(20)[:-3],
        (200, {"Content-Length": "999"}, feed(30)),
        b"<html>Down for maintenance</html>",
        (503, {}, b""),
        (404, {}, b""),
        (200, {"Content-Encoding": "gzip"}, gzip.compress(feed(40))),
    )
    done = collect(server, "polls=11", "timeout=0.5")
    assert stored() == [feed(0), feed(40)]
    assert all(part in done.out for part in ("6 failed", "2 stored", "2 empty", "1 repeated"))
    assert all(part in done.err for part in ("0.5 seconds", "cut short", "web page", "HTTP 503"))
    assert "1 repeated" in collect(server, "polls=1").out  # after a restart
    account = Counter()
    list(position_visits(Operations(load_network("town")), Path("rt"), account))
    assert account.total() == 2 and not any("file" in reason for reason in account)


def test_it_backs_off_and_waits_as_long_as_it_is_told(serve, collect, waits):
    far = (429, {"Retry-After": "Fri, 01 Jan 2100 00:00:00 GMT"}, b"")
    replies = *[(500, {}, b"")] * 4, (429, {"Retry-After": "900"}, b""), far, feed(0)
    collect(serve(*replies, (502, {}, b"")), "polls=9")
    assert waits[:6] == [60, 120, 240, 300, 900, 6 * 3600]
    assert waits[6] <= 30 and waits[7] == 60


@pytest.mark.parametrize(("status", "fix"), [(401, "key_env"), (403, "key_env"), (404, "url")])
def test_a_refusal_at_the_start_ends_it_with_the_fix(serve, collect, status, fix):
    server = serve((status, {}, b""))
    error = collect(server, "polls=5", status=2).err.splitlines()[-1]
    assert f"HTTP {status}" in error and fix in error and len(server.asked) == 1


@pytest.mark.parametrize("way", ["key_header=x-key", "key_parameter=key"])
def test_the_key_goes_to_its_own_server_alone(serve, collect, caplog, way):
    caplog.set_level(logging.DEBUG)
    other = serve(feed(0))
    echo = FeedMessage.FromString(feed(30))
    echo.entity[0].id = KEY
    server = serve(
        (302, {"Location": "/moved{path}"}, b""),
        (307, {"Location": other.url + "{path}"}, b""),
        (401, {}, KEY.encode()),
        echo.SerializeToString(),
    )
    done = collect(server, "polls=3", "key_env=FEED_KEY", way)
    sent = f"X-Key: {KEY}" if "header" in way else "?a=1&key=made-up%2Fkey%2B1234\n"
    assert [sent in request for request in server.asked] == [True] * 4
    assert other.asked[0].startswith("/moved/f?a=1\n") and stored() == [feed(0)]
    assert "made-up" not in other.asked[0] + done.out + done.err + caplog.text


def test_its_options_are_kept_with_the_first_message_and_without_address_or_key(serve, collect):
    key = "key_env=FEED_KEY", "key_parameter=key"
    collect(serve(b""), "polls=1", *key)
    assert not Path("rt").exists()
    collect(server := serve(feed(0), feed(30)), "polls=1", *key)
    kept = Path("rt/collect.options.yaml").read_text()
    assert "polls: 1" in kept and "127.0.0.1" not in kept and "made-up" not in kept
    collect(server, "--config=rt/collect.options.yaml", *key)
    assert stored() == [feed(0), feed(30)]


def test_no_traceback_shows_the_key(serve, tmp_path):
    server = serve((302, {"Location": "{path}"}, b""))
    settings = collecting.CollectSettings(server.url, str(tmp_path), "FEED_KEY", None, "key")
    with pytest.raises(InputError, match="in a circle") as raised:
        collecting.collect(settings, Counter())
    assert "made-up" not in "".join(traceback.format_exception(raised.value))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["url=null"], "url=ADDRESS is needed"),
        (["url=feed.pb"], "url must be an address"),
        (["key_env=FEED_KEY"], "either key_header=NAME or key_parameter=NAME"),
        ([f"key_env={KEY}", "key_header=x"], "not the key"),
        (["key_header=x"], "key_env=NAME is needed"),
        (["seconds=0"], "must be positive"),
    ],
)
def test_wrong_options_are_named_before_any_request(serve, collect, options, message):
    server = serve(feed(0))
    error = collect(server, "polls=1", *options, status=2).err
    assert message in error and KEY not in error and not server.asked


def test_it_prunes_only_its_own_old_files(serve, collect):
    server = serve(feed(-200_000), feed(0), feed(30), feed(60))
    collect(server, "polls=3")
    oldest, old, recent = sorted(Path("rt").glob("*/*"))
    collect(serve(feed(90)), "polls=1")
    (old.parent / "notes.pb.gz").write_bytes(gzip.compress(b"mine"))
    for path in set(Path("rt").glob("*/*")) - {recent}:
        os.utime(path, (0, 0))
    collect(server, "polls=1", "keep_days=2")
    assert stored() == [feed(30), feed(60), feed(90), b"mine"]
    assert not oldest.parent.exists()


def test_ctrl_c_ends_it_with_its_account(serve, collect, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(collecting, "sleep", interrupt)
    assert "1 stored" in collect(serve(feed(0))).out


def test_sigterm_ends_it_in_the_middle_of_a_request(serve, tmp_path):
    server = serve(feed(0), SILENT)
    options = [f"url={server.url}", f"out={tmp_path}", "seconds=0.01", "timeout=60", "polls=2"]
    with subprocess.Popen(
        [sys.executable, "-m", "coupling.collect", *options],
        cwd=ROOT,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        assert server.asked_again.wait(120)
        process.send_signal(signal.SIGTERM)
        out, err = process.communicate()
    assert process.returncode == 143 and "1 stored" in out and "Traceback" not in err
    assert stored(tmp_path) == [feed(0)]


def test_a_stored_folder_of_the_collectors_opens_whole():
    """One bus of the town, at its first three stops and halfway between them."""
    account, folder = Counter(), ROOT / "tests" / "stored" / "format-1-collected"
    (visits,) = position_visits(Operations(load_network("town")), folder, account)
    assert account == {"used": 5}
    assert visits["stop_id"].tolist() == ["westbrook-a", "mill-pond-a", "west-gate-a"]
    clock = visits["actual_arrival_time"].dt.round("10s").dt.strftime("%H:%M:%S")
    assert clock.tolist() == ["05:30:00", "05:32:00", "05:34:00"]
