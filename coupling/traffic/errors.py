"""How wrong a forecast of link times may be, as draws for a simulation."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from coupling.traffic.hours import COMING, HOURS, PAST, on_clock
from coupling.traffic.source import SLOT
from forecasting import ErrorField, Residuals
from lineshift.arrays import copying
from lineshift.errors import require
from lineshift.files.storage import read_arrays, stored_fields, write_arrays
from lineshift.transit.network.network import Network
from lineshift.transit.network.timed_times import TimedLinkTimes

_MOST_ERROR = 8  # times, for a whole hour of buses
_LONGEST = 1e5  # minutes of a drawn link time


@copying("draw_of")
@dataclass(frozen=True, eq=False)
class ForecastErrors:
    """A model's residuals on the links. A call draws each link's true over its forecast time.

    Attributes:
        residuals: Each is log(true speed / forecast speed), so a positive one shortens a link.
        draw_of: For each link, the number of its draw, which a link's two directions share. It is
            -1 for a link that is not forecast, whose factor is 1.
        alpha: Multiplies the residuals.
        correlated: Draw one moment's residuals together.
    """

    residuals: Residuals
    draw_of: np.ndarray
    alpha: float = 1.0
    correlated: bool = False

    def __call__(self, rng: np.random.Generator) -> np.ndarray:
        """One factor for each link, in the order of `network.links`."""
        eta = self.residuals.draw(int(self.draw_of.max()) + 1, rng, self.correlated)
        factors = np.exp(-self.alpha * eta.astype(np.float64))
        return np.where(self.draw_of >= 0, factors[self.draw_of], 1.0)

    def by_hour(self, rng: np.random.Generator) -> np.ndarray:
        """Factors as [coming hour, link]. Each hour errs on its own, as in simulated traffic."""
        return np.array([self(rng) for _ in COMING])

    def save(self, path: Path) -> None:
        """Store what independent draws need, so that an approval simulates with the same ones."""
        write_arrays(
            path, {"eta": self.residuals.pool, "draw_of": self.draw_of, "alpha": self.alpha}
        )


@dataclass(frozen=True, eq=False)
class HourlyErrors:
    """A model's errors on the links, in which neighbouring links and hours err together.

    Attributes:
        field: The errors of the model's sensors in the coming hours.
        weights: A link's log error is its row of these times the sensors'.
    """

    field: ErrorField
    weights: sparse.csr_array

    def __call__(self, rng: np.random.Generator) -> np.ndarray:
        """Each link's true over its forecast time, in the slot itself."""
        return self.by_hour(rng)[COMING.index(0)]

    def by_hour(self, rng: np.random.Generator) -> np.ndarray:
        """The same as [coming hour, link]."""
        return np.exp(self.weights @ self.field.draw(rng).T).T.clip(1 / _MOST_ERROR, _MOST_ERROR)

    def to_arrays(self) -> dict[str, np.ndarray]:
        """All that its draws depend on."""
        weights = self.weights
        rows = {"weights": weights.data, "sensors": weights.indices, "rows": weights.indptr}
        return self.field.to_arrays() | rows

    def save(self, path: Path) -> None:
        """Store it, so that an approval needs no model and simulates with the same draws."""
        write_arrays(path, self.to_arrays())


@copying("factors")
@dataclass(frozen=True, eq=False)
class DrawnErrors:
    """One slot's draws of each link's true time over its forecast time, made beforehand.

    Attributes:
        factors: As [draw, link].
        hourly: What they were drawn from, if that is known. A dispatch then draws from it afresh.
    """

    factors: np.ndarray
    hourly: HourlyErrors | None = None

    def __call__(self, rng: np.random.Generator) -> np.ndarray:
        """Any one draw, in the order of `network.links`."""
        return rng.choice(self.factors).astype(np.float64)

    def in_turn(self) -> Callable[[np.random.Generator], np.ndarray]:
        """The draws one after another, so that none comes twice before all have come."""
        draws = cycle(self.factors.astype(np.float64))
        return lambda _: next(draws)

    def save(self, path: Path) -> None:
        """Store them, so that an approval needs no model and simulates with the same ones."""
        write_arrays(path, self.hourly.to_arrays() if self.hourly else {"factors": self.factors})


Errors = ForecastErrors | HourlyErrors | DrawnErrors
Day = np.ndarray | TimedLinkTimes  # a factor for each link, or all of a day's times


def load_errors(path: Path, network: Network) -> Errors:
    """What any kind's `save` stored."""
    arrays = read_arrays(path)
    errors: Errors
    with stored_fields(path):
        if "factors" in arrays:
            errors, links = DrawnErrors(arrays["factors"]), arrays["factors"].shape[-1]
        elif "eta" in arrays:
            residuals, links = Residuals(arrays["eta"][:, None]), len(arrays["draw_of"])
            errors = ForecastErrors(residuals, arrays["draw_of"], float(arrays["alpha"]))
        else:
            field, links = ErrorField.from_arrays(arrays), len(arrays["rows"]) - 1
            rows = arrays["weights"], arrays["sensors"], arrays["rows"]
            errors = HourlyErrors(field, sparse.csr_array(rows, (links, field.graph.shape[0])))
    require(
        links == len(network.links),
        f"{path}: the links of {network.name} have changed since it was written",
    )
    return errors


def possible_days(
    errors: Errors | None, network: Network, slot: pd.Timestamp, times: Day | None
) -> Callable[[np.random.Generator], Day] | None:
    """What a dispatch draws its days from. If the times vary with the clock, the past is sure."""
    if isinstance(errors, DrawnErrors):
        if errors.hourly is None:
            return errors.in_turn()
        errors = errors.hourly
    if not isinstance(times, TimedLinkTimes) or not isinstance(errors, Errors):
        return errors
    starts, nominal = [slot + hour * SLOT for hour in HOURS], network.nominal
    expected = np.array([times.mean(network, start, start + SLOT) for start in starts])

    def day(rng: np.random.Generator) -> TimedLinkTimes:
        minutes = expected.copy()
        for row, factors in enumerate(errors.by_hour(rng), start=len(PAST)):
            # A road that no bus drives errs with the links round it, and on its own besides.
            nearby = network.with_traffic_nearby(nominal * factors) / nominal
            minutes[row] *= factors * np.where(network.unscheduled, nearby, 1)
        return on_clock(slot, minutes.clip(max=_LONGEST))

    return day
