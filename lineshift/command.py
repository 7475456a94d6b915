"""What every command does at its edge: help, options, warnings and the exit status."""

import json
import logging
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from lineshift.caches import place_matplotlib_cache
from lineshift.config import Settings, build, compose, flattened
from lineshift.errors import InputError
from lineshift.termination import terminable


def run_command(
    name: str,
    kind: type[Settings],
    action: Callable[[Settings], int | None],
    usage: str | None,
    arguments: Sequence[str] | None = None,
) -> int:
    """Call `action` with a command's settings, and return the exit status.

    The settings are a `kind`, built from conf/<name>.yaml and the arguments. SIGTERM acts as
    Ctrl-C does, and makes the status 143 whatever could still be written.
    """
    place_matplotlib_cache()
    with terminable() as termination:
        status = _run(name, kind, action, usage, sys.argv[1:] if arguments is None else arguments)
    return status if termination.received is None else 143


def _run(
    name: str,
    kind: type[Settings],
    action: Callable[[Settings], int | None],
    usage: str | None,
    arguments: Sequence[str],
) -> int:
    overrides = [argument for argument in arguments if argument not in ("-h", "--help")]
    if hasattr(sys.stdout, "reconfigure"):
        # A stop's name must not crash a legacy console.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        config = compose(name, overrides)
        if len(overrides) < len(arguments):
            options = (
                f"  {key.removesuffix('.name')}={_shown(value)}"
                for key, value in flattened(config).items()
            )
            print(usage, "Options, with their present values:", *options, sep="\n")
            return 0
        with messages_on_stderr():
            return action(build(kind, config)) or 0
    except BrokenPipeError:
        return 141
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        print("error: the input needs more memory than this machine allows", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130


@contextmanager
def messages_on_stderr() -> Iterator[None]:
    """Show what the four packages log."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Plain())
    loggers = [
        logging.getLogger(package)
        for package in ("lineshift", "forecasting", "optimization", "coupling")
    ]
    for logger in loggers:
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeHandler(handler)


class _Plain(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return ("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()


def _shown(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
