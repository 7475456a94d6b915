"""The torch networks. Importing this package imports torch."""

from forecasting.networks.base import Network
from forecasting.networks.dcrnn import DCRNN
from forecasting.settings import ModelSettings

NETWORKS: dict[str, type[Network]] = {"dcrnn": DCRNN}


def build_network(model: ModelSettings, sensors: int, horizon: int) -> Network:
    return NETWORKS[model.name](model, sensors, horizon)


__all__ = ["NETWORKS", "Network", "build_network"]
