"""Forecast errors, eta = log(true speed) - log(predicted speed), and draws from them."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from lineshift.errors import require
from lineshift.files.storage import read_arrays, stored_fields, write_arrays
from lineshift.resources import bundled


@dataclass(frozen=True, eq=False)
class Residuals:
    """The errors of forecasts made 60 minutes ahead: eta = log(true speed / predicted speed).

    Attributes:
        eta: Indexed [time, link], NaN where missing. A compact pool has quantiles in one column.
        times: The time that each row forecast, in ISO 8601. Empty in a compact pool.
        links: The sensor id of each column. Empty in a compact pool.
        note: A caveat about the dataset, to be repeated with results.

    Example:
        >>> residuals = Residuals(np.array([[0.1, np.nan], [-0.2, 0.0]]))
        >>> residuals.pool.tolist()
        [0.1, -0.2, 0.0]
        >>> residuals.draw(5, np.random.default_rng(0)).shape
        (5,)
    """

    eta: np.ndarray
    times: tuple[str, ...] = ()
    links: tuple[str, ...] = ()
    note: str = ""

    @property
    def pool(self) -> np.ndarray:
        """Every residual that is not missing, in one flat array of the caller's own."""
        return self._pool.copy()

    @cached_property
    def _pool(self) -> np.ndarray:
        return self.eta[np.isfinite(self.eta)]

    @property
    def is_full(self) -> bool:
        """Whether the rows are real moments, as correlated draws and most plots need."""
        return bool(self.times)

    def compact(self, size: int = 4096) -> "Residuals":
        """The pool as `size` evenly spaced quantiles, which keep only its distribution."""
        quantiles = np.quantile(self.pool, (np.arange(size) + 0.5) / size)
        return Residuals(quantiles.astype(np.float32)[:, None], note=self.note)

    def draw(self, count: int, rng: np.random.Generator, correlated: bool = False) -> np.ndarray:
        """`count` residuals: independent draws from the pool or, if `correlated`, from one moment.

        A moment's draws are a run of neighbouring columns, so errors that hit many links together
        stay together. A compact pool has no moments, and raises `InputError` if asked for one.
        """
        if not correlated:
            return rng.choice(self._pool, count)
        require(
            self.is_full,
            "correlated draws need a model's own residuals.npz: the bundled pool has no moments",
        )
        known = np.isfinite(self.eta).sum(axis=1)
        moment = self.eta[rng.choice(len(known), p=known / known.sum())]
        moment = moment[np.isfinite(moment)]
        return moment[(rng.integers(len(moment)) + np.arange(count)) % len(moment)]

    def save(self, path: str | Path) -> None:
        """Write an .npz file for `load_residuals`."""
        labels = {
            "times": np.array(self.times, dtype=str),
            "links": np.array(self.links, dtype=str),
        }
        write_arrays(path, {"eta": self.eta, "note": self.note, **labels})


def load_residuals(path: str | Path | None = None) -> Residuals:
    """Open stored forecast errors.

    Args:
        path: A residuals.npz, or the model's folder that holds one. By default, the bundled pool.

    Returns:
        The residuals. The bundled pool is compact: it has no times or sensors.

    Raises:
        InputError: The file is missing or damaged, or holds no residuals.

    Example:
        >>> load_residuals().is_full
        False
    """
    path = bundled("data") / "residual_pool.npz" if path is None else Path(path)
    path = path / "residuals.npz" if path.is_dir() else path
    arrays = read_arrays(path, marked=False)
    with stored_fields(path):
        eta = arrays["eta"].astype(np.float32).reshape(len(arrays["eta"]), -1)
        times, links = (tuple(map(str, arrays.get(name, ()))) for name in ("times", "links"))
        require(np.isfinite(eta).any(), f"{path}: it holds no residuals")
        require(
            not times or len(times) == len(eta),
            f"{path}: it has {len(times)} times for {len(eta)} rows",
        )
        return Residuals(eta, times, links, str(arrays.get("note", "")))
