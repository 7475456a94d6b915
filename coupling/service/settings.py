"""The options of the service."""

from dataclasses import dataclass, field

from lineshift.errors import require


@dataclass(frozen=True)
class ServeSettings:
    """The keys under `serve` in conf/serve.yaml."""

    host: str = "127.0.0.1"
    port: int = 8000
    positions: str | None = field(default=None, repr=False)
    upstream: str | None = field(default=None, repr=False)
    upstream_alerts: str | None = field(default=None, repr=False)
    key_env: str | None = field(default=None, repr=False)
    key_header: str | None = None
    key_parameter: str | None = None
    seconds: float = 15.0
    keep_days: float | None = 30.0
    token_env: str = "LINESHIFT_TOKEN"
    made_up: bool | None = None
    speed: float = 1.0

    def __post_init__(self) -> None:
        require(0 <= self.port < 2**16, "serve.port must be from 0 to 65535")
        for name in ("seconds", "keep_days", "speed"):
            value = getattr(self, name)
            require(value is None or value > 0, f"serve.{name} must be above 0")
        require(
            not (self.made_up and self.positions),
            "serve.made_up stands in for serve.positions; choose one",
        )
