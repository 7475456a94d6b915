"""The hypervolume of the useful front: the memetic search against `nsga3` with ten times the
time."""

import moocore
import numpy as np

from benchmarks.measuring import SEEDS, header, row, scenario, spread
from optimization import Budget, Result, Search, Settings, redesign_lines

RUNS = (("nsga3", 20), ("memetic", 2))


def useful(result: Result) -> tuple[float, float]:
    """The volume that the front dominates within the useful box, and its share of plans in there.

    The box reaches from 0 to 1.1 times the original's Z1 and Z2, and to 0.55 in Z3.
    """
    corner = np.array([1.1 * result.original.z1, 1.1 * result.original.z2, 0.55])
    points = np.array([scored.objectives for scored in result.front]) / corner
    inside = (points <= 1).all(axis=1)
    return moocore.hypervolume(points[inside], ref=np.ones(3)), 100 * inside.mean()


if __name__ == "__main__":
    header(
        "Network",
        *(f"{search}, {seconds} s" for search, seconds in RUNS),
        "Ratio of the medians",
        "Memetic plans that are useful, %",
    )
    for name in ("mumford1", "mumford3", "binzhou"):
        network, times = scenario(name)
        theirs, ours = (
            np.array(
                [
                    useful(
                        redesign_lines(
                            network,
                            times,
                            Settings(search=Search(search), budget=Budget(seconds), seed=seed),
                        )
                    )
                    for seed in SEEDS
                ]
            )
            for search, seconds in RUNS
        )
        ratio = np.median(ours[:, 0]) / np.median(theirs[:, 0])
        row(
            name,
            spread(theirs[:, 0], 3),
            spread(ours[:, 0], 3),
            f"{ratio:.2f}",
            spread(ours[:, 1], 0),
        )
