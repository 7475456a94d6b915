"""A released import path. The code is in `forecasting.forecasts.diagnostics`."""

from forecasting.forecasts.diagnostics import (
    describe,
    plot_by_hour_and_sensor,
    plot_correlation,
    plot_distribution,
)

__all__ = ["describe", "plot_by_hour_and_sensor", "plot_correlation", "plot_distribution"]
