"""Accept or reject a live proposal. Accepting writes the announcement under out/slots.

Examples:
  python -m coupling.approve out=outputs/live
  python -m coupling.approve out=outputs/live "changes=[1,3]"
  python -m coupling.approve out=outputs/live slot=2024-03-12T08:00+02:00 reject=true

A proposal whose slot has begun has expired. On a network with a timetable, changes= accepts only
some of the changes, and out/current holds the feeds for a web server.
"""

if __name__ == "__main__":  # help does not wait for the imports below
    from lineshift.cli.helping import exit_if_question

    exit_if_question("approve")

from dataclasses import dataclass
from pathlib import Path

from coupling.decisions.decision import slot_folder
from coupling.live import approve_slot
from coupling.live.announcement import TEXT
from coupling.live.feeds import CURRENT
from coupling.live.settling import CROSSING
from lineshift.cli.command import run_command


@dataclass(frozen=True)
class Options:
    """The keys of conf/approve.yaml; `approve_slot` explains them."""

    out: str
    slot: str | None
    reject: bool
    changes: tuple[int, ...] | None
    now: str | None


def run(options: Options) -> None:
    """Give the answer, and print the announcement if there is one."""
    decision = approve_slot(options.out, options.slot, options.reject, options.now, options.changes)
    if options.reject:
        usual = "the usual trips run" if decision.dispatch else "the original runs"
        print(f"Rejected the proposal for {decision.slot.isoformat()}; {usual}.")
        if decision.reason.endswith(CROSSING):
            print(f"{CROSSING.capitalize()}.")
        return
    folder = slot_folder(options.out, decision.slot)
    print(
        (folder / TEXT).read_text(encoding="utf-8") + f"Approved. The announcement is in {folder}"
    )
    if decision.dispatch:
        print(f"The feeds to serve are in {Path(options.out) / CURRENT}")


def main(arguments: list[str] | None = None) -> int:
    """Run the command on `arguments`, or on the command line's, and return the exit status."""
    return run_command(
        "approve",
        Options,
        run,
        __doc__,
        arguments,
        no_multirun=lambda _: "a proposal is answered once",
    )


if __name__ == "__main__":
    raise SystemExit(main())
