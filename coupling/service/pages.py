"""The pages that the service shows, each with a policy that lets only its own script run."""

import base64
import hashlib
import re
from functools import lru_cache
from pathlib import Path

from starlette.responses import HTMLResponse

from lineshift.transit.network.network import Network
from optimization.report.assembly import assemble
from optimization.report.maps.ground import ground_of

_FOLDER = Path(__file__).parent / "page"
_FILES = ("page.css", "asking.js", "map.js", "cards.js", "closing.js", "page.js")


def as_page(text: str, status: int = 200, headers: dict[str, str] | None = None) -> HTMLResponse:
    """The response for one of our own pages. Users' text in them never opens a tag."""
    scripts = re.findall(r"<script>(.*?)</script>", text, re.DOTALL)
    digests = (base64.b64encode(hashlib.sha256(each.encode()).digest()) for each in scripts)
    allowed = " ".join(f"'sha256-{digest.decode()}'" for digest in digests) or "'none'"
    policy = (
        f"default-src 'none'; style-src 'unsafe-inline'; script-src {allowed}; connect-src 'self'; "
        "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    )
    return HTMLResponse(text, status, {"content-security-policy": policy, **(headers or {})})


def login_page(headers: dict[str, str]) -> HTMLResponse:
    """What a browser gets without a login."""
    return as_page((_FOLDER / "login.html").read_text(encoding="utf-8"), 401, headers)


@lru_cache(maxsize=1)
def control_page(network: Network) -> str:
    """It holds the map. All else is fetched as it changes."""
    ground = ground_of(network)
    ends = [[hop, [network.label(stop) for stop in hop]] for hop in ground.drawn]
    content = ground.content | {"network": network.name, "hops": [], "ends": ends}
    return assemble(_FOLDER, _FILES, content, frame=_FOLDER / "page.html")
