"""What a journal remembers of a run's inputs, beyond the study's settings."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from coupling.studies.dispatch_backtest.job import DispatchJob
from coupling.studies.jobs import AnyJob, Job
from lineshift.transit.network.plan import ScoredPlan
from optimization import Evaluator


def fingerprints(job: AnyJob) -> dict[str, str]:
    """The keys that go into the job's entry. The first release wrote only `inputs`."""
    if isinstance(job, DispatchJob):
        return {"inputs": job.fingerprint()}
    return {"inputs": _inputs(job), "context": _context(job)}


def made_from(entry: Mapping[str, Any], job: AnyJob) -> bool:
    """Whether the journal's entry came from the inputs that the job has now."""
    if isinstance(job, DispatchJob):
        return entry["inputs"] == job.fingerprint()
    if entry["inputs"] != _inputs(job):
        return False
    if "context" in entry:
        return entry["context"] == _context(job)
    # The dwell was not recorded, but it shows in the cost of the plan.
    stored = ScoredPlan.from_json(entry["plan"])
    cost = Evaluator(job.network, job.predicted, job.settings.service).cost(stored.plan)
    return math.isclose(cost, stored.z2, rel_tol=1e-5)


def _inputs(job: Job) -> str:
    """Of the network's tables and the times. Stored journals fix how it is worked out."""
    network = job.network
    arrays = (
        network.links,
        network.nominal,
        network.pairs,
        network.demand,
        job.predicted,
        job.realized,
    )
    text = repr((network.original, network.stops)).replace(", return_share=1.0)", ")")
    return _digest(b"".join(array.astype("<f4").tobytes() for array in arrays) + text.encode())


def _context(job: Job) -> str:
    """Of the service on this network, the starting plans, and the kind of front that is kept."""
    content = [
        asdict(job.settings.service.on(job.network)),
        [plan.to_json() for plan in job.start],
        job.front,
    ]
    return _digest(json.dumps(content).encode())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
