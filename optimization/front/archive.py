"""All non-dominated plans found so far, and the one that the guarded choice would take."""

import numpy as np

from optimization.front.selection import guarded_order
from optimization.front.survival import survivors
from optimization.kernels.layout import BROKEN, MEAN

_BYTES = 2**27  # the most that the front's genomes may take, however large the network


class Archive:
    """Keeps at most `size` plans of the front. `best` is the first in `guarded_order`."""

    def __init__(
        self, start: np.ndarray, score: np.ndarray, ceilings: np.ndarray, size: int, seed: int
    ) -> None:
        self.ceilings, self.size = ceilings, min(size, max(_BYTES // start.nbytes, 16))
        self.best, self.best_score = start, score
        self._genomes, self._scores = [start], score[None]
        self._waiting: list[tuple[np.ndarray, np.ndarray]] = []
        self._waiting_bytes = 0
        self._rng = np.random.default_rng(seed)

    def add(self, genomes: np.ndarray, scores: np.ndarray) -> None:
        """Plans that break a rule are ignored. The arrays must not change afterwards."""
        if (broken := scores[:, BROKEN] > 0).any():
            genomes, scores = genomes[~broken], scores[~broken]
        if not len(scores):
            return
        winner = guarded_order(np.vstack([self.best_score, scores]), self.ceilings)[0]
        if winner:
            self.best, self.best_score = genomes[winner - 1].copy(), scores[winner - 1].copy()
        self._waiting.append((genomes, scores))
        self._waiting_bytes += genomes.nbytes + 10_000
        if self._waiting_bytes > _BYTES // 16:
            self._sift(2 * self.size)

    def front(self, exact: bool = False) -> tuple[list[np.ndarray], np.ndarray]:
        """Genomes and scores, one plan for each point of the front.

        Unless `exact`, up to twice `size` of them.
        """
        self._sift(self.size if exact else 2 * self.size)
        return self._genomes, self._scores

    def _sift(self, most: int) -> None:
        import moocore

        scores = np.vstack([self._scores, *(scores for _, scores in self._waiting)])
        genomes = self._genomes + [genome for genomes, _ in self._waiting for genome in genomes]
        # Rounding to float32 keeps the last bits of a sum from passing for a difference.
        points = scores[:, :MEAN].astype(np.float32).astype(np.float64)
        kept = np.flatnonzero(moocore.is_nondominated(points))
        if len(kept) > most:
            ends = np.unique(points[kept].argmin(axis=0))
            rest = np.delete(kept, ends)
            kept = np.sort(
                np.concatenate(
                    [kept[ends], rest[survivors(points[rest], self.size - len(ends), self._rng)]]
                )
            )
        old = len(self._genomes)
        self._genomes, self._scores = (
            [genomes[i] if i < old else genomes[i].copy() for i in kept.tolist()],
            scores[kept],
        )
        self._waiting, self._waiting_bytes = [], 0
