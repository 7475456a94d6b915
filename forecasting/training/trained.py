"""A trained model with its metrics and residuals."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from forecasting.forecasts.forecaster import Forecaster
from forecasting.forecasts.residuals import Residuals
from lineshift.files.storage import publish, write_json


@dataclass(frozen=True, eq=False)
class Trained:
    """A model from `train_model`, with how well it did on the test part.

    Attributes:
        forecaster: The model, at the epoch with the best validation error.
        metrics: The content of metrics.json. `test`, and each of the `baselines`, maps minutes
            ahead to `mae` and `rmse` in the readings' unit and `mape` in per cent.
            `range_80` has the share of test readings that fell in the 80% range.
            `warnings` lists what speaks against using the model.
        residuals: The errors of the test part's 60-minute forecasts.

    Example:
        >>> from forecasting import DatasetSettings, TrainSettings, load_dataset, train_model
        >>> dataset = load_dataset(DatasetSettings(sensors=3, days=1))
        >>> brief = TrainSettings(max_epochs=1, max_steps_per_epoch=2, progress=False)
        >>> sorted(train_model(dataset, train=brief).metrics["test"]["60"])
        ['mae', 'mape', 'rmse']
    """

    forecaster: Forecaster
    metrics: dict[str, Any]
    residuals: Residuals

    def summary(self) -> str:
        """A few lines for a terminal: the run, and its test errors beside the baselines'."""
        about, training = self.metrics["dataset"], self.metrics["training"]
        rows = {self.forecaster.model.name: self.metrics["test"], **self.metrics["baselines"]}
        shown = [
            minutes
            for minutes in ("15", "30", "60", "90", "120")
            if minutes in self.metrics["test"]
        ]
        lines = [
            f"{about['name']}: {about['sensors']} sensors, {about['steps']} steps. {about['note']}",
            f"Trained for {training['epochs']} epochs in {training['minutes']:.1f} minutes "
            f"(stopped by: {training['stopped']}).",
            f"{'Test MAE / RMSE':<20}" + "".join(f"{minutes + ' min':>16}" for minutes in shown),
        ]
        for name, figures in rows.items():
            cells = (
                f"{figures[minutes]['mae']:.2f} / {figures[minutes]['rmse']:.2f}"
                for minutes in shown
            )
            lines.append(f"{name:<20}" + "".join(f"{cell:>16}" for cell in cells))
        if ranges := self.metrics.get("range_80"):
            lines.append(f"The 80% range held for {ranges['coverage']:.1%} of the test readings.")
        return "\n".join(lines)

    def save(self, folder: str | Path) -> None:
        """Write model.npz, residuals.npz and metrics.json in the folder, once all are complete."""
        with publish(folder) as scratch:
            self.forecaster.save(scratch)
            self.residuals.save(scratch / "residuals.npz")
            write_json(scratch / "metrics.json", self.metrics)
