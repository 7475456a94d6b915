"""One request for a feed, with a key that goes to the feed's own server and nowhere else.

Messages name only the host and the kind of failure, since an address or a reply may hold the key.
The standard library's client is used because it logs nothing, where urllib3 logs each address.
"""

import email.utils
import http.client
import os
import re
import time
import urllib.error
import urllib.request
from dataclasses import dataclass, field
from urllib.parse import SplitResult, quote, unquote, unquote_plus, urljoin, urlsplit

from lineshift.errors import InputError, require
from lineshift.transit.avl.realtime_files import MOST_BYTES

_REDIRECTS = (301, 302, 303, 307, 308)
_MOST_REDIRECTS = 5
_PORTS = {"http": 80, "https": 443}
_TELLING_LENGTH = 8  # a shorter key may turn up in any reply by chance
_HEADERS = {
    "User-Agent": "lineshift",
    "Accept": "application/x-protobuf, application/octet-stream, */*;q=0.1",
    "Accept-Encoding": "gzip",
}


class PollError(Exception):
    """A poll gave no feed. The message is safe to show.

    Attributes:
        wait: The seconds for which the server asked to be left alone.
        lasting: Whether the options are the likely cause, so that trying again will not help.
    """

    def __init__(self, message: str, wait: float = 0, lasting: bool = False) -> None:
        super().__init__(message)
        self.wait, self.lasting = wait, lasting


@dataclass(frozen=True)
class ApiKey:
    """A secret, and the header or the query parameter that carries it."""

    value: str = field(repr=False)
    header: str | None
    parameter: str | None

    @classmethod
    def from_environment(
        cls, variable: str | None, header: str | None, parameter: str | None
    ) -> "ApiKey | None":
        """None if no key is asked for. The variable is never named: it may be the key itself."""
        if variable is None:
            require(not header and not parameter, "key_env=NAME is needed, to say where the key is")
            return None
        require(
            bool(header) != bool(parameter),
            "say how the key is sent: either key_header=NAME or key_parameter=NAME",
        )
        require(
            not header or re.fullmatch(r"[\w-]+", header, re.ASCII),
            "key_header must be a header's name alone, such as x-api-key",
        )
        value = os.environ.get(variable, "").strip()
        require(
            value,
            "the environment variable that key_env names is not set, or is empty. Export the key "
            "in it, and give key_env the variable's name, not the key",
        )
        require(
            value.isascii() and value.isprintable(),
            "the key holds a line break or a character that is not ASCII; set its variable again",
        )
        return cls(value, header, parameter)

    def is_in(self, content: bytes) -> bool:
        """Whether a reply repeats it. A word before it, such as Bearer, is no part of it."""
        secret = self.value.split()[-1]
        return len(secret) >= _TELLING_LENGTH and secret.encode() in content


class Endpoint:
    """A feed's address. Raises `InputError` if it is not one."""

    def __init__(self, url: str, key: ApiKey | None, timeout: float) -> None:
        address = _address(url)
        if address is None:
            raise InputError(
                "url must be an address such as https://HOST/feed.pb, without a user or a "
                "password. A key goes in the environment: see key_env"
            )
        self.host, self.key = str(address.hostname), key
        self._address, self._timeout = address, timeout
        # Without the usual handlers it follows no redirect, and opens nothing but HTTP.
        self._opener = urllib.request.OpenerDirector()
        self._opener.add_handler(urllib.request.ProxyHandler())
        self._opener.add_handler(urllib.request.HTTPHandler())
        self._opener.add_handler(urllib.request.HTTPSHandler())

    def fetch(self) -> bytes:
        """The reply's body. Raises `PollError`, chained to nothing that could show the key."""
        try:
            return self._follow(time.monotonic() + self._timeout)
        except (OSError, http.client.HTTPException, ValueError) as error:
            cause = error.reason if isinstance(error, urllib.error.URLError) else error
            if isinstance(cause, TimeoutError):
                problem = f"no whole reply within {self._timeout:g} seconds"
            elif isinstance(cause, http.client.IncompleteRead):
                problem = "the reply was cut short"
            else:
                reason = getattr(cause, "strerror", None) or type(cause).__name__
                problem = f"the connection failed ({reason})"
        raise PollError(problem)

    def _follow(self, deadline: float) -> bytes:
        """The body at the end of any redirects."""
        address = self._address
        for _ in range(_MOST_REDIRECTS + 1):
            with self._opener.open(self._request(address), timeout=self._timeout) as reply:
                if reply.status not in _REDIRECTS:
                    self._check(reply, address)
                    return _body(reply, deadline)
                target = _address(urljoin(address.geturl(), reply.headers.get("Location", "")))
            if target is None or (address.scheme, target.scheme) == ("https", "http"):
                raise PollError("it redirects to an address that is not safe", lasting=True)
            address = target
        raise PollError("it redirects in a circle; check url", lasting=True)

    def _is_home(self, address: SplitResult) -> bool:
        """The same server, or the same host moved from plain HTTP to HTTPS."""
        home, there = (
            (each.scheme, each.port or _PORTS[each.scheme]) for each in (self._address, address)
        )
        upgraded = (home, there) == (("http", 80), ("https", 443))
        return address.hostname == self.host and (home == there or upgraded)

    def _request(self, address: SplitResult) -> urllib.request.Request:
        """With the key if the address is the feed's own server, and with no trace of it if not."""
        headers, key = dict(_HEADERS), self.key
        if key is not None:
            home, secret = self._is_home(address), key.value.split()[-1]
            # A redirect often repeats the query.
            pairs = [
                pair
                for pair in filter(None, address.query.split("&"))
                if not (home and unquote_plus(pair.partition("=")[0]) == key.parameter)
                and (home or not (secret in unquote(unquote(pair)) or secret in unquote_plus(pair)))
            ]
            if home and key.parameter:
                pairs.append(f"{quote(key.parameter, safe='')}={quote(key.value, safe='')}")
            if home and key.header:
                headers[key.header] = key.value
            address = address._replace(query="&".join(pairs))
            if not home and key.is_in(unquote(address.geturl()).encode()):
                raise PollError("it redirects to another host with the key in the address", 0, True)
        return urllib.request.Request(address.geturl(), headers=headers)

    def _check(self, reply: http.client.HTTPResponse, address: SplitResult) -> None:
        """Raise `PollError`, with a fix where there is one, unless the status is a success."""
        status = reply.status
        if status in (401, 403):
            if self.key is None:
                fix = "It may need a key: set key_env, and key_header or key_parameter"
            elif self._is_home(address):
                fix = "Check the key, and the name in key_header or key_parameter"
            else:
                fix = "It redirects to another host, which gets no key: give that one as url"
            raise PollError(f"access is refused (HTTP {status}). {fix}", lasting=True)
        if status in (404, 410):
            raise PollError(f"there is no such feed (HTTP {status}). Check url", lasting=True)
        if not 200 <= status < 300:
            raise PollError(f"HTTP {status}", _retry_after(reply.headers.get("Retry-After", "")))


def _address(url: str) -> SplitResult | None:
    """The parts of an HTTP address, quoted. None for anything else, or if it names a user."""
    try:
        address = urlsplit(url.strip())
        usable = address.scheme in _PORTS and address.hostname and address.port != 0
    except ValueError:
        return None
    if not usable or address.username is not None:
        return None
    path, query = (quote(part, safe="%/:=&?+,;@!$'()*[]") for part in address[2:4])
    return address._replace(path=path, query=query, fragment="")


def _body(reply: http.client.HTTPResponse, deadline: float) -> bytes:
    """Read it all, unless it is too slow, too large or cut short."""
    body = bytearray()
    while chunk := reply.read1(2**16):
        body += chunk
        if time.monotonic() > deadline:
            raise TimeoutError
        if len(body) > MOST_BYTES:
            raise PollError("the reply is too large for a feed; check url")
    if reply.length:
        raise http.client.IncompleteRead(b"")
    return bytes(body)


def _retry_after(text: str) -> float:
    """The header holds seconds or a date."""
    try:
        if text.strip().isdigit():
            return float(text)
        return email.utils.parsedate_to_datetime(text).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0
