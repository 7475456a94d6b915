"""status.json, decisions.jsonl and report.html of a live folder."""

from contextlib import suppress

import pandas as pd

from coupling.decisions.decision import Decision, slot_folder
from coupling.decisions.report import decisions_page
from coupling.live.closing import overdue
from coupling.live.dispatches import with_dispatch
from coupling.live.record import Record, refresh
from lineshift.errors import InputError, some

_PAGE_SLOTS = 24


def show(record: Record, now: pd.Timestamp) -> None:
    """Bring the three files up to date, touching only one that differs."""
    with record.locked():
        record.store.copy_decisions()
        recent = record.decisions()[-_PAGE_SLOTS:]
    last, late = recent[-1] if recent else None, overdue(record, now)
    reason = "; ".join([*late, *([last.reason] if last else [])]) or "no slot has been decided"
    record.set_status("failed" if late or (last and last.failed) else "ok", reason, last)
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
        "withdrawn": f"Withdrawn: {usual}, but for trips that had left.",
        "rejected": f"Rejected: {usual}. The figures are those of the proposal.",
        "expired": f"Expired without approval: {usual}. The figures are those of the proposal.",
    }
    if decision.approval == "approved" and decision.dispatch and decision.dispatch.withdrawn:
        numbers = some(withdrawal.number for withdrawal in decision.dispatch.withdrawn)
        return f"{actions['approved']} Withdrawn since: change {numbers}."
    return actions.get(decision.approval or "", "")
