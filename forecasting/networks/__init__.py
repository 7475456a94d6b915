"""The torch networks. Importing this package imports torch."""

from forecasting.model.settings import ModelSettings
from forecasting.networks.base import Network
from forecasting.networks.dcrnn import DCRNN
from forecasting.networks.ensemble import Ensemble
from forecasting.networks.pgt import MTGNN, PgtDCRNN
from lineshift.errors import require_choice

NETWORKS: dict[str, type[Network]] = {"dcrnn": DCRNN, "mtgnn": MTGNN, "pgt_dcrnn": PgtDCRNN}


def build_network(model: ModelSettings, sensors: int, horizon: int) -> Network:
    """An untrained network, or an ensemble of them, that forecasts `horizon` steps."""
    name = "dcrnn" if model.name == "blend" else model.name
    require_choice("model", name, NETWORKS)
    members = [NETWORKS[name](model, sensors, horizon) for _ in range(model.members)]
    return Ensemble(members) if len(members) > 1 else members[0]


__all__ = ["NETWORKS", "Network", "build_network"]
