"""All the paper's experiments in one run, with one report."""

import base64
import logging
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import NamedTuple

from coupling.studies import published, run_study
from coupling.studies.findings import Findings
from coupling.studies.settings import StudySettings
from lineshift.cli.config import build, compose
from lineshift.cli.overwriting import check_out
from lineshift.errors import require
from lineshift.files.storage import publish, read_json, stored_fields
from lineshift.transit.network.loading import load_network

log = logging.getLogger(__name__)

REPORT = "report.html"


class Experiment(NamedTuple):
    """A study, its place in the paper, and the options that make it quick."""

    study: str
    title: str
    quick: tuple[str, ...]


EXPERIMENTS = (
    Experiment(
        "mandl",
        "Mandl's network: Tables 3 and 7, Figures 4 and 8",
        ("seeds=3", "study.lines=[4,8]", "study.cvs=[0,0.5,1]", "study.evaluations=6000"),
    ),
    Experiment(
        "frequency",
        "Frequency only: Table 4, Figure 5",
        ("seeds=3", "study.cvs=[0.25,1]", "study.evaluations=6000"),
    ),
    Experiment(
        "city",
        "A city, against stop-skipping: Table 5, Figures 6 and 9",
        ("seeds=2", "study.cvs=[0,1]", "budget.evaluations=6000"),
    ),
    Experiment("algorithms", "The searches: Table 8", ("seeds=2", "study.evaluations=6000")),
    Experiment(
        "forecast_value",
        "The value of a forecast: Figure 7",
        ("seeds=8", "study.cvs=[0.5,1]", "study.alphas=[1,3]"),
    ),
)
_PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>The paper, reproduced</title>
<style>
body {{ font: 15px/1.5 system-ui, sans-serif; max-width: 72rem; margin: auto; padding: 1rem }}
table {{ display: block; overflow-x: auto; border-collapse: collapse; white-space: nowrap }}
th, td {{ padding: .2rem .7rem; border-bottom: 1px solid #ddd; text-align: left }}
h2 {{ margin-top: 3rem }}
img {{ max-width: 100% }}
</style>
{body}
</html>
"""


@dataclass(frozen=True)
class Reproduction:
    """The options of `reproduce_paper`.

    Attributes:
        quick: Whether to run fewer seeds and cases, with smaller searches.
        network: The network of the city study. The paper's, of Beijing, is not public.
        models: Folders of trained models of road speeds, whose errors go beside the paper's.
        threads: How many runs go side by side; by default, one for each core.
        out: The folder for the report, and for a folder of each study.

    Example:
        >>> Reproduction(quick=True).network
        'town'
    """

    quick: bool = False
    network: str = "town"
    models: tuple[str, ...] = ()
    threads: int | None = None
    out: str = "outputs/paper"


def reproduce_paper(settings: Reproduction) -> int:
    """Run what is not yet done of the paper's five studies, and write report.html.

    The report holds its pictures, so it can be passed on alone. With more than one thread, a
    script needs the usual `if __name__ == "__main__":`.

    Args:
        settings: The form, the inputs and the folder. Both forms can share a folder.

    Returns:
        The number of runs that failed, and are left out of the report.

    Raises:
        InputError: The network or a model cannot be read, or the folder cannot be written in.

    Example:
        >>> reproduce_paper(Reproduction(quick=True))  # doctest: +SKIP
        0
    """
    check_out(settings.out, [REPORT], asdict(settings))
    load_network(settings.network)  # a wrong name is refused now, and not after two studies
    errors = _forecast_errors(settings.models)
    parts, failures = ["# The paper, reproduced", _preface(settings.quick)], 0
    for experiment in EXPERIMENTS:
        log.info("%s", experiment.title)
        study = _study_settings(experiment, settings)
        findings, failed = run_study(study)
        failures += failed
        parts += [f"## {experiment.title}", _with_pictures(findings, Path(study.out))]
    parts += ["## Forecast errors: Table 6", errors.markdown()]
    with publish(settings.out) as scratch:
        (scratch / REPORT).write_text(_page("\n\n".join(parts)), encoding="utf-8")
    return failures


def _study_settings(experiment: Experiment, settings: Reproduction) -> StudySettings:
    options = [f"study={experiment.study}", *(experiment.quick if settings.quick else ())]
    folder = Path(settings.out) / (
        f"{experiment.study}-quick" if settings.quick else experiment.study
    )
    study = replace(build(StudySettings, compose("study", options)), threads=settings.threads)
    network = settings.network if experiment.study == "city" else study.network
    return replace(study, network=network, out=str(folder))


def _preface(is_quick: bool) -> str:
    text = (
        "lineshift's results, beside those printed by Guo, Araldo, Touzout and El-Yacoubi. "
        "The traffic is simulated. The manual's page on the paper lists the departures from it."
    )
    warning = (
        " **This is the quick form:** a few seeds, some of the cases and smaller searches. "
        "It shows the trends, and its figures are too rough to quote."
    )
    return text + warning if is_quick else text


def _forecast_errors(models: tuple[str, ...]) -> Findings:
    """The errors an hour ahead: the paper's, and those of the models given."""
    rows: list[dict[str, object]] = [
        {
            "Data": data,
            "Model": model,
            "Source": "printed",
            "MAE": f"{mae:.2f}",
            "RMSE": f"{rmse:.2f}",
        }
        for (data, model), (mae, rmse) in published.FORECASTS.items()
    ]
    findings = Findings()
    for number, folder in enumerate(models, start=1):
        metrics = read_json(path := Path(folder) / "metrics.json")
        with stored_fields(path):
            require("60" in metrics["test"], f"{folder}: it is no model of speeds an hour ahead")
            data, errors = metrics["dataset"], metrics["test"]["60"]
            cells = {name.upper(): f"{errors[name]:.2f}" for name in ("mae", "rmse")}
            names = {"Data": data["name"], "Model": metrics["model"]["name"]}
            rows.append({**names, "Source": f"model {number}", **cells})
            size = f"{data['sensors']:,} sensors and {data['steps']:,} steps"
            findings.say(f"Model {number} is {folder}, of {size}.", data.get("note") or "")
    if not models:
        findings.say("No model was given. Train one, and name its folder in the option models.")
    findings.table("An hour ahead, in each dataset's unit of speed", rows)
    return findings


def _with_pictures(findings: Findings, folder: Path) -> str:
    """The study's Markdown, with its pictures inside it."""
    text = findings.markdown()
    for name in findings.figures:
        picture = base64.b64encode((folder / f"{name}.png").read_bytes()).decode()
        text = text.replace(f"]({name}.png)", f"](data:image/png;base64,{picture})")
    return text


def _page(markdown: str) -> str:
    from markdown_it import MarkdownIt

    reader = MarkdownIt("commonmark", {"html": False}).enable("table")  # names stay text
    return _PAGE.format(body=reader.render(markdown))
