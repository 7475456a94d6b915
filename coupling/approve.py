"""Accept, reject or withdraw a live proposal. Accepting writes the announcement under out/slots.

Examples:
  python -m coupling.approve out=outputs/live
  python -m coupling.approve out=outputs/live "changes=[1,3]"
  python -m coupling.approve out=outputs/live slot=2024-03-12T08:00+02:00 reject=true
  python -m coupling.approve out=outputs/live withdraw=true "changes=[3]"
  python -m coupling.approve out=outputs/live closure=closure-2

A proposal whose slot has begun has expired. On a network with a timetable, changes= accepts only
some of the changes, and out/current holds the feeds for a web server. A closure is approved once,
for its whole period.
"""

if __name__ == "__main__":  # help does not wait for the imports below
    from lineshift.cli.helping import exit_if_question

    exit_if_question("approve")

from dataclasses import dataclass
from pathlib import Path

from coupling.decisions.decision import slot_folder
from coupling.live import approve_closure, approve_slot
from coupling.live.announcement import TEXT, counter_orders
from coupling.live.closures import closure_in_question, closure_report
from coupling.live.feeds import CURRENT
from coupling.live.record import Record
from coupling.live.settling import CROSSING
from lineshift.cli.command import run_command
from lineshift.errors import require


@dataclass(frozen=True)
class Options:
    """The keys of conf/approve.yaml; `approve_slot` and `approve_closure` explain them."""

    out: str
    slot: str | None
    reject: bool
    changes: tuple[int, ...] | None
    now: str | None
    withdraw: bool = False
    closure: str | None = None
    by: str | None = None


def run(options: Options) -> None:
    """Give the answer, and print the announcement if there is one."""
    is_for_a_slot, closure = options.slot or options.changes is not None, options.closure
    require(not (is_for_a_slot and closure), "closure= cannot go with slot= or changes=")
    if not (is_for_a_slot or closure):
        closure = closure_in_question(Record.open(options.out), options.withdraw)
    if closure:
        answers = options.reject, options.withdraw, options.now, options.by
        print(closure_report(options.out, approve_closure(options.out, closure, *answers)))
    else:
        _answer_slot(options)


def _answer_slot(options: Options) -> None:
    decision = approve_slot(
        *(options.out, options.slot, options.reject, options.now, options.changes),
        withdraw=options.withdraw,
        by=options.by,
    )
    name, folder = decision.slot.isoformat(), slot_folder(options.out, decision.slot)
    if options.reject:
        usual = "the usual trips run" if decision.dispatch else "the original runs"
        print(f"Rejected the proposal for {name}; {usual}.")
        if decision.reason.endswith(CROSSING):
            print(f"{CROSSING.capitalize()}.")
        return
    if options.withdraw:
        print(f"Withdrawn for {name}. The counter-orders:", *counter_orders(decision), sep="\n")
    else:
        text = (folder / TEXT).read_text(encoding="utf-8")
        print(f"{text}Approved. The announcement is in {folder}")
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
