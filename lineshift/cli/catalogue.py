"""The commands, in the order of a city's work. None of them is imported here."""

from typing import NamedTuple


class Command(NamedTuple):
    """Where a command's module is, and what it does in one line."""

    package: str
    summary: str


COMMANDS = {
    "import_gtfs": Command("optimization", "turn a GTFS feed into a network folder"),
    "collect": Command("coupling", "poll a GTFS-Realtime feed into a folder"),
    "observe": Command("coupling", "get link times and demand from the buses' records"),
    "train": Command("forecasting", "train a forecaster"),
    "predict": Command("forecasting", "forecast the steps after the last reading"),
    "evaluate": Command("optimization", "score a line plan"),
    "redesign": Command("optimization", "redesign the lines for one set of link times"),
    "timetable": Command("optimization", "make a timetable for the traffic that comes every day"),
    "dispatch": Command("optimization", "change the trips of one hour of a timetable"),
    "hourly": Command("coupling", "forecast and decide each hour: simulated, replayed or live"),
    "close": Command("coupling", "close streets or links, for any length of time"),
    "approve": Command("coupling", "accept, reject or withdraw a live proposal"),
    "serve": Command("coupling", "run the control room's page and feeds"),
    "login": Command("coupling", "add or remove a login of the service"),
    "renew": Command("coupling", "carry everything over to the agency's next feed"),
    "study": Command("coupling", "run an experiment or a backtest"),
    "reproduce": Command("coupling", "run all the paper's experiments, for one report"),
}


def module_name(command: str) -> str:
    """What follows `python -m` to run the command."""
    return f"{COMMANDS[command].package}.{command}"
