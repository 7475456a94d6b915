"""Readings -> a trained model -> speed forecasts and residuals.

Torch loads only when a model is trained or run.
"""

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

__all__ = [
    "Clock",
    "Columns",
    "Dataset",
    "DatasetSettings",
    "Forecaster",
    "ModelSettings",
    "Readings",
    "Residuals",
    "TrainSettings",
    "Trained",
    "load_dataset",
    "load_model",
    "load_residuals",
    "read_readings",
    "train_model",
]
