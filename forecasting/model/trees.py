"""Boosted trees by LightGBM, kept as the bytes of its text format."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from forecasting.model.settings import ModelSettings
from lineshift.errors import InputError

TREES = "trees"  # their name among a model's weights
ROUND = 20  # trees to an epoch, as `train.patience` and `train.max_epochs` count them


class Rows(NamedTuple):
    """Features as [row, feature], with each row's target and its weight in the error."""

    table: np.ndarray
    target: np.ndarray
    weight: np.ndarray


class Limits(NamedTuple):
    """A fit's limits: a time on the monotonic clock, epochs, epochs without a gain, a signal."""

    deadline: float
    epochs: int | None
    patience: int
    interrupted: Callable[[], bool]

    def reached(self, errors: list[float]) -> str | None:
        """Why to stop after epochs with these validation errors, as metrics.json words it."""
        if self.interrupted():
            return "interruption"
        if time.monotonic() >= self.deadline:
            return "train.max_minutes"
        if errors and len(errors) - 1 - int(np.argmin(errors)) >= self.patience:
            return "patience"
        return "epochs" if self.epochs and len(errors) >= self.epochs else None


def fit_trees(
    training: Rows, validation: Rows, model: ModelSettings, limits: Limits, seed: int
) -> tuple[np.ndarray, dict[str, Any]]:
    """The trees up to the epoch with the best validation error, and how the fit went.

    The loss is Huber's, with a bend so early that it is nearly the absolute error.
    """
    import lightgbm

    typical = float(np.average(np.abs(training.target), weights=training.weight))
    parameters = {
        "objective": "huber",
        "alpha": max(typical / 3, 1e-6),
        "metric": "l1",
        "learning_rate": model.tree_rate,
        "num_leaves": model.leaves,
        "min_data_in_leaf": int(np.clip(len(training.target) // 200, 5, 200)),
        "max_bin": 63,
        "feature_fraction": 0.5,
        "feature_pre_filter": False,
        "seed": seed % 2**31,
        "deterministic": True,
        "force_col_wise": True,
        "num_threads": 1,  # OpenMP's threads stall one another on a busy machine
        "verbose": -1,
    }
    rows = lightgbm.Dataset(
        training.table, training.target, weight=training.weight, params=parameters
    )
    booster = lightgbm.Booster(parameters, rows)
    booster.add_valid(
        rows.create_valid(
            validation.table, validation.target, validation.weight, params=parameters
        ),
        "validation",
    )
    errors: list[float] = []
    stopped = None
    for done in range(0, model.trees, ROUND):
        for _ in range(min(ROUND, model.trees - done)):
            booster.update()
        [(_, _, error, *_)] = booster.eval_valid()
        errors.append(float(error))
        if stopped := limits.reached(errors):
            break
    text = booster.model_to_string(num_iteration=ROUND * (int(np.argmin(errors)) + 1))
    report = {"stopped": stopped or "epochs", "epochs": len(errors), "validation_mae": errors}
    return np.frombuffer(text.encode(), np.uint8), report


def load_trees(text: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """The function from a table to forecasts that stored trees stand for."""
    import lightgbm

    try:
        booster = lightgbm.Booster(model_str=text.tobytes().decode())
    except (lightgbm.basic.LightGBMError, ValueError) as error:
        raise InputError(f"the model's trees are damaged ({error}); train it again") from error
    known = booster.num_feature()  # an older model was given only the first columns
    return lambda table: np.asarray(booster.predict(table[:, :known], num_threads=1))
