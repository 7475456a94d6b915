"""Who may do what to the service."""

import io
import stat

import pytest

from coupling.service.logins import Login, load_logins, set_login
from lineshift import InputError
from tests.serving import LINK, TOKEN, running

PASSWORD = "a long enough password"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    for name in ("desk", "wall", "guessed", "leaver"):
        set_login(folder, name, Login.of("viewer" if name == "wall" else "dispatcher", PASSWORD))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LINESHIFT_TOKEN", TOKEN)
        with running(folder) as service:
            yield service


def log_in(service, name, password=PASSWORD):
    service.public.cookies.clear()
    return service.public.post("/login", json={"name": name, "password": password})


def proof(service):
    return {"X-CSRF-Token": service.public.get("/api/overview").json()["user"]["proof"]}


def test_only_the_feeds_and_the_health_are_public(service):
    service.public.cookies.clear()
    for path in ("/health", "/feeds/alerts.pb", "/feeds/gtfs.zip"):
        assert service.public.get(path).status_code == 200
    for path in ("/", "/report", "/api/proposals", "/api/overview", "/docs", "/openapi.json", "/x"):
        assert service.public.get(path).status_code == 401
    for path in ("/api/closures", "/api/feed", "/api/proposals/1/approve", "/feeds/alerts.pb"):
        assert service.public.post(path, content=b"{").status_code == 401
    for name in ("logins.json", "..%2Flogins.json", "record.sqlite"):
        assert service.public.get(f"/feeds/{name}").status_code == 404
    for header in ("Bearer", "Bearer wrong", f"Basic {TOKEN}"):
        assert (
            service.public.get("/api/proposals", headers={"Authorization": header}).status_code
            == 401
        )


def test_a_change_needs_a_dispatcher_and_the_pages_proof(service):
    closure = {"links": [LINK]}
    cookie = log_in(service, "wall").headers["set-cookie"].lower()
    assert "httponly" in cookie and "samesite=strict" in cookie
    assert (
        service.public.post("/api/closures", json=closure, headers=proof(service)).status_code
        == 403
    )
    viewers = proof(service)
    log_in(service, "desk")
    for headers in ({}, viewers):
        assert (
            service.public.post("/api/closures", json=closure, headers=headers).status_code == 403
        )
    assert service.api.get("/api/proposals").json() == []
    assert service.public.post("/api/closures", json=closure, headers=proof(service)).is_success
    assert service.api.get("/api/overview").json()["history"][0]["who"] == "desk"
    cookies = dict(service.public.cookies)
    service.public.post("/logout", headers=proof(service))
    service.public.cookies.update(cookies)
    assert service.public.get("/api/overview").status_code == 401
    form = {"name": "desk", "password": PASSWORD}
    assert service.public.post("/login", data=form).status_code == 415


def test_guessing_a_password_is_stopped(service):
    statuses = [log_in(service, "guessed", f"guess {n}").status_code for n in range(6)]
    assert statuses == [401] * 5 + [429] and log_in(service, "guessed").status_code == 429
    assert log_in(service, "nobody").json() == log_in(service, "desk", "wrong").json()
    assert log_in(service, "desk").status_code == 200


def test_a_login_that_is_removed_loses_its_session(service):
    log_in(service, "leaver")
    set_login(service.room.record.folder, "leaver", None)
    assert service.public.get("/api/overview").status_code == 401


def test_a_large_request_is_refused_however_it_is_sent(service):
    large = b" " * (2**20 + 1)
    for content in (large, iter([large[: 2**19], large[2**19 :]])):
        assert service.api.post("/api/closures", content=content).status_code == 413


def test_guessing_the_token_and_flooding_are_slowed(tmp_path, monkeypatch):
    monkeypatch.setenv("LINESHIFT_TOKEN", TOKEN)
    with running(tmp_path) as service:
        guesses = ({"Authorization": f"Bearer {number}"} for number in range(40))
        replies = [service.public.get("/api/proposals", headers=each) for each in guesses]
        assert replies[0].status_code == 401 and int(replies[-1].headers["retry-after"]) > 0
        assert any(service.public.get("/x").status_code == 429 for _ in range(20_000))
        assert service.public.get("/feeds/alerts.pb").status_code == 200


def test_without_a_login_or_token_it_stays_on_loopback(tmp_path, monkeypatch):
    monkeypatch.delenv("LINESHIFT_TOKEN", raising=False)
    with pytest.raises(InputError, match="First add a login"):
        running(tmp_path, serve={"host": "0.0.0.0"}).__enter__()
    with running(tmp_path) as service:
        assert (
            service.public.get("/api/proposals", headers={"Authorization": "Bearer"}).status_code
            == 401
        )
        assert log_in(service, "trial", service.password).status_code == 200


def test_the_command_keeps_only_a_hash(command, monkeypatch, tmp_path):
    def login(password, *options, status=0):
        monkeypatch.setattr("sys.stdin", io.StringIO(password + "\n"))
        return command("coupling.login", "out=live", *options, status=status)

    assert "10 to 200" in login("short", "name=desk", status=2).err
    assert "viewer" in login(PASSWORD, "name=desk", "role=boss", status=2).err
    assert login(PASSWORD, "name=desk").out == "desk: dispatcher\n"
    path = tmp_path / "live/logins.json"
    assert PASSWORD not in path.read_text() and stat.S_IMODE(path.stat().st_mode) == 0o600
    assert load_logins("live")["desk"].has_password(PASSWORD)
    assert "no login" in login("", "name=desk", "remove=true").out
