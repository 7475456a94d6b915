"""Time and memory on generated files in Q-Traffic's layout.

They have the release's size: 45,148 links by 5,856 steps.
"""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.measuring import header, in_new_process, peak_gigabytes, row
from forecasting import DatasetSettings, TrainSettings, load_dataset, train_model

LINKS, STEPS, SIDE = 45_148, 5856, 151


def write_release(folder: Path) -> None:
    """A grid of streets. Each link's speeds are one of 50 simulated series."""
    rng, steps = np.random.default_rng(0), np.arange(STEPS)
    series = []
    for _ in range(50):
        speeds = rng.uniform(25, 50) * np.exp(
            0.3 * np.sin(steps * np.pi / 24) + rng.normal(0, 0.05, STEPS)
        )
        series.append(
            "".join(f"@, {step}, {speed:.7f}\n" for step, speed in enumerate(speeds)).encode()
        )
    roads = ["link_id\twidth\tdirection\tsnodeid\tenodeid\tlength\tspeedclass\tlanenum"]
    with (folder / "traffic_speed_sub-dataset.v2").open("wb") as stream:
        for link in range(LINKS):
            stream.write(series[link % 50].replace(b"@", b"%d" % (10**9 + link)))
            start = link // 2
            end = start + (SIDE if link % 2 else 1)
            roads.append(f"{10**9 + link}\t30\t{link % 3 + 1}\t{start}\t{end}\t0.1\t6\t1\n")
    (folder / "road_network_sub-dataset.v2").write_text("".join(roads))


def measure(folder: Path, train: bool) -> tuple[float, float]:
    """Seconds and peak gigabytes to load the files and, if `train`, to train briefly on them."""
    began = time.perf_counter()
    dataset = load_dataset(DatasetSettings("qtraffic", str(folder), links="all"))
    if train:
        train_model(
            dataset,
            train=TrainSettings(
                max_epochs=1, max_steps_per_epoch=40, validation_windows=32, test_windows=4
            ),
        )
    return time.perf_counter() - began, peak_gigabytes()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_release(folder)
        size = (folder / "traffic_speed_sub-dataset.v2").stat().st_size / 1e9
        header("Step", "Seconds", "Peak memory, GB")
        steps = {
            f"First read of {size:.1f} GB": False,
            "From the cache": False,
            "All links: 40 training steps, validation, and 4 whole-graph forecasts": True,
        }
        for step, train in steps.items():
            seconds, memory = in_new_process(measure, folder, train)
            row(step, f"{seconds:.0f}", f"{memory:.2f}")
