"""Random numbers from a state that is passed in (SplitMix64), so that no thread shares one."""

import numpy as np

from lineshift.compiled import helper


def new_state(rng: np.random.Generator) -> np.ndarray:
    """A state seeded from `rng`. Every draw changes it in place."""
    return rng.integers(2**63, size=1, dtype=np.uint64)


@helper
def uniform(state: np.ndarray) -> float:
    """Above 0 and below 1."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = (state[0] ^ (state[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (np.int64(bits >> np.uint64(12)) + 0.5) / 2.0**52


@helper
def below(state: np.ndarray, count: int) -> int:
    """A whole number from 0 to `count` - 1, each as likely."""
    return int(uniform(state) * count)


@helper
def few(state: np.ndarray, again: float) -> int:
    """0, or one more with chance `again` each time."""
    count = 0
    while uniform(state) < again:
        count += 1
    return count
