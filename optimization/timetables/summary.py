"""A new timetable's figures in words, for the command's output and for the page."""

from typing import TYPE_CHECKING

from lineshift.errors import some

if TYPE_CHECKING:
    from optimization.timetables.result import DayResult, FleetOption, TimetableResult

STEP_NAMES = {
    "lines": "New lines",
    "running_times": "Running times",
    "blocks": "Blocks chained anew",
    "layover": "Departures moved for layover",
    "shifts": "Shifts for connections and spacing",
}
_DAYS = {"weekday": "weekdays", "saturday": "Saturdays", "sunday": "Sundays"}


def days_named(kinds: tuple[str, ...]) -> str:
    """Such as "Saturdays and Sundays"."""
    return "every day" if len(kinds) == len(_DAYS) else " and ".join(_DAYS[kind] for kind in kinds)


def headline(day: "DayResult") -> str:
    """What the new timetable of one kind of day does to riders."""
    when, saved = days_named(day.kinds), day.riders.saved
    if not any(step.kept for step in day.steps):
        return f"No step shows a gain, so today's timetable for {when} stays"
    verb = "saves" if saved >= 0 else "adds"
    return f"The new timetable for {when} {verb} {abs(saved):.1f}% of rider time"


def verdict(day: "DayResult") -> list[str]:
    """The figures behind the headline, with their price."""
    riders, old, new = day.riders, day.before, day.after
    source = "simulated days that it did not see"
    if not day.simulated:
        source = f"the running of {some(day.judged_on)}, which it had not learnt from"
    lines = [f"Simulated riders, on {source}."]
    if any(step.kept for step in day.steps):
        lines.append(
            f"Informed riders save {riders.saved_informed:.1f}% and unaware riders "
            f"{riders.saved_unaware:.1f}%. {riders.earlier:.0f}% arrive 5 minutes or more earlier, "
            f"{riders.later:.0f}% as much later, "
            f"and {riders.much_later:.0f}% 15 minutes or more later."
        )
    if old.timepoints.count:
        lines.append(
            f"On time at timepoints: {old.timepoints.on_time:.1f}% to "
            f"{new.timepoints.on_time:.1f}%. "
            f"Early: {old.timepoints.early:.1f}% to {new.timepoints.early:.1f}%."
        )
    lines.append(
        f"Starts on time: {old.starts.on_time:.1f}% to {new.starts.on_time:.1f}%. "
        f"Buses: {old.buses:,} to {new.buses:,}. Bus-hours: {old.bus_hours:,.0f} to "
        f"{new.bus_hours:,.0f}, of which deadheads {day.deadhead_hours[0]:,.0f} to "
        f"{day.deadhead_hours[1]:,.0f}."
    )
    return lines


def _fleet_line(option: "FleetOption") -> str:
    if option.saved is None:
        return f"  {option.buses:,} buses cannot drive these trips"
    where = f"; mostly on {', '.join(option.routes)}" if option.routes else ""
    return (
        f"  {option.buses:,} buses: {option.saved:.2f}% saved, "
        f"{option.starts_on_time:.1f}% of starts on time{where}"
    )


def summary_lines(result: "TimetableResult") -> list[str]:
    """All that the command prints."""
    lines = [] if result.days else ["Today's timetable stays."]
    for day in result.days:
        lines += [f"{headline(day)}.", *verdict(day)]
        lines += [f"  {STEP_NAMES[step.name]}: {step.reason}" for step in day.steps]
        if day.fleet:
            lines += [
                "With one bus fewer or more, before any shifts:",
                *map(_fleet_line, day.fleet),
            ]
    return lines + [f"Note: {note}" for note in result.notes]
