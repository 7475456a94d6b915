"""Putting a run's options in its folder, in the same step as its results."""

import itertools
import logging
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from lineshift.cli.config import Option, Value
from lineshift.cli.options.documents import MISSING, read_document
from lineshift.cli.options.invocations import Invocation
from lineshift.cli.options.record import is_unedited, is_withheld, record_text, recorded_options
from lineshift.cli.overwriting import same_file
from lineshift.errors import require
from lineshift.files.storage import before_publishing

log = logging.getLogger(__name__)


@contextmanager
def keeping_options(run: Invocation, results: Collection[str]) -> Iterator[None]:
    """In the block, publishing one of `results` in the run's folder publishes its options too.

    A folder just below it counts as well, since an interrupted training saves there.

    Raises:
        InputError: The run was read from that very file, and its other options would change it.
    """
    out = Path(os.path.realpath(str(run.out)))
    text = record_text(run.command, run.given, run.config)
    _refuse_own_input(run, _place(run.command, out))

    def add_options(folder: Path, scratch: Path) -> None:
        real = Path(os.path.realpath(folder))
        if out not in (real, real.parent) or not any(any(scratch.glob(name)) for name in results):
            return
        path = _place(run.command, folder)
        if _text(path) != text:
            (scratch / path.name).write_text(text, encoding="utf-8")
            if path.name != f"{run.command}.options.yaml":
                log.warning("%s.options.yaml is yours, so the options go in %s", run.command, path)

    with before_publishing(add_options):
        yield


def _place(command: str, folder: Path) -> Path:
    """COMMAND.options.yaml, or if that is a user's file the first such name that is not."""
    numbers = itertools.chain([""], (f".{number}" for number in itertools.count(1)))
    paths = (folder / f"{command}{number}.options.yaml" for number in numbers)
    return next(path for path in paths if not os.path.lexists(path) or is_unedited(_text(path)))


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8") if path.is_file() else ""
    except (OSError, UnicodeError):
        return ""


def _refuse_own_input(run: Invocation, path: Path) -> None:
    """Repeating a run in place loses nothing, and neither does giving its secrets again."""
    if not any(same_file(path, file) for file in run.files):
        return
    stored = recorded_options(run.command, path, read_document(path).options)
    require(
        _compared(stored) == _compared(run.given),
        f"out={run.out} would overwrite its own input, {path.name}; choose another out",
    )


def _compared(options: Collection[Option]) -> dict[str, Value]:
    return {
        option.key: option.value
        for option in options
        if option.key != "out" and not is_withheld(option) and option.value != MISSING
    }
