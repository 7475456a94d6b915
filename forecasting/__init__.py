"""Readings -> a trained model -> speed forecasts and residuals.

Torch loads only when a network is trained or run.
"""

from typing import TYPE_CHECKING

from lineshift.exports import on_first_use

if TYPE_CHECKING:
    from forecasting.buses.files import load_bus_readings
    from forecasting.buses.forecaster import BusForecaster, SlotForecast
    from forecasting.buses.readings import BusReadings
    from forecasting.buses.stored import is_bus_model, load_bus_forecaster, save_bus_forecaster
    from forecasting.buses.training import TrainedOnBuses, train_bus_model
    from forecasting.forecasts.error_field import ErrorField
    from forecasting.forecasts.forecaster import Forecaster, load_model
    from forecasting.forecasts.residuals import Residuals, load_residuals
    from forecasting.model.settings import ModelSettings, TrainSettings
    from forecasting.readings.dataset import Dataset
    from forecasting.readings.files import read_readings
    from forecasting.readings.options import Clock, Columns
    from forecasting.readings.series import Readings
    from forecasting.sources import DatasetSettings, load_dataset
    from forecasting.training.pipeline import train_model
    from forecasting.training.trained import Trained
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "BusForecaster",
    "BusReadings",
    "Clock",
    "Columns",
    "Dataset",
    "DatasetSettings",
    "ErrorField",
    "Forecaster",
    "ModelSettings",
    "Readings",
    "Residuals",
    "SlotForecast",
    "TrainSettings",
    "Trained",
    "TrainedOnBuses",
    "is_bus_model",
    "load_bus_forecaster",
    "load_bus_readings",
    "load_dataset",
    "load_model",
    "load_residuals",
    "read_readings",
    "save_bus_forecaster",
    "train_bus_model",
    "train_model",
]
