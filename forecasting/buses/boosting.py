"""Boosted trees on the buses' readings."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from forecasting.buses.days import SCORED
from forecasting.buses.examples import Example, Split
from forecasting.model.settings import ModelSettings
from forecasting.model.trees import TREES, Limits, Rows, fit_trees

_MOST_ROWS = 500_000
_MOST_DAYS = 60  # of the training days, the latest give the rows
_OFF_PEAK = 0.3  # the weight of slots before 07:00 and after 20:00


def fit_boosted(
    split: Split, held_out: list[Example], model: ModelSettings, limits: Limits, seed: int
) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """The weights, and how the fit went, with its validation errors in seconds."""
    rng, days = np.random.default_rng(seed), split.training[-_MOST_DAYS:]
    share = _MOST_ROWS / np.count_nonzero(split.days.buses[days])
    samples = []
    for example in split.examples(days[::-1], range(24)):
        samples.append(_sampled(_rows(example), share, example.hour, rng))
        if limits.reached([]):
            break
    validation = _joined(map(_rows, held_out))
    text, report = fit_trees(_joined(samples), validation, model, limits, seed)
    seconds = 60 * float(validation.weight.sum() / sum(each.buses.sum() for each in held_out))
    report["validation_mae"] = [error * seconds for error in report["validation_mae"]]
    return {TREES: text}, report


def _rows(example: Example) -> Rows:
    """The weights turn an error in the ratio to the base into one in minutes, summed over buses."""
    driven = example.buses > 0
    base = example.inputs.base[driven]
    target = example.minutes[driven] / base - 1
    return Rows(example.inputs.table[driven], target, base * example.buses[driven])


def _sampled(rows: Rows, share: float, hour: int, rng: np.random.Generator) -> Rows:
    """About that share of the rows, the heavy ones first, and reweighted to stand for all."""
    weight = rows.weight * (1 if hour in SCORED else _OFF_PEAK)
    chance = np.minimum(share * weight / rows.weight.mean(), 1) if share < 1 else 1
    kept = rng.random(len(weight)) < chance
    return Rows(rows.table[kept], rows.target[kept], (weight / chance)[kept])


def _joined(parts: Iterable[Rows]) -> Rows:
    return Rows(*map(np.concatenate, zip(*parts, strict=True)))
