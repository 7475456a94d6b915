"""Each model's test MAE on METR-LA's first week, with a horizon of 60 minutes.

Models go to outputs/accuracy, where a finished one is reused.
"""

from pathlib import Path

from benchmarks.measuring import header, real, row
from forecasting import train
from lineshift.files.storage import read_json

MODELS = {
    "dcrnn": ["model=dcrnn"],
    "dcrnn_single": ["model=dcrnn", "model.members=1"],
    "dcrnn_single_no_graph": ["model=dcrnn", "model.members=1", "model.hops=0"],
    "boosted": ["model=boosted"],
    "blend": ["model=blend", "model.members=1"],
    "mtgnn": ["model=mtgnn"],
    "pgt_dcrnn": ["model=pgt_dcrnn"],
}
HORIZONS = ("15", "30", "60")


def cells(errors: dict[str, dict[str, float]]) -> list[str]:
    """MAE / RMSE at each horizon, as cells of a table."""
    return [f"{errors[minutes]['mae']:.2f} / {errors[minutes]['rmse']:.2f}" for minutes in HORIZONS]


if __name__ == "__main__":
    results = {}
    for name, overrides in MODELS.items():
        out = Path("outputs/accuracy") / name
        if not (out / "metrics.json").exists():
            data = ["dataset=metrla", f"dataset.path={real('metr-la-week')}"]
            train.main([*data, "model.horizon_minutes=60", f"out={out}", *overrides])
        results[name] = read_json(out / "metrics.json")
    header("Model", *(f"{minutes} min" for minutes in HORIZONS), "Validation MAE", "Training, min")
    for name, metrics in results.items():
        training = metrics["training"]
        row(
            name,
            *cells(metrics["test"]),
            "" if name == "blend" else f"{min(training['validation_mae']):.3f}",
            f"{training['minutes']:.1f}",
        )
    for name, errors in results["dcrnn"]["baselines"].items():
        row(name, *cells(errors), "", "")
