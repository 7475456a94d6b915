"""Who is asking, and whether they ask too often."""

import hmac
import secrets
import threading
import time
from collections import OrderedDict
from pathlib import Path
from typing import NamedTuple

from coupling.service.logins import DISPATCHER, NOBODY, Login, load_logins

_SESSION_SECONDS = 12 * 3600  # a long shift
_MOST_SESSIONS, _MOST_CLIENTS = 1000, 20_000


class TooOftenError(Exception):
    """A limit on the rate is reached. It lifts in so many `seconds`."""

    def __init__(self, seconds: float) -> None:
        super().__init__(f"too many requests; try again in {seconds + 1:.0f} s")
        self.seconds = seconds


class Allowance:
    """A bucket for each client, which holds `burst` requests and gains `rate` a second."""

    def __init__(self, rate: float, burst: int) -> None:
        self._rate, self._burst, self._lock = rate, burst, threading.Lock()
        self._buckets: OrderedDict[str, tuple[float, float]] = OrderedDict()  # level, and when

    def spend(self, client: str, count: int = 1) -> None:
        """Take so many out, or with a negative count put them back. Raises `TooOftenError`."""
        with self._lock:
            now = time.monotonic()
            level, then = self._buckets.pop(client, (self._burst, now))
            level = min(level + self._rate * (now - then), self._burst)
            is_refused = count > 0 and level < count
            self._buckets[client] = level if is_refused else level - count, now
            if len(self._buckets) > _MOST_CLIENTS:
                self._buckets.popitem(last=False)
        if is_refused:
            raise TooOftenError((count - level) / self._rate)


class User(NamedTuple):
    """A person who has logged in, or a program. A person's changes must repeat `proof`."""

    name: str
    role: str
    proof: str = ""


class _Session(NamedTuple):
    user: User
    login: Login
    ends: float


class Access:
    """The folder's logins, which may change while it runs, and a token for programs.

    `passing` are logins that last only as long as the process.
    """

    def __init__(self, folder: Path, token: str, passing: dict[str, Login] | None = None) -> None:
        self._folder, self._token, self._passing = folder, token, passing or {}
        self._sessions: OrderedDict[str, _Session] = OrderedDict()
        # A guess is paid for before it is looked at, and a right one gets its price back.
        self._guesses_of_name = Allowance(rate=1 / 60, burst=5)
        self._guesses_from = Allowance(rate=1 / 15, burst=20)
        self._token_guesses = Allowance(rate=1 / 3, burst=30)
        self._hashing = threading.Semaphore(2)

    def program(self, token: str, address: str) -> User | None:
        """The holder of the token."""
        self._token_guesses.spend(address)
        if not (self._token and hmac.compare_digest(token.encode(), self._token.encode())):
            return None
        self._token_guesses.spend(address, -1)
        return User("token", DISPATCHER)

    def log_in(self, name: str, password: str, address: str) -> str | None:
        """The key of a new session, or None for a wrong name or password."""
        self._guesses_from.spend(address)
        self._guesses_of_name.spend(name)
        login = self._logins().get(name, NOBODY)
        with self._hashing:
            if not login.has_password(password):
                return None
        self._guesses_from.spend(address, -1)
        self._guesses_of_name.spend(name, -1)
        key, user = secrets.token_urlsafe(32), User(name, login.role, secrets.token_urlsafe(32))
        self._sessions[key] = _Session(user, login, time.monotonic() + _SESSION_SECONDS)
        if len(self._sessions) > _MOST_SESSIONS:
            self._sessions.popitem(last=False)
        return key

    def person(self, key: str) -> User | None:
        """The session's user, unless it has ended or the login has changed since."""
        session = self._sessions.get(key)
        if session is None or time.monotonic() > session.ends:
            return None
        return session.user if self._logins().get(session.user.name) == session.login else None

    def log_out(self, key: str) -> None:
        """End the session."""
        self._sessions.pop(key, None)

    def _logins(self) -> dict[str, Login]:
        return self._passing | load_logins(self._folder)
