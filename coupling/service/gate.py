"""What every request passes before any route sees it: rate, identity, forgery and size."""

import hmac
import math

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from coupling.service.access import Access, Allowance, TooOftenError, User
from coupling.service.logins import DISPATCHER
from coupling.service.pages import login_page

COOKIE, PROOF = "lineshift", "x-csrf-token"
UPLOAD = "/api/feed"
_MOST_BYTES, _MOST_LOGIN_BYTES, _MOST_UPLOAD_BYTES = 2**20, 2**12, 500 * 2**20
_HEADERS = {
    "x-content-type-options": "nosniff",
    "referrer-policy": "no-referrer",
    "x-frame-options": "DENY",
    "cache-control": "no-store",
}


def refusal(status: int, cause: object, headers: dict[str, str] | None = None) -> Response:
    """Every error has this form."""
    return JSONResponse({"error": str(cause)}, status, headers)


def too_often(error: TooOftenError) -> Response:
    """It says when to come back."""
    return refusal(429, error, {"retry-after": str(math.ceil(error.seconds))})


def address_of(request: Request) -> str:
    """The client's. Behind a proxy on this machine it is the one that the proxy reports."""
    return request.client.host if request.client else ""


class Gate:
    """All but the feeds, the health and the login form is refused without a login or the token."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access
        self._public, self._private = Allowance(2000, burst=5000), Allowance(100, burst=500)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Pass the request on, with its user in `state`, or refuse it."""
        if scope["type"] != "http":
            return
        request = Request(scope)
        sizes = {UPLOAD: _MOST_UPLOAD_BYTES, "/login": _MOST_LOGIN_BYTES}
        left = most = sizes.get(scope["path"], _MOST_BYTES)
        too_large = f"the request is larger than {most:,} bytes"

        async def counted() -> Message:
            nonlocal left
            message = await receive()
            left -= len(message.get("body", b""))
            if left < 0:
                raise HTTPException(413, too_large)
            return message

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        try:
            refused = self._refusal(request)
        except TooOftenError as error:
            refused = too_often(error)
        length = request.headers.get("content-length", "")
        if not refused and length.isdecimal() and int(length) > most:
            refused = refusal(413, too_large)
        await (refused or self._app)(scope, counted, with_headers)

    def _refusal(self, request: Request) -> Response | None:
        path, only_reads = request.scope["path"], request.method in ("GET", "HEAD")
        if only_reads and (path == "/health" or path.startswith("/feeds/")):
            self._public.spend(address_of(request))
            return None
        self._private.spend(address_of(request))
        if path == "/login" and request.method == "POST":
            # Another site's form cannot send JSON, and its script may not without our leave.
            is_json = request.headers.get("content-type", "").startswith("application/json")
            return None if is_json else refusal(415, "send the name and password as JSON")
        if (user := self._user(request)) is None:
            challenge = {"www-authenticate": "Bearer"}
            if path == "/" and only_reads:
                return login_page(challenge)
            return refusal(401, "a login or the token is needed", challenge)
        request.state.user = user
        if only_reads:
            return None
        proof = request.headers.get(PROOF, "").encode()
        if user.proof and not hmac.compare_digest(proof, user.proof.encode()):
            return refusal(403, "this request did not come from the page; reload it")
        if user.role != DISPATCHER and path != "/logout":
            return refusal(403, "a viewer cannot change anything")
        return None

    def _user(self, request: Request) -> User | None:
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            return self._access.program(token.strip(), address_of(request))
        return self._access.person(request.cookies.get(COOKIE, ""))
