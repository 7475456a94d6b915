"""The options that the commands which redesign have in common."""

from dataclasses import dataclass, fields

from optimization.files.networks import load_network
from optimization.model.network import Network
from optimization.model.settings import Settings


@dataclass(frozen=True, kw_only=True)
class NetworkOptions(Settings):
    network: str = "mandl"
    original: str | None = None

    def load(self) -> Network:
        return load_network(self.network, self.original, self.fleet)

    @property
    def settings(self) -> Settings:
        return Settings(**{field.name: getattr(self, field.name) for field in fields(Settings)})
