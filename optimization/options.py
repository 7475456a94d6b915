"""The options that the commands which redesign have in common."""

import logging
from dataclasses import dataclass, fields

from lineshift.errors import InputError, some
from lineshift.transit.network.hourly_demand import no_riders
from lineshift.transit.network.loading import load_network
from lineshift.transit.network.network import Network
from optimization.settings import Settings

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class NetworkOptions(Settings):
    """A redesign's settings, with the network's folder and optional other lines and demand."""

    network: str = "mandl"
    original: str | None = None
    demand: str | None = None

    def load(self) -> Network:
        """Read the network, sharing out `fleet` if its lines file gives no buses."""
        return load_network(self.network, self.original, self.fleet, self.demand)

    def load_at(self, hour: int | None) -> Network:
        """The network with one hour's demand, or else the mean. That hour must have riders."""
        network = self.load()
        if hour is not None and network.hourly is None:
            log.warning("hour=%d is not used: the demand has no column headed hour", hour)
        of_hour = network.at_hour(hour)
        if network.hourly and not of_hour.has_riders:
            hours = some(network.hourly.with_riders, 24)
            raise InputError(f"hour={hour}: {no_riders(hour)}; choose one of {hours}")
        return of_hour

    @property
    def settings(self) -> Settings:
        """The plain `Settings` among these options, without a command's own."""
        return Settings(**{field.name: getattr(self, field.name) for field in fields(Settings)})
