"""COMMAND.options.yaml. Never regenerate tests/stored/format-1-options."""

import json
import shutil
from pathlib import Path

import pytest
import yaml
from hypothesis import given, strategies as st

from coupling.live import deciding
from forecasting import train
from forecasting.readings.units import SPEED_UNLESS_HEADED
from lineshift import __version__, write_text
from lineshift.cli.options.arguments import parse_arguments
from lineshift.cli.options.invocations import runs_of
from lineshift.cli.options.record import record_text
from optimization import Budget, Search, load_result, redesign
from tests.conftest import ROOT
from tests.feeds import write_feed
from tests.live_runs import snapshot, work_here
from tests.released.interface import command_lines
from tests.visits import town_visits

STORED = ROOT / "tests/stored/format-1-options/redesign.options.yaml"
KEPT = Path("o/evaluate.options.yaml")
BRIEF = "budget.evaluations=200"


def run_of(name, *words):
    (run,) = runs_of(name, parse_arguments([str(word) for word in words]))
    return run


def passed_back(run, folder, *words):
    path = folder / "kept.yaml"
    path.write_text(record_text(run.command, run.given, run.config), encoding="utf-8")
    return run_of(run.command, "--config", path, *words)


def test_the_file_repeats_the_run(command):
    options = "search=nsga3", "rules.locked=[L2]", "seed=4", BRIEF
    command("optimization.redesign", *options, "out=o")
    command("optimization.redesign", "--config", "o/redesign.options.yaml", "out=again")
    assert load_result("again").front == load_result("o").front
    kept = yaml.safe_load(Path("o/redesign.options.yaml").read_text())
    assert (kept["format"], kept["version"], kept["command"]) == (1, __version__, "redesign")
    assert kept["options"]["seed"] == 4 and kept["left_at_default"]["search.crossover"] == 0.85


@pytest.mark.parametrize(("module", "choice"), list(command_lines()))
def test_every_commands_defaults_come_back_as_defaults(module, choice, tmp_path):
    run = run_of(module.partition(".")[2], *choice.split())
    again = passed_back(run, tmp_path)
    assert again.config == run.config and len(again.given) == len(run.given)


@given(st.text() | st.from_regex(r"[-+0-9:._e]{1,8}|\?\?\?|~|null|true|No|'.*'", fullmatch=True))
def test_any_text_comes_back(tmp_path_factory, text):
    run = run_of("redesign", f"times={text}")
    assert passed_back(run, tmp_path_factory.mktemp("text")).config == run.config


def test_a_stated_default_is_told_from_an_unstated_one(tmp_path):
    def quantity(*words):
        run = passed_back(run_of("train", "dataset=table", *words), tmp_path)
        return run.settings(train.Options).dataset.quantity

    assert quantity() is SPEED_UNLESS_HEADED
    assert quantity("dataset.quantity=speed") is not SPEED_UNLESS_HEADED


def test_another_choice_brings_its_own_defaults(tmp_path):
    again = passed_back(run_of("train", "seed=2"), tmp_path, "model=mtgnn")
    assert again.config == run_of("train", "seed=2", "model=mtgnn").config


def test_a_stored_file_opens_and_is_known_for_lineshifts_own(command):
    options = run_of("redesign", "--config", STORED).settings(redesign.Options)
    assert (options.seed, options.search, options.out) == (7, Search("nsga3"), "007")
    assert options.budget == Budget(evaluations=200) and options.rules.closed == ("6|8",)
    shutil.copytree(STORED.parent, "o")
    command("optimization.redesign", BRIEF, "out=o")
    assert [path.name for path in Path("o").glob("*.yaml")] == [STORED.name]


def test_a_default_that_has_changed_since_keeps_its_stored_value(tmp_path):
    write_text(path := tmp_path / "a.yaml", STORED.read_text().replace("over: 0.85", "over: 0.6"))
    assert run_of("redesign", "--config", path).settings(redesign.Options).search.crossover == 0.6


def test_a_later_format_and_another_commands_file_are_refused(command):
    write_text("a.yaml", STORED.read_text().replace("format: 1", "format: 99"))
    assert "upgrade" in command("optimization.redesign", "--config=a.yaml", status=2).err
    assert "of lineshift redesign" in command("coupling.hourly", "--config", STORED, status=2).err


def test_a_failed_run_leaves_the_options_of_the_results_that_are_there(command, monkeypatch):
    command("optimization.redesign", BRIEF, "out=o")
    before = snapshot(Path("o"))
    command("optimization.redesign", "times=absent.csv", "out=o", status=2)

    def full_disk(*_):
        raise OSError("no space")

    monkeypatch.setattr(redesign, "render_page", full_disk)
    command("optimization.redesign", BRIEF, "seed=1", "out=o", status=2)
    assert snapshot(Path("o")) == before


def test_a_later_run_replaces_only_its_own_commands_options(command):
    command("optimization.redesign", BRIEF, "out=o")
    for dwell in (2, 3):
        command("optimization.evaluate", f"service.dwell={dwell}", "out=o")
    assert {path.name for path in Path("o").glob("*.yaml")} == {KEPT.name, STORED.name}
    assert "service.dwell: 3\n" in KEPT.read_text()


@pytest.mark.parametrize("edit", [lambda _: "out: o\n", lambda text: f"# Mine\n{text}"])
def test_a_users_file_of_that_name_stays(command, edit):
    command("optimization.evaluate", "out=o")
    KEPT.write_text(mine := edit(KEPT.read_text()))
    for words in (["out=o"], ["--config", KEPT, "service.dwell=2"]):
        assert "evaluate.1.options.yaml" in command("optimization.evaluate", *words).err
    assert KEPT.read_text() == mine and len(list(Path("o").glob("*.yaml"))) == 2
    assert "service.dwell: 2\n" in Path("o/evaluate.1.options.yaml").read_text()


def test_the_file_that_a_run_reads_is_not_changed_by_it(command):
    command("optimization.evaluate", "service.dwell=2", "out=o")
    before = KEPT.read_text()
    command("optimization.evaluate", "--config", KEPT)
    assert (
        "own input" in command("optimization.evaluate", "--config", KEPT, "fleet=9", status=2).err
    )
    assert KEPT.read_text() == before


@pytest.mark.parametrize(
    ("name", "choices", "secret"),
    [
        ("collect", [], "url=http://127.0.0.1/SECRET/feed.pb"),
        ("collect", [], "key_env=SECRET"),
        ("collect", [], "key_header=Authorization: SECRET"),
        ("collect", [], "key_parameter=key=SECRET"),
        ("train", ["dataset=metrla"], "dataset.url=http://127.0.0.1/?token=SECRET"),
        ("study", [], "cluster=me:SECRET@127.0.0.1:8786"),
    ],
)
def test_what_may_be_secret_is_left_out_and_asked_for(name, choices, secret, tmp_path):
    run = run_of(name, *choices, secret)
    assert passed_back(run, tmp_path, secret).config == run.config
    assert "SECRET" not in (tmp_path / "kept.yaml").read_text()
    with pytest.raises(ValueError, match=f"add {secret.partition('=')[0]}=VALUE"):
        passed_back(run, tmp_path)


@pytest.mark.parametrize(
    "line",
    [
        "optimization.import_gtfs feed=gtfs.zip",
        "coupling.observe network=town visits=visits.csv",
        "coupling.hourly traffic.hours=1 trigger.tolerance=5",
        "optimization.dispatch budget.evaluations=1",
        "forecasting.train model=boosted model.trees=2 dataset.sensors=3 dataset.days=2",
        "forecasting.predict model=stored/model readings=stored/readings.csv",
        f"coupling.study study=frequency study.cvs=[0.5] seeds=1 threads=1 {BRIEF}",
    ],
)
def test_each_kind_of_folder_keeps_its_options_and_can_be_made_again_in_place(command, line):
    write_feed(Path("gtfs.zip"))
    town_visits().to_csv("visits.csv", index=False)
    Path("stored").symlink_to(ROOT / "tests/stored/format-1")
    module, *options = line.split()
    command(module, *options, "out=o")
    (kept,) = Path().rglob("o/**/*.yaml")
    assert kept == Path("o", f"{module.partition('.')[2]}.options.yaml")
    before, done = kept.read_text(), command(module, "--config", kept)
    assert kept.read_text() == before
    if "study" in module:
        assert "already done" in done.err
    if "import" in module:
        assert kept.name not in json.loads(Path("o/network.json").read_text())["checksums"]


def test_a_live_folder_keeps_the_options_of_its_latest_decision(command, monkeypatch):
    monkeypatch.setattr(deciding, "supervise", work_here)
    write_text("times.csv", "from,to,travel_time\n6,8,2\n")
    live = "coupling.hourly", "traffic=live", "times=times.csv", "out=o"
    for now, seed, kept in (("07:02", 1, 1), ("07:30", 2, 1), ("08:02", 3, 3)):
        command(*live, f"traffic.now=2024-06-03T{now}Z", f"seed={seed}")
        (path,) = Path("o").rglob("*.yaml")
        assert yaml.safe_load(path.read_text())["options"]["seed"] == kept
