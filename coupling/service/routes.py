"""The service's addresses."""

import tempfile
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from fastapi import APIRouter, Depends, FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from pydantic import BaseModel, ConfigDict, Field, StrictInt, ValidationError
from pydantic_core import to_json
from starlette.exceptions import HTTPException

from coupling.live.feeds import sheet_of
from coupling.service import views
from coupling.service.access import Access, TooOftenError
from coupling.service.gate import COOKIE, UPLOAD, Gate, address_of, refusal, too_often
from coupling.service.pages import as_page, control_page
from coupling.service.publishing import FEEDS
from coupling.service.room import ControlRoom, UnknownError
from lineshift.errors import InputError
from lineshift.transit.schedule.closures import Closure, Roads

_ANSWERS = {"approve": "approved", "reject": "rejected", "withdraw": "withdrawn"}
_MOST_NAMED = 500

Text = Annotated[str, Field(max_length=300)]


class _Form(BaseModel):
    model_config = ConfigDict(extra="forbid")


class _LoginForm(_Form):
    name: Text
    password: Text


class _ClosureForm(_Form):
    streets: list[Text] = Field([], max_length=_MOST_NAMED)
    links: list[Text | tuple[Text, Text]] = Field([], max_length=_MOST_NAMED)
    ways: list[int] = Field([], max_length=_MOST_NAMED)
    area: dict[str, Any] | None = None
    start: Text | None = Field(None, alias="from")
    until: Text | None = None

    def roads(self) -> Roads:
        links = (link if isinstance(link, str) else "|".join(link) for link in self.links)
        area = to_json(self.area).decode() if self.area else ""
        return Roads(tuple(self.streets), tuple(links), tuple(self.ways), area)


class _AnswerForm(_Form):
    changes: list[StrictInt] | None = Field(None, max_length=_MOST_NAMED)


class _SwapForm(_Form):
    diversion: StrictInt
    way: StrictInt


Form = TypeVar("Form", bound=_Form)


async def _body(request: Request) -> bytes:
    return await request.body()


def _room(request: Request) -> ControlRoom:
    room: ControlRoom = request.app.state.room
    return room


Body = Annotated[bytes, Depends(_body)]
Room = Annotated[ControlRoom, Depends(_room)]
router = APIRouter()


def _read(kind: type[Form], body: bytes) -> Form:
    """The error names the field, and never repeats what was sent."""
    try:
        return kind.model_validate_json(body.strip() or b"{}")
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            f"{first['loc'][0] if first['loc'] else 'the body'}: {first['msg']}"
        ) from None


@router.api_route("/feeds/{name}", methods=["GET", "HEAD"])
async def feed(name: str, request: Request) -> Response:
    """A realtime feed, or the source feed to which those refer."""
    room, headers = (
        _room(request),
        {"access-control-allow-origin": "*", "cache-control": "no-cache"},
    )
    if name == "gtfs.zip":
        return FileResponse(room.record.source_feed, headers=headers, media_type="application/zip")
    if name not in FEEDS:
        return refusal(404, f"there is no such feed; there are {', '.join(FEEDS)} and gtfs.zip")
    return Response(room.publisher.served[name], 200, headers, "application/x-protobuf")


@router.api_route("/health", methods=["GET", "HEAD"])
def health(room: Room) -> Response:
    """200, or 503 with the cause."""
    try:
        problems = room.problems()
    except InputError as error:
        problems = [str(error)]
    content = {"status": "failed" if problems else "ok", "cause": "; ".join(problems)}
    return JSONResponse(content, 503 if problems else 200)


@router.post("/login")
def log_in(request: Request, body: Body) -> Response:
    """Begin a session."""
    form = _read(_LoginForm, body)
    key = request.app.state.access.log_in(form.name, form.password, address_of(request))
    if key is None:
        return refusal(401, "the name or the password is wrong")
    response, is_secure = JSONResponse({"name": form.name}), request.url.scheme == "https"
    response.set_cookie(COOKIE, key, secure=is_secure, httponly=True, samesite="strict")
    return response


@router.post("/logout")
def log_out(request: Request) -> Response:
    """End it."""
    request.app.state.access.log_out(request.cookies.get(COOKIE, ""))
    response = JSONResponse({})
    response.delete_cookie(COOKIE)
    return response


@router.get("/")
def page(room: Room) -> Response:
    """The dispatcher's page."""
    return as_page(control_page(room.record.network))


@router.get("/report")
def report(room: Room) -> Response:
    """The folder's report.html, with each change on the map."""
    path = room.record.folder / "report.html"
    return (
        as_page(path.read_text(encoding="utf-8"))
        if path.exists()
        else refusal(404, "no hour has been decided yet")
    )


@router.get("/api/overview")
def overview(request: Request, room: Room) -> Response:
    """Buses, traffic, problems and history, and who is asking."""
    return JSONResponse(views.overview(room) | {"user": request.state.user._asdict()})


@router.get("/api/proposals")
def proposals(room: Room) -> Response:
    """The recent ones, of every kind."""
    return JSONResponse(views.proposals(room))


@router.get("/api/proposals/{name}")
def proposal(name: str, room: Room) -> Response:
    """One of them."""
    found = [each for each in views.searching(room) if each["id"] == name]
    return JSONResponse(found[0] if found else views.proposal(room, room.find(name)))


@router.get("/api/proposals/{name}/sheet")
def sheet(name: str, room: Room) -> Response:
    """A closure's sheet for drivers."""
    closure = room.find(name)
    if not isinstance(closure, Closure) or closure.state not in ("proposed", "approved"):
        raise UnknownError(f"{name} is no closure that is proposed or in force")
    return as_page(sheet_of(room.record, closure))


@router.post("/api/closures")
def close_roads(request: Request, room: Room, body: Body) -> Response:
    """Propose a closure."""
    form = _read(_ClosureForm, body)
    closure = room.close_roads(form.roads(), form.start, form.until, request.state.user.name)
    return JSONResponse(views.proposal(room, closure))


@router.post("/api/proposals/{name}/swap")
def swap(name: str, request: Request, room: Room, body: Body) -> Response:
    """Choose another way round for one of a closure's diversions."""
    form = _read(_SwapForm, body)
    room.swap(name, form.diversion, form.way, request.state.user.name)
    return proposal(name, room)


@router.post("/api/proposals/{name}/{verb}")
def answer(
    name: str,
    verb: Literal["approve", "reject", "withdraw"],
    request: Request,
    room: Room,
    body: Body,
) -> Response:
    """An answer that the proposal's state does not allow gets 409."""
    changes = _read(_AnswerForm, body).changes
    if any(each["id"] == name for each in views.searching(room)):
        return refusal(409, f"{name} is still being searched for")
    try:
        room.answer(name, _ANSWERS[verb], changes, request.state.user.name)
    except UnknownError:
        raise
    except InputError as error:
        return refusal(409, error)
    return proposal(name, room)


@router.post(UPLOAD)
async def upload(request: Request, room: Room, starts: str | None = None) -> Response:
    """The body is the agency's next GTFS feed, as a zip."""
    with tempfile.TemporaryDirectory() as scratch:
        with (path := Path(scratch) / "upload.zip").open("wb") as stream:
            async for chunk in request.stream():
                stream.write(chunk)
        try:
            edition = await run_in_threadpool(room.renew, path, starts, request.state.user.name)
        except InputError as error:
            raise InputError(str(error).replace(str(path), "the upload")) from None
    return JSONResponse(views.proposal(room, edition))


def application(room: ControlRoom, access: Access) -> Gate:
    """The routes behind their gate."""
    handlers: dict[Any, Any] = {
        UnknownError: lambda _, error: refusal(404, error),
        InputError: lambda _, error: refusal(400, error),
        TooOftenError: lambda _, error: too_often(error),
        HTTPException: lambda _, error: refusal(error.status_code, error.detail),
        RequestValidationError: lambda *_: refusal(404, "there is no such address"),
    }
    app = FastAPI(openapi_url=None, exception_handlers=handlers, redirect_slashes=False)
    app.state.room, app.state.access = room, access
    app.include_router(router)
    return Gate(app, access)
