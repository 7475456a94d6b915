"""Starting and stopping the service."""

import ipaddress
import logging
import os
import secrets
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import uvicorn

from coupling.live.deciding import live_record
from coupling.live.record import Clock, Record, clock
from coupling.live.setup import Setup
from coupling.service.access import Access
from coupling.service.logins import DISPATCHER, Login, load_logins
from coupling.service.room import ControlRoom
from coupling.service.routes import application
from coupling.service.settings import ServeSettings
from coupling.traffic.source import TrafficSettings
from lineshift.errors import InputError, require
from lineshift.files.storage import check_writable
from lineshift.files.tables.timestamps import in_zone

log = logging.getLogger(__name__)

TRIAL_NAME = "trial"
_TRIAL_CLOCK = pd.Timedelta(hours=7, minutes=45)  # the town's jam has begun to show
_SAFE_TOKEN = 20  # characters
_SWITCH_SECONDS = 0.001  # that a busy thread may keep a request waiting, at each of its steps


class Service(NamedTuple):
    """A service that is ready to `run`. `password` is that of the trial's login, if it has one."""

    room: ControlRoom
    server: uvicorn.Server
    listener: socket.socket
    password: str | None

    @property
    def address(self) -> str:
        """Where the page is."""
        host, port = self.listener.getsockname()[:2]
        return f"http://{f'[{host}]' if ':' in host else host}:{port}"

    def run(self) -> None:
        """Answer requests until Ctrl-C, SIGTERM or `server.should_exit`."""
        self.server.run([self.listener])


@contextmanager
def opened_service(
    setup: Setup,
    traffic: TrafficSettings,
    settings: ServeSettings,
    out: str | Path,
    times: str | None = None,
) -> Iterator[Service]:
    """A service on the live folder, with its chores running and its feeds ready.

    Raises:
        InputError: An option is wrong, the port or the folder is in use, or the address is not
            loopback and there is neither a login nor a token.
    """
    began, token = time.time(), os.environ.get(settings.token_env, "").strip()
    check_writable(out)
    is_guarded = bool(token or load_logins(out))
    if token and len(token) < _SAFE_TOKEN:
        log.warning(
            "the token is short enough to guess; give it %d characters or more", _SAFE_TOKEN
        )
    if settings.made_up is None:
        sources = times, traffic.model, traffic.positions, traffic.visits, traffic.now
        is_bare = not (is_guarded or any(sources) or settings.positions or settings.upstream)
        settings = replace(settings, made_up=is_bare and setup.network == "town")
    record = live_record(out, setup, traffic)
    family, address = _address(settings, is_guarded)
    with ExitStack() as stack:
        try:
            stack.enter_context(record.locked("serve", 1))
        except InputError:
            raise InputError(f"{out}: another service is running on this folder") from None
        time_now = Clock(_start(record, settings), began, settings.speed)
        room = ControlRoom(record, settings, times, time_now)
        stack.callback(room.close)
        room.open()
        listener = stack.enter_context(_listening(family, address))
        password = None if is_guarded else secrets.token_urlsafe(12)
        passing = {TRIAL_NAME: Login.of(DISPATCHER, password)} if password else {}
        app = application(room, Access(Path(out), token, passing))
        config = uvicorn.Config(
            app,
            lifespan="off",
            ws="none",
            log_level="warning",
            access_log=False,
            server_header=False,
            limit_concurrency=1000,
            timeout_graceful_shutdown=3,
        )
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_SECONDS)
        yield Service(room, uvicorn.Server(config), listener, password)


def _start(record: Record, settings: ServeSettings) -> pd.Timestamp:
    """A trial begins on a morning that the folder has not seen yet."""
    now = clock(record.traffic.now, record.zone, "traffic.now")
    if not settings.made_up or record.traffic.now:
        return now
    used = [pd.Timestamp(event.time).date() for event in record.store.history(1)]
    day = max([now.date(), *(date + pd.Timedelta(days=1) for date in used)])
    return in_zone(pd.Timestamp(day) + _TRIAL_CLOCK, now.tz)


def _address(settings: ServeSettings, is_guarded: bool) -> tuple[socket.AddressFamily, tuple]:
    """Where to listen. Only loopback is allowed without a login or a token."""
    try:
        found = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError) as error:
        raise InputError(f"serve.host={settings.host}: {error}") from error
    family, *_, address = min(found, key=lambda each: each[0] != socket.AF_INET)
    require(
        is_guarded or ipaddress.ip_address(address[0]).is_loopback,
        f"serve.host={settings.host} can be reached from other machines. First add a login with "
        f"lineshift login, or put a token in the environment variable {settings.token_env}",
    )
    return family, address


def _listening(family: socket.AddressFamily, address: tuple) -> socket.socket:
    try:
        listener = socket.create_server(address, family=family, backlog=512)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(f"cannot listen on port {address[1]}: {cause}; see serve.port") from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
