"""Train a speed forecaster. Writes model.npz, metrics.json and residuals.npz.

Examples:
  python -m forecasting.train dataset=demo train.max_epochs=2 out=outputs/model
  python -m forecasting.train dataset=metrla dataset.path=datasets/metr-la
  python -m forecasting.train dataset=qtraffic dataset.path=datasets/q-traffic model=mtgnn
  python -m forecasting.train dataset=table dataset.path=speeds.csv dataset.coordinates=sensors.csv
  python -m forecasting.train dataset=buses dataset.path=outputs/observed dataset.test_days=4

dataset is demo, metrla, qtraffic, table or buses; model is dcrnn, boosted, blend, dcrnn_published,
mtgnn or pgt_dcrnn. With dataset=buses the default is boosted, and there is no residuals.npz.
Add a choice to --help to see its options. Ctrl-C and SIGTERM keep the best model so far.
A stopped or killed run of a network on road sensors resumes when it is given the same out.
"""

if __name__ == "__main__":  # help does not wait for the imports below
    from lineshift.cli.helping import exit_if_question

    exit_if_question("train")

from dataclasses import asdict, dataclass

from forecasting.buses.training import train_bus_model
from forecasting.model.settings import ModelSettings, TrainSettings
from forecasting.sources import DatasetSettings, load_dataset
from forecasting.training.pipeline import train_model
from lineshift.cli.command import run_command
from lineshift.cli.overwriting import check_out


@dataclass(frozen=True)
class Options:
    """The keys of conf/train.yaml and of its groups."""

    dataset: DatasetSettings
    model: ModelSettings
    train: TrainSettings
    seed: int
    out: str


def run(options: Options) -> None:
    """Train into `options.out`, and print the test errors beside those of the baselines."""
    writes = ["model.npz", "metrics.json", "residuals.npz", "last.ckpt", "interrupted/*"]
    check_out(options.out, writes, asdict(options))
    if options.dataset.name == "buses":
        on_buses = train_bus_model(
            options.dataset, options.model, options.train, options.seed, options.out
        )
        print(on_buses.summary())
        print(f"The model and metrics.json are in {options.out}")
        return
    trained = train_model(
        load_dataset(options.dataset), options.model, options.train, options.seed, options.out
    )
    print(trained.summary())
    print(f"The model, metrics.json and residuals.npz are in {options.out}")


def _no_multirun(options: Options) -> str | None:
    if options.train.devices == options.train.nodes == 1:
        return None
    return "each further device or node would start the whole sweep again; train on one"


def main(arguments: list[str] | None = None) -> int:
    """Run the command on the arguments, by default the process's, and return the exit status."""
    return run_command(
        "train", Options, run, __doc__, arguments, results=["model.npz"], no_multirun=_no_multirun
    )


if __name__ == "__main__":
    raise SystemExit(main())
