"""Where the bundled conf/ and data/ are, and how many cores there are to use."""

import os
from pathlib import Path


def bundled(folder: str) -> Path:
    """A wheel holds the folder inside this package; a checkout holds it beside it."""
    package = Path(__file__).resolve().parent
    return package / folder if (package / folder).is_dir() else package.parent / folder


def cores() -> int:
    """The cores that this process may use, or NUMBA_NUM_THREADS where that is set."""
    if (setting := os.environ.get("NUMBA_NUM_THREADS", "")).isdigit():
        return max(1, int(setting))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
