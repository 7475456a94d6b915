"""Add, change or remove a login of the service. Without a name it lists them.

Examples:
  python -m coupling.login out=outputs/live name=day-shift
  python -m coupling.login out=outputs/live name=wall-screen role=viewer
  python -m coupling.login out=outputs/live name=day-shift remove=true

It asks for the password, or reads one line from standard input. A running service sees the change
at once, and ends that name's sessions.
"""

if __name__ == "__main__":  # help does not wait for the imports below
    from lineshift.cli.helping import exit_if_question

    exit_if_question("login")

import getpass
import sys
from dataclasses import dataclass

from coupling.service.logins import Login, load_logins, set_login
from lineshift.cli.command import run_command
from lineshift.errors import require


@dataclass(frozen=True)
class Options:
    """The keys of conf/login.yaml."""

    out: str
    name: str | None
    role: str
    remove: bool


def run(options: Options) -> None:
    """Make the change, and list the logins."""
    require(options.name or not options.remove, "name= is needed, to say whom to remove")
    if options.name:
        login = None if options.remove else Login.of(options.role, _password())
        set_login(options.out, options.name, login)
    logins = [f"{name}: {login.role}" for name, login in load_logins(options.out).items()]
    print(*logins or [f"{options.out} has no login."], sep="\n")


def _password() -> str:
    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    password = getpass.getpass("Password: ")
    require(password == getpass.getpass("Again: "), "the two passwords differ")
    return password


def main(arguments: list[str] | None = None) -> int:
    """Run the command on `arguments`, or on the command line's, and return the exit status."""
    return run_command(
        "login", Options, run, __doc__, arguments, no_multirun=lambda _: "add one login at a time"
    )


if __name__ == "__main__":
    raise SystemExit(main())
