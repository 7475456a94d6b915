"""The guards of `select=guarded` on headways, on overload and on the other model of riders."""

import numpy as np

from optimization.lines.kernels.guards import guarded_figures, longest_headways
from optimization.lines.kernels.layout import Model
from optimization.lines.searches.problem import Problem

_ROUNDING = 1 + 1e-9


class Guards:
    """The guards that a score does not show. Each compares a plan with the original."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        select, roads = problem.settings.select, problem.model.roads
        self._max_headways = np.full(len(problem.original), np.inf)
        self._max_other_mean = self._max_overload = np.inf
        if select.name != "guarded":
            return
        if select.max_headway_growth is not None and roads.waiting:
            usual = self._headways(problem.original[None])[0]
            self._max_headways = usual * select.max_headway_growth * _ROUNDING
        other_mean, overload = guarded_figures(problem.model, problem.original, problem.work)
        # Without waiting the two models are one, and a user's own model has no counterpart.
        if roads.waiting and problem.is_compiled:
            self._max_other_mean = other_mean * _ROUNDING
        if roads.capacity < np.inf:
            self._max_overload = overload * _ROUNDING

    def keep_headways(self, genomes: np.ndarray) -> np.ndarray:
        """For each plan, whether no running line has become too thin. This is cheap."""
        if np.isinf(self._max_headways).all():
            return np.ones(len(genomes), np.bool_)
        return np.asarray((self._headways(genomes) <= self._max_headways).all(axis=1))

    def keep_the_rest(self, genome: np.ndarray) -> bool:
        """Whether the plan keeps the other two guards. This costs an evaluation or more."""
        if self._max_other_mean == self._max_overload == np.inf:
            return True
        other_mean, overload = guarded_figures(self._problem.model, genome, self._problem.work)
        return other_mean <= self._max_other_mean and overload <= self._max_overload

    def as_rules(self, start: np.ndarray, costly: bool) -> Model:
        """The problem's model with the guards as rules, as far as the start keeps them.

        The costly ones are only worth checking at every step once they are known to bind.
        """
        model = self._problem.model
        headways = np.maximum(self._max_headways, self._headways(start[None])[0] * _ROUNDING)
        constraints = model.constraints._replace(
            max_headway=np.minimum(model.constraints.max_headway, headways)
        )
        if costly:
            other_mean, overload = guarded_figures(model, start, self._problem.work)
            constraints = constraints._replace(
                max_other_mean=float(max(self._max_other_mean, other_mean)),
                max_overload=float(max(self._max_overload, overload)),
            )
        return model._replace(constraints=constraints)

    def _headways(self, genomes: np.ndarray) -> np.ndarray:
        headways = np.empty(genomes.shape[:2])
        problem = self._problem
        longest_headways(problem.model, np.ascontiguousarray(genomes), problem.work, headways)
        return headways
