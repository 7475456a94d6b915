"""Forecast errors, eta = log(true speed) - log(predicted speed), and draws from them."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from lineshift.errors import require
from lineshift.resources import bundled
from lineshift.storage import read_arrays, stored_fields, write_arrays


@dataclass(frozen=True, eq=False)
class Residuals:
    """`eta[time, link]`, NaN where missing. A compact pool has quantiles in one column, and no times."""

    eta: np.ndarray
    times: tuple[str, ...] = ()
    links: tuple[str, ...] = ()
    note: str = ""

    @cached_property
    def pool(self) -> np.ndarray:
        return self.eta[np.isfinite(self.eta)]

    @property
    def is_full(self) -> bool:
        return bool(self.times)

    def compact(self, size: int = 4096) -> "Residuals":
        """The pool as evenly spaced quantiles, which keep its distribution and nothing else."""
        quantiles = np.quantile(self.pool, (np.arange(size) + 0.5) / size)
        return Residuals(quantiles.astype(np.float32)[:, None], note=self.note)

    def draw(self, count: int, rng: np.random.Generator, correlated: bool = False) -> np.ndarray:
        """`count` residuals: independent draws from the pool, or all from one moment.

        A moment's draws are a run of neighbouring columns, so errors that hit many links together stay together.
        """
        if not correlated:
            return rng.choice(self.pool, count)
        require(
            self.is_full,
            "correlated draws need a model's own residuals.npz: the bundled pool has no moments",
        )
        known = np.isfinite(self.eta).sum(axis=1)
        moment = self.eta[rng.choice(len(known), p=known / known.sum())]
        moment = moment[np.isfinite(moment)]
        return moment[(rng.integers(len(moment)) + np.arange(count)) % len(moment)]

    def save(self, path: str | Path) -> None:
        labels = {
            "times": np.array(self.times, dtype=str),
            "links": np.array(self.links, dtype=str),
        }
        write_arrays(path, {"eta": self.eta, "note": self.note, **labels})


def load_residuals(path: str | Path | None = None) -> Residuals:
    """Open a residuals.npz, the one in a model's folder, or by default the bundled pool."""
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
