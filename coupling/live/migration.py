"""Live folders of the first release, which made line plans on a network with a timetable too."""

from dataclasses import replace

import pandas as pd

from coupling.decisions.decision import Decision
from coupling.live.announcement import TEXT
from coupling.live.dispatches import save_proposal, stored_slot, unfollowed_notes
from coupling.live.record import Record
from coupling.traffic.outlook import Outlook

_MIGRATED = (
    "An earlier version of lineshift proposed only a line plan for this hour. These changes to "
    "trips were made later, from its stored link times and with that plan as the idea."
)


def migrated(
    record: Record, decisions: list[Decision], decision: Decision, now: pd.Timestamp
) -> Decision:
    """A line plan that is still to be announced gets a dispatch. Any other decision stays."""
    waiting = decision.approval in ("proposed", "approved") and decision.slot > now
    if not waiting or decision.dispatch or not record.changes_trips:
        return decision
    if (record.slot_folder(decision.slot) / TEXT).exists():
        return decision
    trips, times = stored_slot(record, decisions, decision)
    trips.operations.check_dates(decision.slot)
    dispatch = trips.searched(times, decision.plan.plan, record.setup.budget)
    if dispatch.interrupted:
        raise KeyboardInterrupt
    general = decision.notes if decision.general_notes is None else decision.general_notes
    notes = (_MIGRATED, *general, *unfollowed_notes(record, decisions, decision.slot))
    decision = trips.recorded(replace(decision, general_notes=notes, verdict=None), dispatch)
    save_proposal(record, decision, Outlook())
    return decision
