"""The options that the commands which redesign have in common."""

from dataclasses import dataclass, fields

from optimization.files.networks import load_network
from optimization.model.network import Network
from optimization.model.settings import Settings


@dataclass(frozen=True, kw_only=True)
class NetworkOptions(Settings):
    """A redesign's settings, with the network's folder and an optional other lines file."""

    network: str = "mandl"
    original: str | None = None

    def load(self) -> Network:
        """Read the network, sharing out `fleet` if its lines file gives no buses."""
        return load_network(self.network, self.original, self.fleet)

    @property
    def settings(self) -> Settings:
        """The plain `Settings` among these options, without a command's own."""
        return Settings(**{field.name: getattr(self, field.name) for field in fields(Settings)})
