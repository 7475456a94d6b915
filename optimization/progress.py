"""A search's progress on stderr."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm


@contextmanager
def progress_bar() -> Iterator[Callable[[float, float], None]]:
    """Yield a function that takes the shares of the budget spent and of the time saved."""
    pace = 0.2 if sys.stderr.isatty() else 10  # seconds between updates
    shape = "Searching {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
    with tqdm(
        total=1.0, bar_format=shape, mininterval=pace, miniters=0, delay=2, leave=False
    ) as bar:

        def progress(spent: float, saved: float) -> None:
            bar.set_postfix_str(f"journey time {-saved:+.1%}", refresh=False)
            bar.update(spent - bar.n)

        yield progress
