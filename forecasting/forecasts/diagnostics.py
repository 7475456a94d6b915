"""What a model's residuals look like: tables and plots for notebooks/residuals.ipynb."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import stats

from forecasting.forecasts.residuals import Residuals
from lineshift.errors import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_SENSORS = 400  # in a correlation matrix


def describe(residuals: Residuals) -> pd.DataFrame:
    """Bias and tails, beside those of a normal with the same mean and spread.

    Args:
        residuals: A model's own, or the bundled pool.

    Returns:
        A row for each statistic of eta, and the columns `residuals` and `normal`.

    Example:
        >>> from forecasting import load_residuals
        >>> float(describe(load_residuals()).loc["skewness", "normal"])
        0.0
    """
    pool = residuals.pool.astype(np.float64)
    mean, spread = pool.mean(), pool.std()
    normal = stats.norm(mean, spread)
    rows = {
        "mean (bias)": (mean, mean),
        "median": (np.median(pool), mean),
        "standard deviation": (spread, spread),
        "skewness": (stats.skew(pool), 0),
        "excess kurtosis": (stats.kurtosis(pool), 0),
        "1% quantile": (np.quantile(pool, 0.01), normal.ppf(0.01)),
        "99% quantile": (np.quantile(pool, 0.99), normal.ppf(0.99)),
        "share beyond 3 deviations": (
            (np.abs(pool - mean) > 3 * spread).mean(),
            2 * stats.norm.sf(3),
        ),
    }
    return pd.DataFrame.from_dict(rows, orient="index", columns=["residuals", "normal"])


def _pair() -> tuple["Figure", "Axes", "Axes"]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.6), layout="constrained")
    return figure, figure.add_subplot(1, 2, 1), figure.add_subplot(1, 2, 2)


def plot_distribution(residuals: Residuals) -> "Figure":
    """Compare the residuals with a normal of the same mean and spread.

    Args:
        residuals: A model's own, or the bundled pool.

    Returns:
        A figure with a histogram and a QQ plot.

    Example:
        >>> from forecasting import load_residuals
        >>> plot_distribution(load_residuals()).savefig("distribution.png")
    """
    figure, left, right = _pair()
    pool = residuals.pool
    normal = stats.norm(pool.mean(), pool.std())
    heights, edges = np.histogram(pool, 80, density=True)
    left.stairs(heights, edges, fill=True, label="residuals")
    left.plot(edges, normal.pdf(edges), "k--", label="normal")
    left.set(
        xlabel="eta = log(true speed / predicted speed)",
        ylabel="density",
        yscale="log",
        ylim=(heights[heights > 0].min() / 2, 2 * heights.max()),
    )
    left.legend()
    shares = (np.arange(500) + 0.5) / 500
    right.plot(normal.ppf(shares), np.quantile(pool, shares), ".")
    right.axline((0, 0), slope=1, color="k", linestyle="--")
    right.set(xlabel="quantile of the normal", ylabel="quantile of the residuals")
    return figure


def _frame(residuals: Residuals) -> pd.DataFrame:
    """The residuals by local time and sensor."""
    require(
        residuals.is_full,
        "this needs a model's own residuals.npz: the bundled pool has no times or sensors",
    )
    clocks = pd.DatetimeIndex([pd.Timestamp(time).tz_localize(None) for time in residuals.times])
    return pd.DataFrame(residuals.eta, index=clocks)


def plot_by_hour_and_sensor(residuals: Residuals) -> "Figure":
    """Show when and where the forecasts err most.

    Args:
        residuals: A model's own, with their times.

    Returns:
        A figure with the mean error by hour of the local day, and the sensors from best to worst.

    Raises:
        InputError: The residuals are a compact pool, which has no times or sensors.

    Example:
        >>> times = tuple(f"2024-01-01T{hour:02}:00" for hour in range(24))
        >>> eta = np.random.default_rng(0).normal(0, 0.1, (24, 3))
        >>> plot_by_hour_and_sensor(Residuals(eta, times)).savefig("by_hour.png")
    """
    frame = _frame(residuals)
    figure, left, right = _pair()
    for label, values in (("mean |eta|", frame.abs()), ("mean eta", frame)):
        hours = frame.index.hour
        left.plot(
            values.sum(axis=1).groupby(hours).sum() / values.count(axis=1).groupby(hours).sum(),
            ".-",
            label=label,
        )
    left.axhline(0, color="k", linewidth=0.5)
    left.set(xlabel="hour of the day", ylabel="residual")
    left.legend()
    right.plot(np.sort(frame.abs().mean().dropna()), ".")
    right.set(xlabel="sensors, from best to worst", ylabel="mean |eta|")
    return figure


def plot_correlation(residuals: Residuals) -> "Figure":
    """Show how far the errors are from independent.

    Args:
        residuals: A model's own, with their times. Over 400 sensors are thinned evenly.

    Returns:
        A figure with the correlation between sensors at one moment, and between moments at one
        sensor.

    Raises:
        InputError: The residuals are a compact pool, which has no times or sensors.

    Example:
        >>> times = tuple(f"2024-01-01T{hour:02}:00" for hour in range(24))
        >>> eta = np.random.default_rng(0).normal(0, 0.1, (24, 3))
        >>> plot_correlation(Residuals(eta, times)).savefig("correlation.png")
    """
    frame = _frame(residuals).iloc[:, :: residuals.eta.shape[1] // _MOST_SENSORS + 1]
    figure, left, right = _pair()
    between = frame.corr().to_numpy()[np.triu_indices(frame.shape[1], 1)]
    left.hist(between[np.isfinite(between)], 80, range=(-1, 1), log=True)
    left.set(xlabel="correlation between two sensors", ylabel="pairs of sensors")
    lags = np.arange(min(37, len(frame) - 2))
    minutes = np.median(np.diff(frame.index) / pd.Timedelta(minutes=1))
    right.plot(lags * minutes, [frame.corrwith(frame.shift(lag)).mean() for lag in lags], ".-")
    right.axhline(0, color="k", linewidth=0.5)
    right.set(xlabel="minutes apart", ylabel="mean correlation at one sensor")
    return figure
