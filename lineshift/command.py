"""What every command does at its edge: help, options, warnings and the exit status."""

import json
import logging
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from lineshift.config import Settings, build, compose
from lineshift.errors import InputError


def run_command(
    name: str,
    kind: type[Settings],
    action: Callable[[Settings], int | None],
    usage: str | None,
    arguments: Sequence[str] | None = None,
) -> int:
    """Build a `kind` from conf/<name>.yaml and the arguments, call `action` with it, and return the exit status."""
    arguments = sys.argv[1:] if arguments is None else arguments
    overrides = [argument for argument in arguments if argument not in ("-h", "--help")]
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Plain())
    loggers = [logging.getLogger(package) for package in ("lineshift", "forecasting", "optimization", "coupling")]
    for logger in loggers:
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a stop's name must not crash a legacy console
    try:
        config = compose(name, overrides)
        if len(overrides) < len(arguments):
            print(usage, "Options, with their present values:", *_options(config), sep="\n")
            return 0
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
    finally:
        for logger in loggers:
            logger.removeHandler(handler)


class _Plain(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return ("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()


def _options(node: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in node.items():
        if isinstance(value, dict):
            yield from _options(value, f"{prefix}{key}.")
        else:
            shown = value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
            yield f"  {prefix[:-1] if key == 'name' else prefix + key}={shown}"
