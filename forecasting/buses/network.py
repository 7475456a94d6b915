"""DCRNN on the buses' readings, an hour to a step. Importing this module imports torch."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from scipy import sparse
from torch import Tensor

from forecasting.buses.examples import Example, Split
from forecasting.buses.features import NOTICE_HOURS, SlotInputs
from forecasting.model.settings import ModelSettings
from forecasting.model.trees import Limits
from forecasting.networks import Network, build_network
from lineshift.errors import InputError, require

_STEPS_AHEAD = NOTICE_HOURS + 1
_UNIT = 0.2  # the network sees and gives excesses in this unit, so that they are near 1
_MOST_DAYS = 28  # of the training days, the latest are used


def _build(model: ModelSettings, links: int) -> Network:
    """One bus's time is too noisy to forecast a change from, so it is never the baseline."""
    return build_network(replace(model, context=True, from_last=False), links, _STEPS_AHEAD)


def _window(inputs: SlotInputs, history: int) -> np.ndarray:
    """The last hours up to the slot, as [step, link, feature]. Those before the day are empty."""
    steps = history + _STEPS_AHEAD
    hours = inputs.hours[-steps:] / np.array([_UNIT, 1, _UNIT, _UNIT, _UNIT, _UNIT], np.float32)
    return np.pad(hours, ((steps - len(hours), 0), (0, 0), (0, 0)))


def _forward(network: Network, graph: Any, window: np.ndarray) -> Tensor:
    """Each link's time over its base, less 1. The decoder sees neither readings nor counts."""
    steps = torch.as_tensor(window, dtype=torch.float32)[:, :, None]
    past, ahead = steps[:-_STEPS_AHEAD], steps[-_STEPS_AHEAD:, ..., 2:]
    return _UNIT * network(past, ahead, graph, torch.arange(window.shape[1]))[..., -1, :, 0]


def load_network(
    model: ModelSettings, weights: dict[str, np.ndarray], graph: sparse.csr_array
) -> Callable[[SlotInputs], np.ndarray]:
    """The function from a slot's inputs to each link's time over its base, less 1."""
    network = _build(model, graph.shape[0]).eval()
    try:
        network.load_state_dict({name: torch.as_tensor(array) for name, array in weights.items()})
    except RuntimeError as error:
        raise InputError(f"the model's weights do not fit its settings ({error})") from error
    prepared = network.prepare(graph)

    def forecast(inputs: SlotInputs) -> np.ndarray:
        with torch.no_grad():
            return _forward(network, prepared, _window(inputs, model.history)).numpy()

    return forecast


def fit_network(
    split: Split,
    held_out: list[Example],
    graph: sparse.csr_array,
    model: ModelSettings,
    limits: Limits,
    seed: int,
) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """The weights of the best epoch, and how the fit went, with its validation errors in seconds.

    A batch is one slot of the whole city. The loss is the absolute error, weighted by buses.
    """
    torch.manual_seed(seed)
    rng, network = np.random.default_rng(seed), _build(model, graph.shape[0])
    prepared = network.prepare(graph)

    def batch(example: Example) -> tuple[np.ndarray, Tensor]:
        window = _window(example.inputs, model.history).astype(np.float16)
        slot = np.array([example.inputs.base, example.minutes, example.buses], np.float32)
        return window, torch.as_tensor(slot)

    def seconds(window: np.ndarray, slot: Tensor) -> Tensor:
        base, minutes, buses = slot
        return 60 * ((base * (1 + _forward(network, prepared, window)) - minutes).abs() @ buses)

    training = [batch(each) for each in split.examples(split.training[-_MOST_DAYS:])]
    validation = [batch(each) for each in held_out]
    held_buses = sum(float(each.buses.sum()) for each in held_out)
    learning = [parameter for parameter in network.parameters() if parameter.requires_grad]
    optimizer = torch.optim.AdamW(learning, eps=model.epsilon, weight_decay=model.weight_decay)
    limits = limits._replace(epochs=limits.epochs or model.epochs)
    began, steps = time.monotonic(), len(training) * (limits.epochs or 1)
    errors: list[float] = []
    best, stopped = {}, None
    while not stopped:
        network.train()
        for step, index in enumerate(rng.permutation(len(training)), len(errors) * len(training)):
            spent = (time.monotonic() - began) / max(limits.deadline - began, 1e-3)
            done = min(max(step / steps, (spent - 0.1) / 0.9), 1)
            optimizer.param_groups[0]["lr"] = (
                model.learning_rate * math.cos(done * math.pi / 2) ** 2
            )
            optimizer.zero_grad()
            (seconds(*training[index]).mean() * len(held_out) / held_buses).backward()
            torch.nn.utils.clip_grad_norm_(learning, 5.0)
            optimizer.step()
            if limits.reached([]):
                break
        network.eval()
        with torch.no_grad():
            error = sum(float(seconds(*each)) for each in validation) / held_buses
        if not math.isfinite(error):
            stopped = f"the loss was not finite in epoch {len(errors) + 1}"
            require(errors, f"{stopped}; lower model.learning_rate")
            break
        if error < min(errors, default=math.inf):
            best = {name: value.numpy().copy() for name, value in network.state_dict().items()}
        errors.append(error)
        stopped = limits.reached(errors)
    return best, {"stopped": stopped, "epochs": len(errors), "validation_mae": errors}
