"""Answers to --help and --version, which import no command and so no numerical library."""

import ast
import importlib.util
import sys
from collections.abc import Sequence
from pathlib import Path

from lineshift import __version__
from lineshift.cli.catalogue import COMMANDS, module_name
from lineshift.cli.config import as_text, listed
from lineshift.cli.exiting import exit_status
from lineshift.cli.options.arguments import parse_arguments
from lineshift.cli.options.invocations import runs_of
from lineshift.cli.supervising import supervise

VERSION = f"lineshift {__version__}"
_FLAGS = """\
Flags:
  --config FILE    read options from a YAML file; the command line wins. Hydra's --config-path,
                   --config-dir and --config-name work too
  -m, --multirun   run every combination of values such as seed=1,2 or "seed=range(5)", in
                   out/0, out/1 and so on; not for approve, collect or a live run
  -h, --help       show a command's examples and options
  --version        show the version
"""


def overview() -> str:
    """The text of `lineshift --help`."""
    rows = (f"  {name:<17}{command.summary}" for name, command in COMMANDS.items())
    examples = ("hourly", "dispatch times=jam.csv", "redesign --help")
    return "\n".join(
        [
            "Usage: lineshift COMMAND [key=value ...] [flags]\n",
            "Commands:",
            *rows,
            "",
            _FLAGS,
            "Examples:",
            *(f"  lineshift {example}" for example in examples),
        ]
    )


def is_question(arguments: Sequence[str]) -> bool:
    """Whether the arguments ask for help or the version, so that nothing is to be run."""
    return not {"-h", "--help", "--version"}.isdisjoint(arguments)


def usage_of(command: str) -> str:
    """The docstring of the command's module, read without running the module."""
    spec = importlib.util.find_spec(module_name(command))
    source = Path(str(spec and spec.origin)).read_bytes()
    return ast.get_docstring(ast.parse(source), clean=False) or ""


def answer(command: str, usage: str | None, arguments: Sequence[str]) -> int:
    """Print the version, or the usage and the options as the other arguments leave them."""
    if "--version" in arguments:
        print(VERSION)
        return 0
    run, *_ = runs_of(command, parse_arguments(arguments))
    options = (f"  {key}={as_text(value)}" for key, value in listed(run.config).items())
    print(usage, _FLAGS, "Options, with their present values:", *options, sep="\n")
    return 0


def exit_if_question(command: str) -> None:
    """Answer --help or --version and exit, or else `supervise`. Call it before other imports."""
    arguments = sys.argv[1:]
    if is_question(arguments):
        raise SystemExit(exit_status(lambda: answer(command, usage_of(command), arguments)))
    supervise()
