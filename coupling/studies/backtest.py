"""Is hourly redesign worth it on real traffic? The runs; `backtest_findings` reads them."""

import logging
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from coupling.decisions.planner import decides_trips
from coupling.decisions.trigger import deviation
from coupling.studies.backtest_findings import SOURCES, STATIC, backtest_findings
from coupling.studies.dispatch_backtest.backtest import backtest_timetable
from coupling.studies.dispatch_backtest.halves import bus_slots
from coupling.studies.dispatch_backtest.slots import sensor_slots
from coupling.studies.findings import Findings
from coupling.studies.jobs import Job
from coupling.studies.runner import Runner
from coupling.studies.settings import StudySettings
from coupling.traffic.measured import MeasuredTraffic, read_for
from coupling.traffic.models import of_buses
from coupling.traffic.sensors import read_pairing
from coupling.traffic.source import SLOT, NoForecastError
from forecasting import load_model
from lineshift.errors import InputError, require
from lineshift.files.tables.timestamps import in_zone
from lineshift.transit.network.hourly_demand import no_riders
from lineshift.transit.network.loading import network_folder
from lineshift.transit.network.network import Network
from optimization import Evaluator

log = logging.getLogger(__name__)

# Times an hour's budget, so that an hour's search has little static gain left to find.
_STATIC_EFFORT = 10


@dataclass(frozen=True, eq=False)
class Hour:
    """A slot of the "validation" or "test" `part`: link times by source, and those that came."""

    slot: pd.Timestamp
    part: str
    forecasts: dict[str, np.ndarray]
    realized: np.ndarray


def study(settings: StudySettings, runner: Runner) -> Findings:
    """Backtest changes to trips or line plans, as `decide` says."""
    network = settings.load()
    trips = decides_trips(network, settings.decide)
    if of_buses(settings.traffic):
        require(
            trips,
            f"{settings.traffic.model} is a model of buses, whose backtest changes trips and so "
            "needs a timetable, and not decide=lines; import a feed with lineshift import_gtfs",
        )
        return backtest_timetable(settings, runner, network, *bus_slots(settings, network))
    require(
        not (settings.study.visits or settings.study.positions),
        "study.visits and study.positions need a traffic.model that was trained with dataset=buses",
    )
    if not trips:
        return _backtest_lines(settings, runner, network)
    if runner.holds_line_plans:
        log.warning(
            "%s holds a backtest of line plans; for trips, choose another out", settings.out
        )
        return _backtest_lines(settings, runner, network)
    traffic, note = _traffic(settings, network)
    slots = sensor_slots(traffic, network, settings.study.hours)
    notes = [f"{traffic.note} {note}".strip(), "Foresight is scored on the times that it knew."]
    return backtest_timetable(settings, runner, network, slots, notes)


def _backtest_lines(settings: StudySettings, runner: Runner, network: Network) -> Findings:
    """Make one static plan for each seed, then redesign every hour on each kind of forecast."""
    traffic, note = _traffic(settings, network)
    hours, usual = _hours(traffic, network), _training_times(traffic)
    methods = {seed: settings.other(seed, settings.search) for seed in settings.seed_list}
    jobs = []
    for seed, method in methods.items():
        evaluations, seconds = method.budget.evaluations, method.budget.seconds
        longer = replace(
            method.budget,
            evaluations=evaluations and _STATIC_EFFORT * evaluations,
            seconds=seconds and _STATIC_EFFORT * seconds,
        )
        static = replace(method, budget=longer)
        jobs.append(Job({"seed": seed, "source": STATIC}, network, usual, usual, static))
    statics = runner.run(jobs).set_index("seed")["plan"]
    # Every hour is redesigned, and Rule 1 is applied afterwards, so that one set of runs
    # serves every tolerance.
    jobs = []
    for hour in hours:
        of_hour = network.at_hour(hour.slot.hour)
        for seed, plan in statics.items():
            for source, times in hour.forecasts.items():
                key = {
                    "seed": int(seed),
                    "source": source,
                    "slot": hour.slot.isoformat(),
                    "part": hour.part,
                }
                jobs.append(Job(key, of_hour, times, hour.realized, methods[seed], start=(plan,)))
    runs = runner.run(jobs)
    by_slot = {hour.slot.isoformat(): hour for hour in hours}
    evaluators = {
        slot: Evaluator(network.at_hour(hour.slot.hour), hour.realized, settings.service)
        for slot, hour in by_slot.items()
    }
    static_saving = {
        (slot, seed): evaluator.compare(plan).passenger_hours_saved
        for slot, evaluator in evaluators.items()
        for seed, plan in statics.items()
    }
    runs["deviation"] = [
        deviation(network, by_slot[run.slot].forecasts[run.source]) for run in runs.itertuples()
    ]
    runs["static_hours_saved"] = [static_saving[run.slot, run.seed] for run in runs.itertuples()]
    runs["original_hours"] = [
        (evaluators[slot].unchanged * evaluators[slot].network.demand).sum() / 60
        for slot in runs["slot"]
    ]
    runner.add_columns(runs, "deviation", "static_hours_saved", "original_hours")
    return backtest_findings(runs, network, settings.study, f"{traffic.note} {note}")


def _traffic(settings: StudySettings, network: Network) -> tuple[MeasuredTraffic, str]:
    """The readings on the network, and a note if sensors had to be paired at random."""
    options, folder = settings.traffic, network_folder(settings.network)
    if options.model is None or options.readings is None:
        raise InputError("study=backtest needs traffic.model=DIR and traffic.readings=FILE")
    if options.sensors or (folder / "sensors.csv").exists():
        return MeasuredTraffic.load(network, options, folder), ""
    forecaster = load_model(options.model)
    links = network.times_frame(network.nominal).iloc[network.distinct_links]
    reporting = np.array(forecaster.sensors)[np.isfinite(forecaster.normals.nominal)]
    pairing = read_pairing(
        links.assign(sensor=np.random.default_rng(settings.seed).choice(reporting, len(links))),
        network,
        forecaster,
    )
    readings = read_for(forecaster, options)
    note = (
        "Each link is paired with a sensor at random, "
        "so this is traffic on a network that it was not measured on."
    )
    return MeasuredTraffic(forecaster, readings, pairing, options), note


def _hours(traffic: MeasuredTraffic, network: Network) -> list[Hour]:
    """The validation and test hours that have riders, a forecast and an outcome."""
    forecaster, readings = traffic.forecaster, traffic.readings
    end = in_zone(pd.Timestamp(forecaster.provenance.validation_end), readings.start.tz)
    validation = [
        slot
        for slot in traffic.slots_after(forecaster.provenance.training_end)
        if slot + SLOT <= end
    ]
    hours = []
    for part, slots in (
        ("validation", validation[: traffic.settings.hours]),
        ("test", traffic.slots()),
    ):
        for slot in slots:
            if not network.at_hour(slot.hour).has_riders:
                log.info("%s is left out: %s", slot, no_riders(slot.hour))
                continue
            try:
                last = traffic.latest(slot).values[-1:]
                model = traffic.forecast(slot)
                realized = traffic.outcome(slot)
            except NoForecastError as error:
                log.warning("%s is left out: %s", slot, error)
                continue
            if realized is not None:
                average = forecaster.historical_average(readings, traffic.steps(slot))
                times = (
                    traffic.pairing.link_times(last),
                    traffic.pairing.link_times(average),
                    model,
                    realized,
                )
                hours.append(Hour(slot, part, dict(zip(SOURCES, times, strict=True)), realized))
        require(
            hours and hours[-1].part == part,
            f"{readings.source}: it has no usable hour in the model's {part} part",
        )
    return hours


def _training_times(traffic: MeasuredTraffic) -> np.ndarray:
    """The mean link times of the model's training part."""
    readings = traffic.possible
    end = in_zone(pd.Timestamp(traffic.forecaster.provenance.training_end), readings.start.tz)
    training = readings.known_at(end)
    require(
        len(training),
        f"{readings.source}: the static plan needs readings from the training part, before {end}",
    )
    return traffic.pairing.link_times(training.values)
