"""Run all the paper's experiments, and write one report.html with the printed figures beside ours.

Examples:
  python -m coupling.reproduce quick=true
  python -m coupling.reproduce network=my-city "models=[outputs/model]"

A run that was stopped goes on when it is given the same out.
The exit status is 1 if some runs failed.
"""

if __name__ == "__main__":  # help does not wait for the imports below
    from lineshift.cli.helping import exit_if_question

    exit_if_question("reproduce")

from pathlib import Path

from coupling.studies.reproduction import REPORT, Reproduction, reproduce_paper
from lineshift.cli.command import run_command


def run(settings: Reproduction) -> int:
    """Say where the report is. The exit status is 1 if some runs failed."""
    failures = reproduce_paper(settings)
    print(
        f"The report is {Path(settings.out) / REPORT}. Each study's rows are in a folder beside it."
    )
    return int(failures > 0)


def main(arguments: list[str] | None = None) -> int:
    """Run the command on `arguments`, or on the command line's, and return the exit status."""
    return run_command("reproduce", Reproduction, run, __doc__, arguments, results=[REPORT])


if __name__ == "__main__":
    raise SystemExit(main())
