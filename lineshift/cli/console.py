"""The `lineshift` command, which hands its arguments to the command that the first one names."""

import difflib
import importlib
import sys
from collections.abc import Sequence

from lineshift.cli.catalogue import COMMANDS, module_name
from lineshift.cli.exiting import exit_status
from lineshift.cli.helping import VERSION, answer, is_question, overview, usage_of
from lineshift.cli.supervising import supervise
from lineshift.errors import InputError


def main(arguments: Sequence[str] | None = None) -> int:
    """Run on `arguments`, by default the process's, and return the exit status."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    if arguments is None and not is_question(words):
        supervise()
    return exit_status(lambda: _run(words))


def _run(words: list[str]) -> int:
    first, *rest = words or ["--help"]
    if first == "--version":
        print(VERSION)
        return 0
    if first in ("-h", "--help", "help"):
        if not rest:
            print(overview())
            return 0
        first, *rest = *rest, "--help"
    command = first.replace("-", "_")
    if command not in COMMANDS:
        raise InputError(_unknown(first))
    if is_question(rest):
        return answer(command, _in_short_form(usage_of(command)), rest)
    return importlib.import_module(module_name(command)).main(rest)


def _unknown(word: str) -> str:
    if word.startswith("-") or "=" in word:
        return "the command comes first, as in lineshift hourly seed=1; see lineshift --help"
    near = difflib.get_close_matches(word.lower().rpartition(".")[2], COMMANDS, n=1)
    hint = f"did you mean {near[0]}?" if near else f"choose from {', '.join(COMMANDS)}"
    return f"there is no command {word}; {hint}"


def _in_short_form(usage: str) -> str:
    for command in COMMANDS:
        usage = usage.replace(f"python -m {module_name(command)}", f"lineshift {command}")
    return usage
