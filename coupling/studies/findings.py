"""What a study reports: Markdown text with tables, and figures."""

import math
import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from lineshift.files.storage import publish

if TYPE_CHECKING:
    from matplotlib.figure import Figure

METRICS = {
    "is20": "IS20",
    "ocr": "OCR",
    "lo": "LO",
    "tti": "TTI",
    "tti_weighted": "weighted TTI",
    "losers": "losers",
}
_RESAMPLES = 2000


@dataclass
class Findings:
    """A study's report, built up piece by piece.

    Attributes:
        parts: Blocks of Markdown, in order.
        figures: Matplotlib figures, by the names of their files without ".png".

    Example:
        >>> findings = Findings()
        >>> findings.table("Savings", [{"Policy": "hourly", "Saved": 4.2}])
        >>> findings.markdown().splitlines()[-1]
        '| hourly | 4.2 |'
    """

    parts: list[str] = field(default_factory=list)
    figures: dict[str, "Figure"] = field(default_factory=dict)

    def say(self, *sentences: str) -> None:
        """Add a paragraph. Markup is escaped, since names come from the user's files."""
        self.parts.append(re.sub(r"([\\<>\[\]*`])", r"\\\1", " ".join(sentences)))

    def table(self, title: str, rows: list[dict[str, object]]) -> None:
        """Add a table. Columns come as the rows name them; a cell that a row lacks is blank."""
        columns = list(dict.fromkeys(name for row in rows for name in row))
        lines = [
            columns,
            ["---"] * len(columns),
            *([str(row.get(name, "")) for name in columns] for row in rows),
        ]
        self.parts += [
            f"### {title}",
            "\n".join("| " + " | ".join(cells) + " |" for cells in lines),
        ]

    def show(self, name: str, caption: str, figure: "Figure") -> None:
        """Add a figure, which `save` writes as `name`.png."""
        self.figures[name] = figure
        self.parts.append(f"![{caption}]({name}.png)")

    def markdown(self) -> str:
        """The text of tables.md, which links to the figures beside it."""
        return "\n\n".join(self.parts) + "\n"

    def save(self, folder: str) -> None:
        """Write tables.md and the figures into the folder."""
        with publish(folder) as scratch:
            (scratch / "tables.md").write_text(self.markdown(), encoding="utf-8")
            for name, figure in self.figures.items():
                figure.savefig(scratch / f"{name}.png", dpi=100)


def mean_sd(values: pd.Series, digits: int = 1) -> str:
    """A table cell such as "4.2 ± 0.3", or the one value alone."""
    mean = f"{round(values.mean(), digits) + 0:.{digits}f}"
    return f"{mean} ± {values.std():.{digits}f}" if len(values) > 1 else mean


def metric_cells(runs: pd.DataFrame, *names: str) -> dict[str, object]:
    """The mean and standard deviation of the named columns, under their printed headings."""
    return {METRICS[name]: mean_sd(runs[name]) for name in names}


def resamples(count: int, block: int = 1) -> np.ndarray:
    """Bootstrap draws of `count` indices each, in circular runs of `block` neighbours."""
    blocks = math.ceil(count / block)
    starts = np.random.default_rng(0).integers(count, size=(_RESAMPLES, blocks, 1))
    return ((starts + np.arange(block)) % count).reshape(_RESAMPLES, -1)[:, :count]


class Estimate(NamedTuple):
    """A value with its 95% interval. What cannot be estimated is NaN."""

    value: float = np.nan
    low: float = np.nan
    high: float = np.nan


def ratio_interval(top: np.ndarray, bottom: np.ndarray, block: int = 1) -> Estimate:
    """sum(top) / sum(bottom), with a bootstrap interval if there are two observations or more."""
    if not len(top):
        return Estimate()
    with np.errstate(divide="ignore", invalid="ignore"):
        value = top.sum() / bottom.sum()
        if len(top) == 1:
            return Estimate(value)
        draws = resamples(len(top), block if len(top) > 2 * block else 1)
        low, high = np.quantile(top[draws].sum(axis=1) / bottom[draws].sum(axis=1), [0.025, 0.975])
    return Estimate(value, low, high)


def crossed_interval(values: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> Estimate:
    """The mean of values that are alike within a row, such as a day, and within a column.

    Rows and columns are resampled independently of each other: the pigeonhole bootstrap.
    """
    if len(values) < 2:
        return Estimate(*values)
    rng, weights = np.random.default_rng(0), np.ones((_RESAMPLES, len(values)))
    for labels in (rows, columns):
        kinds, kind_of = np.unique(labels, return_inverse=True)
        evenly = np.full(len(kinds), 1 / len(kinds))
        weights *= rng.multinomial(len(kinds), evenly, _RESAMPLES)[:, kind_of]
    weights = weights[weights.any(axis=1)]
    low, high = np.quantile(weights @ values / weights.sum(axis=1), [0.025, 0.975])
    return Estimate(values.mean(), low, high)


def percent_interval(estimate: Estimate, digits: int = 1) -> str:
    """A share as a table cell in percent, such as "4.2 (3.1 to 5.0)"."""
    if not np.isfinite(estimate.value):
        return "undefined"
    value, low, high = (f"{round(100 * part, digits) + 0:.{digits}f}" for part in estimate)
    return f"{value} ({low} to {high})" if np.isfinite(estimate.low) else value
