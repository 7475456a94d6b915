"""The simulated hours that the paper's experiments share."""

from collections.abc import Callable, Mapping
from typing import Any

from coupling.studies.findings import Findings
from coupling.studies.jobs import Job
from coupling.studies.settings import StudySettings
from coupling.traffic.simulated import Draws
from forecasting import load_residuals
from lineshift.transit.network.network import Network
from optimization import Settings


def seeded_draws(
    settings: StudySettings, network: Network, correlated: bool = False
) -> dict[int, Draws]:
    """The traffic's random numbers for each of the study's seeds."""
    residuals = load_residuals(settings.traffic.residuals)
    return {seed: Draws.make(network, residuals, [seed], correlated) for seed in settings.seed_list}


def simulated_jobs(
    settings: StudySettings,
    network: Network,
    methods: Callable[[int], Mapping[str, Settings]],
    front: str | None = None,
    **key: Any,
) -> list[Job]:
    """A job for each cv, seed and method. A seed's methods share its traffic and forecast."""
    draws = seeded_draws(settings, network)
    return [
        Job(
            key | {"cv": cv, "seed": seed, "method": name},
            network,
            draw.predicted(cv),
            draw.realized(cv),
            method,
            front,
        )
        for cv in settings.study.cvs
        for seed, draw in draws.items()
        for name, method in methods(seed).items()
    ]


def simulated_findings(settings: StudySettings, network: Network) -> Findings:
    """Findings that open by saying that the traffic is simulated, and how plans are scored."""
    findings = Findings()
    findings.say(
        f"Simulated traffic on {network.name}, {settings.seeds} seeds.",
        "Plans are made on predicted link times and scored on realized ones.",
        "Percentages, as mean ± standard deviation, unless a table says otherwise.",
        *network.notes,
    )
    return findings
