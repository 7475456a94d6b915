"""What demand by hour costs in a city: reading it, taking one hour, and loading the links.

python -m benchmarks.hourly_demand NETWORK OBSERVATIONS
"""

import sys
import time
from collections.abc import Callable
from typing import TypeVar

from coupling import deviation
from optimization import load_network

Result = TypeVar("Result")


def timed(step: str, work: Callable[[], Result]) -> Result:
    """Do the work, and print its processor time."""
    began = time.process_time()
    result = work()
    print(f"{time.process_time() - began:8.3f} s  {step}")
    return result


def main(folder: str, observed: str) -> None:
    """Time each step for the hour from 08:00."""
    network = timed("read the network", lambda: load_network(folder, demand=observed))
    hour = timed("take one hour", lambda: network.at_hour(8))
    for step in ("Rule 1 by riders, with the loading", "the same again"):
        timed(step, lambda: deviation(hour, 1.1 * hour.nominal, "riders"))
    print(f"{len(network.pairs):,} OD pairs, {len(hour.pairs):,} of them in that hour")


if __name__ == "__main__":
    main(*sys.argv[1:])
