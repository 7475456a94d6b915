"""Trip time saved by the selected plan, with an overlap of at least 0.8."""

from benchmarks.measuring import SEEDS, header, row, scenario, spread
from optimization import Budget, Select, Settings, redesign_lines

if __name__ == "__main__":
    header("Network", "Budget, s", "Trip time saved, %", "Time taken, s")
    for name in ("mumford3", "binzhou"):
        network, times = scenario(name)
        for seconds in (1, 5, 40):
            runs = [
                Settings(select=Select(min_overlap=0.8), budget=Budget(seconds), seed=seed)
                for seed in SEEDS
            ]
            results = [redesign_lines(network, times, settings) for settings in runs]
            row(
                name,
                seconds,
                spread([100 * r.gain for r in results]),
                spread([r.seconds for r in results]),
            )
