"""The paper's experiments, and a backtest on real readings."""

from dataclasses import asdict
from importlib import import_module
from pathlib import Path

from coupling.studies.findings import Findings
from coupling.studies.runner import Runner
from coupling.studies.settings import Study, StudySettings
from lineshift.cli.overwriting import check_out
from lineshift.errors import InputError, require_choice
from lineshift.transit.network.loading import network_folder

STUDIES = ("mandl", "frequency", "city", "algorithms", "forecast_value", "backtest")


def run_study(settings: StudySettings) -> tuple[Findings, int]:
    """Run what is not yet done of a study, and write results.csv, tables.md and the figures.

    With more than one thread the runs go to child processes, so a script needs the usual
    `if __name__ == "__main__":`.

    Args:
        settings: The study, its seeds and its folder. A stopped study goes on in the same folder.

    Returns:
        The findings, and the number of runs that failed and are left out of them.

    Raises:
        InputError: The study is unknown, every run failed, or the folder is in use or holds
            runs made with other settings.

    Example:
        >>> from optimization import Budget
        >>> settings = StudySettings(
        ...     study=Study("frequency", cvs=(0.5,)),
        ...     budget=Budget(evaluations=300),
        ...     seeds=1,
        ...     threads=1,
        ...     out="study",
        ... )
        >>> findings, failures = run_study(settings)
        >>> failures, list(findings.figures)
        (0, ['fronts'])
    """
    from filelock import FileLock, Timeout

    require_choice("study", settings.study.name, STUDIES)
    writes = ["study.json", "runs.jsonl", "results.csv", "tables.md", "*.png"]
    check_out(settings.out, writes, asdict(settings), network_folder(settings.network))
    try:
        with FileLock(Path(settings.out) / ".lock", timeout=0):
            runner = Runner(settings)
            findings = import_module(f"coupling.studies.{settings.study.name}").study(
                settings, runner
            )
    except Timeout as error:
        raise InputError(f"another study is running in {settings.out}") from error
    if runner.failures:
        findings.say(
            f"{runner.failures} runs failed and are left out; results.csv says why. "
            "Run it again to retry them."
        )
    findings.save(settings.out)
    return findings, runner.failures


__all__ = ["STUDIES", "Findings", "Study", "StudySettings", "run_study"]
