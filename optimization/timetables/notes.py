"""What a result must say beside its figures."""

from lineshift.errors import some
from lineshift.transit.avl.trip_times import TripTimes
from lineshift.transit.network.network import Network
from optimization.timetables.figures import DayPlan
from optimization.timetables.result import DayResult
from optimization.timetables.summary import days_named

CAVEAT = (
    "Drivers pace themselves to the timetable, so a new one will change the running times. "
    "Drivers' duties and breaks are not planned."
)


def first_feed_note(network: Network, hours: str) -> str:
    """For a network that had no feed."""
    where = "" if network.geographic else " Its stops have no real positions, so they lie at sea."
    return (
        f"{network.name} has no feed, so this one is made up: even headways {hours} UTC every day "
        f'for a year. "Today" is its original plan, written likewise.{where}'
    )


def records_note(times: TripTimes) -> str:
    """What became of the recorded trips."""
    parts = (f"{count:,} {what}" for what, count in times.account.most_common())
    return f"Trips in the records: {'; '.join(parts)}."


def day_notes(plan: DayPlan, day: DayResult, block_layover: float, extra_buses: int) -> list[str]:
    """What was left as it is on one kind of day, and what was assumed."""
    when, each = days_named(day.kinds), plan.today.trips.each
    notes = [f"{date} is not learnt from: {reason}." for date, reason in day.odd_days.items()]
    if day.simulated and len(day.kinds) < 3:
        notes.append(f"Only {when} are planned; date= chooses another kind of day.")
    unknown = {route.name: route.too_few_records for route in day.routes}
    if count := sum(unknown.values()):
        routes = some(name for name, trips in unknown.items() if trips)
        notes.append(
            f"On {when}, {count:,} trips have too few records and keep their running times, "
            f"on routes {routes}."
        )
    if not plan.seen.on_schedule:
        notes.append(
            "The recorded trips name no scheduled trip and do not leave at the feed's times, so "
            "each counts as having left on time."
        )
    if loose := sum(not trip.source.block for trip in each):
        notes.append(
            f"On {when}, {loose:,} of {len(each):,} trips have no block_id. Today's blocks are "
            f"inferred, with {block_layover:g} minutes of layover, so the gain from new blocks and "
            "layover may be one that the operator's real blocks have already."
        )
    if day.after.buses > day.before.buses + extra_buses:
        notes.append(
            f"On {when}, the new trips need {day.after.buses:,} buses, and today's "
            f"{day.before.buses:,}. The gain includes the difference."
        )
    return notes
