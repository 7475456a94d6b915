"""Accept or reject a live proposal. Accepting writes the announcement under out/slots.

Examples:
  python -m coupling.approve out=outputs/live
  python -m coupling.approve out=outputs/live slot=2024-03-12T08:00+02:00 reject=true

A proposal whose slot has begun has expired.
"""

from dataclasses import dataclass

from coupling.live import approve_slot
from coupling.live.announcement import TEXT
from coupling.live.record import slot_folder
from lineshift.command import run_command


@dataclass(frozen=True)
class Options:
    """The keys of conf/approve.yaml; `approve_slot` explains them."""

    out: str
    slot: str | None
    reject: bool
    now: str | None


def run(options: Options) -> None:
    """Give the answer, and print the announcement if there is one."""
    decision = approve_slot(options.out, options.slot, options.reject, options.now)
    if options.reject:
        print(f"Rejected the proposal for {decision.slot.isoformat()}; the original runs.")
    else:
        folder = slot_folder(options.out, decision.slot)
        print(
            (folder / TEXT).read_text(encoding="utf-8")
            + f"Approved. The announcement is in {folder}"
        )


def main(arguments: list[str] | None = None) -> int:
    """Run the command on `arguments`, or on the command line's, and return the exit status."""
    return run_command("approve", Options, run, __doc__, arguments)


if __name__ == "__main__":
    raise SystemExit(main())
