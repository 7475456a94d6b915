"""The memetic search's hypervolume in a tenth and a hundredth of the time that `nsga3` gets."""

import numpy as np

from benchmarks.measuring import SEEDS, header, row, scenario, spread
from optimization import Budget, Search, Settings, redesign_lines
from optimization.front.indicators import front_quality

RUNS = (("nsga3", 30), ("memetic", 3), ("memetic", 0.3))

if __name__ == "__main__":
    header("Network", *(f"{search}, {seconds} s" for search, seconds in RUNS))
    for name in ("mumford1", "mumford3", "binzhou"):
        network, times = scenario(name)
        fronts = []
        for search, seconds in RUNS:
            for seed in SEEDS:
                result = redesign_lines(
                    network,
                    times,
                    Settings(search=Search(search), budget=Budget(seconds), seed=seed),
                )
                fronts.append(np.array([scored.objectives for scored in result.front]))
        row(
            name,
            *(
                spread(values, 3)
                for values in front_quality(fronts)["hv"].to_numpy().reshape(len(RUNS), -1)
            ),
        )
