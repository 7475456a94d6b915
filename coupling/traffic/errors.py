"""How wrong a forecast of link times may be, as draws for a rehearsal."""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, runtime_checkable

import numpy as np

from forecasting import Residuals
from lineshift.arrays import copying
from lineshift.errors import require
from lineshift.storage import read_arrays, stored_fields, write_arrays
from optimization import Network


@copying("draw_of")
@dataclass(frozen=True, eq=False)
class ForecastErrors:
    """Called with a generator, it draws each link's true time over its forecast time.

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
        """Store what independent draws need, so that an approval rehearses with the same ones."""
        write_arrays(
            path, {"eta": self.residuals.pool, "draw_of": self.draw_of, "alpha": self.alpha}
        )

    @classmethod
    def load(cls, path: Path, network: Network) -> "ForecastErrors":
        """The inverse of `save`."""
        arrays = read_arrays(path)
        with stored_fields(path):
            require(
                arrays["draw_of"].shape == network.nominal.shape,
                f"{path}: the links of {network.name} have changed since it was written",
            )
            return cls(Residuals(arrays["eta"][:, None]), arrays["draw_of"], float(arrays["alpha"]))


@runtime_checkable
class KnownErrors(Protocol):
    """What a `Traffic` may have besides. Without it, `dispatch.forecast_error` stands in."""

    def errors(self, network: Network) -> ForecastErrors | None:
        """The errors of its forecasts on the network's links, or None if they are unknown."""
