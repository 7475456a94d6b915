"""Run one of the paper's experiments, or the backtest. Writes results.csv, tables.md and figures.

Examples:
  python -m coupling.study study=mandl
  python -m coupling.study study=city network=my-city seeds=5
  python -m coupling.study study=backtest traffic.model=model traffic.readings=week.csv \\
    traffic.sensors=pairs.csv
  python -m coupling.study study=backtest network=my-city traffic.model=model \\
    traffic.readings=observed study.visits=stop_visits
  python -m coupling.study study=mandl cluster=tcp://127.0.0.1:8786

study is mandl, frequency, city, algorithms, forecast_value or backtest.
A study that was stopped goes on when it is given the same out.
The exit status is 1 if some runs failed.
"""

if __name__ == "__main__":  # help does not wait for the imports below
    from lineshift.cli.helping import exit_if_question

    exit_if_question("study")

from coupling.studies import StudySettings, run_study
from lineshift.cli.command import run_command


def run(settings: StudySettings) -> int:
    """Print the study's tables. The exit status is 1 if some runs failed."""
    findings, failures = run_study(settings)
    print(findings.markdown())
    print(f"results.csv, tables.md and the figures are in {settings.out}")
    return int(failures > 0)


def main(arguments: list[str] | None = None) -> int:
    """Run the command on `arguments`, or on the command line's, and return the exit status."""
    return run_command(
        "study", StudySettings, run, __doc__, arguments, results=["study.json", "results.csv"]
    )


if __name__ == "__main__":
    raise SystemExit(main())
