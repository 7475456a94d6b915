"""How wrong a forecast of link times may be, as draws for a simulation."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import numpy as np

from forecasting import Residuals
from lineshift.arrays import copying
from lineshift.errors import require
from lineshift.files.storage import read_arrays, stored_fields, write_arrays
from lineshift.transit.network.network import Network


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

    def save(self, path: Path) -> None:
        """Store what independent draws need, so that an approval simulates with the same ones."""
        write_arrays(
            path, {"eta": self.residuals.pool, "draw_of": self.draw_of, "alpha": self.alpha}
        )


@copying("factors")
@dataclass(frozen=True, eq=False)
class DrawnErrors:
    """One slot's draws of each link's true time over its forecast time, made beforehand.

    Attributes:
        factors: As [draw, link]. There are more draws than one dispatch uses.
    """

    factors: np.ndarray

    def __call__(self, rng: np.random.Generator) -> np.ndarray:
        """Any one draw, in the order of `network.links`."""
        return rng.choice(self.factors).astype(np.float64)

    def in_turn(self) -> Callable[[np.random.Generator], np.ndarray]:
        """For one dispatch, whose reported figures must not share a draw with its validation."""
        draws = cycle(self.factors.astype(np.float64))
        return lambda _: next(draws)

    def save(self, path: Path) -> None:
        """Store them, so that an approval needs no model and simulates with the same ones."""
        write_arrays(path, {"factors": self.factors})


Errors = ForecastErrors | DrawnErrors


def load_errors(path: Path, network: Network) -> Errors:
    """What either kind's `save` stored."""
    arrays = read_arrays(path)
    with stored_fields(path):
        drawn = "factors" in arrays
        require(
            arrays["factors" if drawn else "draw_of"].shape[-1:] == network.nominal.shape,
            f"{path}: the links of {network.name} have changed since it was written",
        )
        if drawn:
            return DrawnErrors(arrays["factors"])
        residuals = Residuals(arrays["eta"][:, None])
        return ForecastErrors(residuals, arrays["draw_of"], float(arrays["alpha"]))
