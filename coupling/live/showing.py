"""status.json and report.html of a live folder."""

from collections.abc import Sequence
from contextlib import suppress

from coupling.decisions.decision import Decision, slot_folder
from coupling.decisions.report import decisions_page
from coupling.live.dispatches import with_dispatch
from coupling.live.record import Record, refresh
from lineshift.errors import InputError

_PAGE_SLOTS = 24


def show(record: Record, decisions: Sequence[Decision]) -> None:
    """Bring both files up to date, touching only one that differs."""
    recent = sorted(decisions, key=lambda decision: decision.slot)[-_PAGE_SLOTS:]
    last = recent[-1]
    record.set_status("failed" if last.failed else "ok", last.reason, last)
    shown = []
    for decision in recent:
        # Its files may have been tidied away, or its links may have left the network.
        with suppress(InputError):
            for line in decision.plan.plan:
                record.network.line_links(line)
            shown.append(with_dispatch(record, record.with_details(decision)))

    def command(decision: Decision) -> tuple[str, ...]:
        if decision.approval != "proposed":
            return ()
        options = f"out={record.folder.resolve()}", f"slot={decision.slot.isoformat()}"
        return ("lineshift", "approve", *options)

    if shown:
        setup, opened = record.setup, len(shown) - 1
        page = decisions_page(
            record.network, setup.settings, setup.trigger, shown, opened, _action, command
        )
        refresh(record.folder / "report.html", page)


def _action(decision: Decision) -> str:
    """What the page tells the operator about the slot's approval."""
    usual = "the usual trips run" if decision.dispatch else "the usual plan runs"
    waiting = "Waiting for approval. Before the slot begins, run"
    if decision.dispatch:
        waiting += " the approval's command (add reject=true to turn it down)."
    else:
        waiting += (
            f": lineshift approve out=THIS_FOLDER slot={decision.slot.isoformat()} "
            "(add reject=true to turn it down)."
        )
    actions = {
        "proposed": waiting,
        "approved": f"Approved. The announcement is in {slot_folder('', decision.slot)}.",
        "rejected": f"Rejected: {usual}. The figures are those of the proposal.",
        "expired": f"Expired without approval: {usual}. The figures are those of the proposal.",
    }
    return actions.get(decision.approval or "", "")
