"""All non-dominated plans found so far, and the one that the guarded choice would take."""

import numpy as np

from optimization.lines.front.choice import Choice
from optimization.lines.front.survival import survivors
from optimization.lines.kernels.layout import BROKEN, MEAN

_BYTES = 2**27  # the most that the front's genomes may take, however large the network
_OUTSIDE = 0.1  # of a full archive: plans beyond the useful ceilings


class Archive:
    """The front so far: at most `size` plans, nearly all of them within the `useful` ceilings."""

    def __init__(self, choice: Choice, size: int, seed: int, useful: np.ndarray) -> None:
        start, score, _ = choice.chosen
        self.choice, self.ceilings, self.useful = choice, choice.ceilings, useful
        self.size = min(size, max(_BYTES // start.nbytes, 16))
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
        self.choice.offer(genomes, scores)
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
        """Take in the waiting plans, drop the dominated, and thin a front of over `most`."""
        import moocore

        scores = np.vstack([self._scores, *(scores for _, scores in self._waiting)])
        genomes = self._genomes + [genome for genomes, _ in self._waiting for genome in genomes]
        # Rounding to float32 keeps the last bits of a sum from passing for a difference.
        points = scores[:, :MEAN].astype(np.float32).astype(np.float64)
        kept = np.flatnonzero(moocore.is_nondominated(points))
        if len(kept) > most:
            inside = (points[kept] <= self.useful).all(axis=1)
            room_outside = max(round(_OUTSIDE * self.size), self.size - int(inside.sum()))
            beyond = self._thinned(points, kept[~inside], room_outside)
            within = self._thinned(points, kept[inside], self.size - len(beyond))
            kept = np.sort(np.concatenate([beyond, within]))
        # A waiting genome is a view, which would keep its whole batch alive.
        old = len(self._genomes)
        self._genomes = [genomes[at] if at < old else genomes[at].copy() for at in kept.tolist()]
        self._scores = scores[kept]
        self._waiting, self._waiting_bytes = [], 0

    def _thinned(self, points: np.ndarray, rows: np.ndarray, count: int) -> np.ndarray:
        """So many of the rows, with the best on each objective among them."""
        if len(rows) <= count:
            return rows
        ends = np.unique(points[rows].argmin(axis=0))[:count]
        rest = np.delete(rows, ends)
        if count == len(ends):
            return rows[ends]
        return np.concatenate(
            [rows[ends], rest[survivors(points[rest], count - len(ends), self._rng)]]
        )
