"""The plan that the guarded choice would take, of all found so far."""

from typing import NamedTuple, Protocol

import numpy as np

from optimization.lines.front.selection import guarded_order
from optimization.lines.kernels.layout import MEAN

_BETWEEN_CHECKS = 12  # offers


class HiddenGuards(Protocol):
    """The guards that a score does not show."""

    def keep_headways(self, genomes: np.ndarray) -> np.ndarray:
        """For each plan, whether it keeps the cheap guard."""

    def keep_the_rest(self, genome: np.ndarray) -> bool:
        """Whether the plan keeps the costly ones."""


class Chosen(NamedTuple):
    """A plan, and whether it breaks a guard. Only the rules can force one that does."""

    genome: np.ndarray
    score: np.ndarray
    beyond: bool


class Choice:
    """The best plan within the guards so far, and its contenders.

    The costly guards are checked late, since most contenders are soon beaten. `refused` counts
    the plans that failed them.
    """

    def __init__(
        self,
        start: np.ndarray,
        score: np.ndarray,
        ceilings: np.ndarray,
        guards: HiddenGuards,
        is_original: bool,
    ) -> None:
        self.ceilings, self._guards = ceilings, guards
        self.refused = 0
        self.leading_mean = float(score[MEAN])  # of the best contender, checked or not
        keeps = is_original or (
            self._keep_the_cheap(start[None], score[None])[0] and guards.keep_the_rest(start)
        )
        self._chosen = Chosen(start, score, beyond=not keeps)
        self._contenders: list[tuple[np.ndarray, np.ndarray]] = []
        self._offers = 0

    @property
    def chosen(self) -> Chosen:
        """With every guard checked."""
        self._check_contenders()
        return self._chosen

    def offer(self, genomes: np.ndarray, scores: np.ndarray) -> None:
        """Consider plans that keep the rules. The arrays must not change afterwards."""
        chosen = self._chosen
        if chosen.beyond:
            both = np.vstack([chosen.score, scores])
            if winner := guarded_order(both, self.ceilings, np.ones(len(both), np.bool_))[0]:
                self._chosen = Chosen(genomes[winner - 1].copy(), scores[winner - 1].copy(), True)
        else:
            as_good = scores[:, MEAN] <= chosen.score[MEAN]
            genomes, scores = genomes[as_good], scores[as_good]
        keep = self._keep_the_cheap(genomes, scores)
        if keep.any():
            self._contenders.append((genomes[keep], scores[keep]))
            self.leading_mean = min(self.leading_mean, float(scores[keep, MEAN].min()))
        self._offers += 1
        if self._offers % _BETWEEN_CHECKS == 0:
            self._check_contenders()

    def _keep_the_cheap(self, genomes: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """For each plan, whether it is within the ceilings and the guard on headways."""
        keep = np.asarray((scores[:, : len(self.ceilings)] <= self.ceilings).all(axis=1))
        if keep.any():
            keep[keep] = self._guards.keep_headways(genomes[keep])
        return keep

    def _check_contenders(self) -> None:
        """Choose the best contender that keeps the costly guards, if it beats the chosen plan."""
        if not self._contenders:
            return
        chosen = self._chosen
        genomes = [chosen.genome, *(genome for batch, _ in self._contenders for genome in batch)]
        scores = np.vstack([chosen.score, *(batch for _, batch in self._contenders)])
        beyond = np.zeros(len(scores), np.bool_)
        beyond[0] = chosen.beyond
        failed = set()
        for row in guarded_order(scores, self.ceilings, beyond).tolist():
            if row == 0:
                break
            if (key := scores[row].tobytes()) in failed:
                continue
            if self._guards.keep_the_rest(genomes[row]):
                self._chosen = Chosen(genomes[row].copy(), scores[row].copy(), False)
                break
            failed.add(key)
            self.refused += 1
        self._contenders, self.leading_mean = [], float(self._chosen.score[MEAN])
