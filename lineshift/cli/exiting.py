"""How a command ends: one line for an error that the user can fix, and an exit status."""

import re
import sys
from collections.abc import Callable

from lineshift.errors import InputError

BAD_INPUT, INTERRUPTED, BROKEN_PIPE, TERMINATED = 2, 130, 141, 143
OUT_OF_MEMORY = "the input needs more memory than this machine allows"
# How the loader, threads, Torch and C++ say it, in errors of other types.
_NO_MEMORY = re.compile(
    "failed to map segment|can(not|'t) allocate memory|can't start new thread|bad_alloc", re.I
)


def exit_status(work: Callable[[], int | None]) -> int:
    """The status that `work` returns, or that of the error which ends it."""
    if hasattr(sys.stdout, "reconfigure"):
        # A stop's name must not crash a legacy console.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return work() or 0
    except BrokenPipeError:
        return BROKEN_PIPE
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return INTERRUPTED
    except (InputError, OSError) as error:
        cause = str(error)
    except ModuleNotFoundError as error:  # `make demo` installs only what the demo runs
        cause = f"{error}; make install, or pip install . in lineshift's folder, adds what it needs"
    except Exception as error:
        if not isinstance(error, MemoryError) and not _NO_MEMORY.search(str(error)):
            raise
        cause = OUT_OF_MEMORY
    print(f"error: {cause}", file=sys.stderr)
    return BAD_INPUT
