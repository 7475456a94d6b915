"""The network's inputs, cut from the readings on demand."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forecasting.model.normals import Normals, calendar
from forecasting.model.settings import ModelSettings
from forecasting.readings.series import Readings

_SMOOTHING_MINUTES = 10  # the usual speed is averaged over this much on either side
_SILENT_ONE_IN = 50


class Batch(NamedTuple):
    """Scaled arrays, indexed [step, sensor, window, feature]. Feature 0 of `past` is the speed."""

    past: np.ndarray
    ahead: np.ndarray  # known in advance of the steps to forecast: the clock and the usual speed


def feature_counts(model: ModelSettings) -> tuple[int, int]:
    """The number of features in `past` and in `ahead`."""
    return (6, 4) if model.context else (2, 0)


@dataclass(frozen=True, eq=False)
class Windows:
    """Windows of readings, each named by its origin: the last step that its forecast may see."""

    readings: Readings
    normals: Normals
    model: ModelSettings

    @property
    def horizon(self) -> int:
        """How many steps a window forecasts."""
        return self.model.horizon_minutes // self.readings.step_minutes

    def origins(self, part: range, most: int | None = None) -> np.ndarray:
        """The windows that lie wholly in the part, thinned evenly to at most `most`."""
        origins = np.arange(part.start + self.model.history - 1, part.stop - self.horizon)
        if most is not None and len(origins) > most:
            return origins[np.linspace(0, len(origins) - 1, most).round().astype(int)]
        return origins

    def truth(self, origins: np.ndarray, sensors: np.ndarray) -> np.ndarray:
        """The speeds that followed, as [step, sensor, window], NaN where missing."""
        return self._speeds(origins + np.arange(1, self.horizon + 1)[:, None], sensors).transpose(
            0, 2, 1
        )

    def inputs(
        self,
        origins: np.ndarray,
        sensors: np.ndarray,
        training_steps: int = 0,
        rng: np.random.Generator | None = None,
    ) -> Batch:
        """The network's inputs for these windows. No reading after an origin is used.

        While training, the first `training_steps` readings are taken out of their own usual speed;
        otherwise the network would learn to read its target from the average that holds it. With
        `rng`, a few sensors fall silent part way, so that a network trained on complete readings
        still learns what a missing one means.
        """
        history = self.model.history
        margin = _SMOOTHING_MINUTES // self.readings.step_minutes
        steps = origins + np.arange(1 - history - margin, self.horizon + margin + 1)[:, None]
        weekend, of_day = (
            part.reshape(steps.shape)
            for part in calendar(self.readings.times(steps.ravel()), self.readings.step_minutes)
        )
        usual = self._usual(steps, weekend, of_day, sensors, margin, training_steps)
        inner = slice(margin, len(steps) - margin)
        speeds = self._speeds(steps[inner][:history], sensors)
        if rng is not None and self.model.context:
            silent_from = rng.integers(_SILENT_ONE_IN * history, size=speeds.shape[1:])
            speeds[np.arange(history)[:, None, None] >= silent_from] = np.nan
        known = ~np.isnan(speeds)
        for step in range(history):
            speeds[step] = np.where(
                known[step], speeds[step], speeds[step - 1] if step else usual[0]
            )
        clock = (of_day[inner] / self.normals.sums.shape[1])[..., None]
        if not self.model.context:
            return Batch(
                _stack(self.scale(speeds), clock[:history]), _stack(usual[history:])[..., :0]
            )
        angle = 2 * np.pi * clock
        context = (self.scale(usual), np.sin(angle), np.cos(angle), weekend[inner][..., None])
        past = _stack(self.scale(speeds), ~known, *(feature[:history] for feature in context))
        return Batch(past, _stack(*(feature[history:] for feature in context)))

    def scale(self, speeds: np.ndarray) -> np.ndarray:
        """Speeds as standard deviations from the training part's mean."""
        return (speeds - self.normals.mean) / self.normals.spread

    def unscale(self, scaled: np.ndarray) -> np.ndarray:
        """The network's values back in the readings' unit."""
        return scaled * self.normals.spread + self.normals.mean

    def _speeds(self, steps: np.ndarray, sensors: np.ndarray) -> np.ndarray:
        """The readings at these steps, and NaN beyond either end."""
        length = len(self.readings)
        speeds = np.asarray(self.readings.values[np.clip(steps, 0, length - 1)[..., None], sensors])
        speeds[(steps < 0) | (steps >= length)] = np.nan
        return speeds

    def _usual(
        self,
        steps: np.ndarray,
        weekend: np.ndarray,
        of_day: np.ndarray,
        sensors: np.ndarray,
        margin: int,
        fitted: int,
    ) -> np.ndarray:
        """The mean speed round that time on that kind of day, else on the other, else nominal."""

        def smoothed(values: np.ndarray) -> np.ndarray:
            return np.sum(
                [
                    values[shift : len(values) - 2 * margin + shift]
                    for shift in range(2 * margin + 1)
                ],
                axis=0,
            )

        usual = self.normals.fallback[sensors]
        for kind in (1 - weekend, weekend):
            cell = (kind[..., None], of_day[..., None], sensors)
            sums, counts = self.normals.sums[cell], self.normals.counts[cell]
            if fitted and kind is weekend:
                own = np.nan_to_num(self._speeds(np.where(steps < fitted, steps, -1), sensors))
                sums, counts = sums - own, counts - (own > 0)
            sums, counts = smoothed(sums), smoothed(counts)
            usual = np.where(counts > 0, sums / np.maximum(counts, 1), usual)
        return usual


def _stack(*features: np.ndarray) -> np.ndarray:
    """Features indexed [step, window, sensor] as one array [step, sensor, window, feature]."""
    spread = [feature.transpose(0, 2, 1) for feature in np.broadcast_arrays(*features)]
    return np.stack(spread, axis=-1, dtype=np.float32, casting="unsafe")
