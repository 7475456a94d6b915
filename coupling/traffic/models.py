"""The one place that asks which kind of model `traffic.model` names: of buses or of sensors."""

import pandas as pd

from coupling.traffic.buses import BusTraffic
from coupling.traffic.measured import MeasuredTraffic
from coupling.traffic.source import TrafficSettings
from forecasting import is_bus_model, load_model
from lineshift.transit.network.network import Network


def of_buses(settings: TrafficSettings) -> bool:
    """Whether the model was trained on the buses' own records."""
    return settings.model is not None and is_bus_model(settings.model)


def load_traffic(
    network: Network, settings: TrafficSettings, until: pd.Timestamp | None = None
) -> BusTraffic | MeasuredTraffic:
    """The model with its readings. A live run knows nothing after `until`."""
    if of_buses(settings):
        return BusTraffic.load(network, settings, until)
    return MeasuredTraffic.load(network, settings, network.folder)


def model_zone(settings: TrafficSettings) -> str | None:
    """The time zone of the model's readings. A bus model has none: it is on the feed's clock."""
    if not settings.model or of_buses(settings):
        return None
    return load_model(settings.model).provenance.timezone
