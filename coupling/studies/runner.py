"""Runs a study's jobs once each, keeping a journal from which a stopped study goes on."""

import json
import logging
import os
import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from coupling.studies.fingerprints import fingerprints, made_from
from coupling.studies.jobs import AnyJob
from coupling.studies.settings import StudySettings
from coupling.studies.workers import run_locally, run_on_cluster
from lineshift.cli.config import flattened
from lineshift.errors import InputError, require, some
from lineshift.files.storage import (
    FORMAT,
    parse_json,
    publish,
    read_json,
    stored_fields,
    write_json,
)
from lineshift.files.tables import write_table
from lineshift.resources import cores
from lineshift.transit.network.plan import Plan

log = logging.getLogger(__name__)

_FREE = ("seeds", "cluster", "threads", "out")  # these change no run's result


class Runner:
    """The runner of a study's jobs. It keeps study.json, the journal runs.jsonl and results.csv."""

    def __init__(self, settings: StudySettings) -> None:
        self.settings, self.folder = settings, Path(settings.out)
        self.journal = self.folder / "runs.jsonl"
        self.rows: list[dict[str, Any]] = []
        self.failures = 0
        self._signature = _signature(settings)
        self._done = self._read_journal()

    def _read_journal(self) -> dict[str, dict[str, Any]]:
        """The finished runs by name. A folder that was made with other settings is refused."""
        if not self.journal.exists() or not self.journal.stat().st_size:
            return {}
        with stored_fields(self.folder / "study.json"):
            # An option that did not exist yet had the value that is now its default.
            before = _signature(StudySettings()) | read_json(self.folder / "study.json")["settings"]
            differ = [
                f"{key}={value}"
                for key, value in before.items()
                if self._signature.get(key) != value
            ]
        require(
            not differ,
            f"{self.folder} holds runs made with other settings ({some(differ)}); "
            "choose another out",
        )
        text = self.journal.read_bytes()
        whole = text[: text.rfind(b"\n") + 1]
        os.truncate(self.journal, len(whole))  # a kill may have cut the last line short
        entries = [
            parse_json(f"{self.journal}, row {row}", line)
            for row, line in enumerate(whole.splitlines(), start=1)
        ]
        with stored_fields(self.journal):
            return {_name(entry["key"]): entry for entry in entries}

    @property
    def holds_line_plans(self) -> bool:
        """Whether the journal has a search for lines in it."""
        return any("plan" in entry for entry in self._done.values())

    def run(self, jobs: Sequence[AnyJob]) -> pd.DataFrame:
        """The rows of the jobs that succeeded, now or before.

        A search for lines has one, with `plan` and `front` as objects. A dispatch has one for each
        of its simulations.
        """
        for job in jobs:
            if (entry := self._done.get(_name(job.key))) and not made_from(entry, job):
                raise InputError(
                    f"{self.folder} holds runs made with other settings: "
                    "the input files differ (network, dwell or traffic); choose another out"
                )
        waiting = [job for job in jobs if _name(job.key) not in self._done]
        if len(waiting) < len(jobs):
            log.info("%d of %d runs are already done", len(jobs) - len(waiting), len(jobs))
        errors = self._perform(waiting) if waiting else {}
        finished = {}
        for job in jobs:
            entry = self._done.get(_name(job.key), {})
            error, objects = errors.get(_name(job.key), ""), {}
            if "plan" in entry:
                objects = {"plan": Plan.from_json(entry["plan"]), "front": entry.get("front")}
            for figures in entry.get("rows") or [entry.get("figures", {})]:
                self.rows.append(job.describe() | figures | {"error": error})
                if entry:
                    finished[len(self.rows) - 1] = self.rows[-1] | objects
        self._write_results()
        require(finished, f"every run failed; the first with {next(iter(errors.values()), '')}")
        return pd.DataFrame(finished.values(), index=list(finished))

    def add_columns(self, runs: pd.DataFrame, *names: str) -> None:
        """Put into results.csv figures that could be worked out only from all the runs."""
        for row, values in runs[list(names)].iterrows():
            self.rows[row] |= values.to_dict()
        self._write_results()

    def _write_results(self) -> None:
        columns = list(dict.fromkeys(name for row in self.rows for name in row))
        with publish(self.folder) as scratch:
            write_table(
                scratch / "results.csv",
                columns,
                ([row.get(name) for name in columns] for row in self.rows),
            )

    def _perform(self, jobs: list[AnyJob]) -> dict[str, str]:
        """Run the jobs, and add each to the journal as it ends. Returns the errors by name."""
        settings, errors = self.settings, {}
        write_json(self.folder / "study.json", {"settings": self._signature})
        workers = min(settings.threads or cores(), len(jobs))
        outcomes = (
            run_on_cluster(jobs, settings.cluster)
            if settings.cluster
            else run_locally(jobs, workers)
        )
        pace = 0.2 if sys.stderr.isatty() else 30
        with self.journal.open("a", encoding="utf-8") as journal:
            for job, outcome in tqdm(
                outcomes,
                settings.study.name,
                len(jobs),
                unit="run",
                mininterval=pace,
                maxinterval=60,
            ):
                if "error" in outcome:
                    errors[_name(job.key)] = outcome["error"]
                    log.warning("the run %s failed: %s", _name(job.key), outcome["error"])
                    continue
                line = json.dumps(
                    {"format": FORMAT, "key": job.key, **fingerprints(job), **outcome}
                )
                print(line, file=journal, flush=True)
                self._done[_name(job.key)] = json.loads(line)
        self.failures += len(errors)
        return errors


def _name(key: dict[str, Any]) -> str:
    return json.dumps(key, sort_keys=True)


def _signature(settings: StudySettings) -> dict[str, Any]:
    """The settings that bear on results, as study.json holds them."""
    flat = flattened(asdict(settings))
    return json.loads(json.dumps({key: flat[key] for key in flat if key not in _FREE}))
