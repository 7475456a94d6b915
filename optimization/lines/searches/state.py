"""A search under way: its budget, its random numbers and what it has found."""

from collections.abc import Callable

import numpy as np

from optimization.lines.front.archive import Archive
from optimization.lines.front.choice import Choice
from optimization.lines.front.selection import guards, useful_region
from optimization.lines.kernels.layout import MEAN, SCORE_SIZE
from optimization.lines.searches.guards import Guards
from optimization.lines.searches.problem import Problem
from optimization.lines.searches.repair import feasible_start
from optimization.spending import Spending

# It is told the share of the budget spent, and of the trip time saved.
Progress = Callable[[float, float], None]


class SearchRun(Spending):
    """A search's budget, archive and random numbers. `start` is a genome that keeps the rules."""

    def __init__(
        self, problem: Problem, default_evaluations: int, progress: Progress | None = None
    ) -> None:
        settings = problem.settings
        super().__init__(settings.budget, default_evaluations)
        self.problem = problem
        self.rng = np.random.default_rng(settings.seed)
        self.progress = progress
        self.start = feasible_start(problem, self.rng)
        self.original_score, start_score = problem.score(
            np.array([problem.original, self.start]), thorough=True
        )
        ceilings = guards(settings.select, self.original_score)
        self.guards = Guards(problem)
        self.archive = Archive(
            Choice(
                self.start,
                start_score,
                ceilings,
                self.guards,
                is_original=self.start is problem.original,
            ),
            settings.search.archive,
            settings.seed,
            useful_region(settings.select, self.original_score),
        )
        self.seeds: list[np.ndarray] = []  # genomes of earlier plans to start from

    def score(self, genomes: np.ndarray) -> np.ndarray:
        """Score and record the genomes.

        If the budget ends first, only the first of them get a row.
        """
        genomes, rows = genomes[: self.affordable(len(genomes))], [np.empty((0, SCORE_SIZE))]
        at_once = self.problem.threads * max(5_000_000 // self.problem.effort, 1)
        for start in range(0, len(genomes), at_once):
            if start and self.spent >= 1:
                break
            part = genomes[start : start + at_once].copy()
            rows.append(self.problem.score(part))
            self.record(part, rows[-1], len(part))
        return np.vstack(rows)

    def record(self, genomes: np.ndarray, scores: np.ndarray, evaluations: int) -> None:
        """Offer scored plans to the archive, and count the evaluations that found them."""
        self.evaluations += evaluations
        self.archive.add(genomes, scores)
        if self.progress:
            self.progress(
                min(self.spent, 1), 1 - self.archive.choice.leading_mean / self.original_score[MEAN]
            )
