"""The datasets that `dataset=` names."""

from collections.abc import Callable

from forecasting.readings.dataset import Dataset
from forecasting.sources.demo import load_demo
from forecasting.sources.metrla import load_metrla
from forecasting.sources.qtraffic import load_qtraffic
from forecasting.sources.settings import DatasetSettings
from forecasting.sources.table import load_table
from lineshift.errors import require, require_choice

SOURCES: dict[str, Callable[[DatasetSettings], Dataset]] = {
    "demo": load_demo,
    "metrla": load_metrla,
    "qtraffic": load_qtraffic,
    "table": load_table,
}


def load_dataset(settings: DatasetSettings | None = None) -> Dataset:
    """Load the readings and the graph that the settings name.

    Args:
        settings: Which dataset, and where its files are. By default, simulated traffic.

    Returns:
        A dataset for `train_model`.

    Raises:
        InputError: The name is not known, or the dataset's files are missing or damaged.

    Example:
        >>> load_dataset(DatasetSettings("demo", sensors=4, days=1)).readings.values.shape
        (288, 4)
    """
    settings = settings or DatasetSettings()
    require(
        settings.name != "buses",
        "the buses' readings are not on a regular clock; pass these settings to train_bus_model",
    )
    require_choice("dataset", settings.name, SOURCES)
    return SOURCES[settings.name](settings)


__all__ = ["SOURCES", "DatasetSettings", "load_dataset"]
