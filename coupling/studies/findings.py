"""What a study reports: Markdown text with tables, and figures."""

import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lineshift.storage import publish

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
    parts: list[str] = field(default_factory=list)
    figures: dict[str, "Figure"] = field(default_factory=dict)

    def say(self, *sentences: str) -> None:
        self.parts.append(re.sub(r"([\\<>\[\]*`])", r"\\\1", " ".join(sentences)))

    def table(self, title: str, rows: list[dict[str, object]]) -> None:
        """Columns come in the order in which the rows name them; a cell that a row lacks is blank."""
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
        self.figures[name] = figure
        self.parts.append(f"![{caption}]({name}.png)")

    def markdown(self) -> str:
        return "\n\n".join(self.parts) + "\n"

    def save(self, folder: str) -> None:
        with publish(folder) as scratch:
            (scratch / "tables.md").write_text(self.markdown(), encoding="utf-8")
            for name, figure in self.figures.items():
                figure.savefig(scratch / f"{name}.png", dpi=100)


def mean_sd(values: pd.Series, digits: int = 1) -> str:
    mean = f"{round(values.mean(), digits) + 0:.{digits}f}"
    return f"{mean} ± {values.std():.{digits}f}" if len(values) > 1 else mean


def metric_cells(runs: pd.DataFrame, *names: str) -> dict[str, object]:
    return {METRICS[name]: mean_sd(runs[name]) for name in names}


def resamples(count: int, block: int = 1) -> np.ndarray:
    """Bootstrap draws of `count` indices each, in circular runs of `block` where neighbours depend on each other."""
    starts = np.random.default_rng(0).integers(count, size=(_RESAMPLES, -(-count // block), 1))
    return ((starts + np.arange(block)) % count).reshape(_RESAMPLES, -1)[:, :count]


def ratio_interval(
    top: np.ndarray, bottom: np.ndarray, block: int = 1
) -> tuple[float, float, float]:
    """sum(top) / sum(bottom), with its 95% bootstrap interval. The interval is NaN for a single observation."""
    if not len(top):
        return np.nan, np.nan, np.nan
    draws = resamples(len(top), block if len(top) > 2 * block else 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        low, high = np.quantile(top[draws].sum(axis=1) / bottom[draws].sum(axis=1), [0.025, 0.975])
        return (top.sum() / bottom.sum(), *((low, high) if len(top) > 1 else (np.nan, np.nan)))


def percent_interval(estimate: tuple[float, float, float], digits: int = 1) -> str:
    value, low, high = (f"{round(100 * part, digits) + 0:.{digits}f}" for part in estimate)
    return (
        "undefined"
        if not np.isfinite(estimate[0])
        else value + f" ({low} to {high})" * bool(np.isfinite(estimate[1]))
    )
