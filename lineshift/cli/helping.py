"""Answers to --help, --version, --cfg and --info, without loading any numerical library."""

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
from lineshift.cli.supervising import supervise

VERSION = f"lineshift {__version__}"
_FLAGS = """\
Flags:
  --config FILE    read options from a YAML file; the command line wins. Hydra's --config-path,
                   --config-dir and --config-name work too
  -m, --multirun   run every combination of values such as seed=1,2 or "seed=range(5)", in
                   out/0, out/1 and so on; hydra/launcher=joblib runs them side by side
  --resolve        fill in values such as 'out=runs/${seed}', which otherwise stay text
  --cfg job        show the options as YAML, and run nothing; --info shows where they come from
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
    """Whether the arguments ask for help, the version or the options, so that nothing runs."""
    flags = {word.partition("=")[0] for word in arguments}
    return not flags.isdisjoint(("-h", "--help", "--version", "-c", "--cfg", "-i", "--info"))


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
    # Hydra takes 0.3 s to load, which the list of commands does without.
    from lineshift.cli.inspecting import config_text, print_info
    from lineshift.cli.options.invocations import runs_of

    parsed = parse_arguments(arguments)
    run, shown = runs_of(command, parsed)[0], parsed.shown
    if "--cfg" in shown:
        print(config_text(run, shown["--cfg"], shown.get("--package")), end="")
    elif "--info" in shown:
        print_info(run, shown["--info"])
    else:
        options = (f"  {key}={as_text(value)}" for key, value in listed(run.config).items())
        print(usage, _FLAGS, "Options, with their present values:", *options, sep="\n")
    return 0


def exit_if_question(command: str) -> None:
    """Answer --help or --version and exit, or else `supervise`. Call it before other imports."""
    arguments = sys.argv[1:]
    if is_question(arguments):
        raise SystemExit(exit_status(lambda: answer(command, usage_of(command), arguments)))
    supervise()
