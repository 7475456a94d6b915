"""Readings -> a trained model -> speed forecasts and residuals. Torch loads only when a model is trained or run."""

from forecasting.dataset import Dataset
from forecasting.forecaster import Forecaster, load_model
from forecasting.reading_files import Clock, read_readings
from forecasting.readings import Readings
from forecasting.residuals import Residuals, load_residuals
from forecasting.settings import ModelSettings, TrainSettings
from forecasting.sources import DatasetSettings, load_dataset
from forecasting.training import Trained, train_model

__all__ = [
    "Clock",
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
