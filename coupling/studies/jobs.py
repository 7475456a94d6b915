"""One run of a study. A search for lines carries all its inputs, so its worker needs no files."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from coupling.studies.dispatch_backtest.job import DispatchJob
from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Plan
from optimization import Evaluator, Settings, redesign_lines
from optimization.lines.like_for_like import Floors, raise_is20


@dataclass(frozen=True, eq=False)
class Job:
    """One search, made on the `predicted` link times and scored on the `realized` ones.

    `key` names the run among its study's, and opens its row. `front` asks for the front in the
    outcome: as "objectives" on the predicted times, or as "metrics" (IS20, OCR, LO) on the
    realized ones. `start` holds plans for the search to start from. With `floors` it is the search
    for the highest IS20 within them.
    """

    key: dict[str, Any]
    network: Network
    predicted: np.ndarray
    realized: np.ndarray
    settings: Settings
    front: str | None = None
    start: tuple[Plan, ...] = field(default=())
    floors: Floors | None = None

    def describe(self) -> dict[str, Any]:
        """The first columns of the job's row in results.csv."""
        settings = self.settings
        return self.key | {
            "network": self.network.name,
            "search": "is20_anneal" if self.floors else settings.search.name,
            "select": "highest_is20" if self.floors else settings.select.name,
            "objective": settings.objective,
            "budget_evaluations": settings.budget.evaluations,
            "budget_seconds": settings.budget.seconds,
        }


AnyJob = Job | DispatchJob


def perform(job: AnyJob) -> dict[str, Any]:
    """Plan on the predicted times, and score on the realized ones."""
    if isinstance(job, DispatchJob):
        return job.perform()
    evaluator = Evaluator(job.network, job.realized, job.settings.service)
    if job.floors:
        plan = raise_is20(job.network, job.predicted, job.settings, job.floors)
        scored = Evaluator(job.network, job.predicted, job.settings.service).score(plan)
        return {"figures": evaluator.compare_both(plan).to_json(), "plan": scored.to_json()}
    result = redesign_lines(job.network, job.predicted, job.settings, job.start)
    if result.interrupted:
        raise KeyboardInterrupt  # half a run must not pass for a whole one
    figures = evaluator.compare_both(result.selected.plan).to_json() | {
        "evaluations": result.evaluations,
        "front_size": len(result.front),
    }
    outcome: dict[str, Any] = {
        "figures": figures,
        "plan": result.selected.to_json(),
        "seconds": result.seconds,
    }
    if job.front == "objectives":
        outcome["front"] = [scored.objectives for scored in result.front]
    elif job.front == "metrics":
        import moocore

        metrics = [evaluator.compare(scored.plan) for scored in result.front]
        outcome["front"] = moocore.filter_dominated(
            np.array([(m.is20, m.ocr, m.lo) for m in metrics]), maximise=True
        ).tolist()
    return outcome
