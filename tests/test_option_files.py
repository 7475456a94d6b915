"""Options from a user's YAML files, and sweeps."""

import json
import signal
from contextlib import nullcontext
from pathlib import Path

import pytest

from coupling import StudySettings, hourly
from forecasting import train
from lineshift import write_text
from lineshift.cli.config import build, compose
from lineshift.cli.options.arguments import parse_arguments
from lineshift.cli.options.invocations import runs_of
from lineshift.resources import bundled
from optimization import import_gtfs, load_result, redesign

BRIEF = "budget.evaluations=200"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def settings(*words, module=redesign):
    runs = runs_of(module.__name__.partition(".")[2], parse_arguments(words))
    found = [run.settings(module.Options) for run in runs]
    return found if "-m" in words else found[0]


@pytest.mark.parametrize(
    "flags",
    [
        "--config mine/redesign.yaml",
        "--config=mine/redesign.yaml",
        "--config-path mine",
        "--config-dir mine",
        "--config-path=mine --config-name=redesign",
        "-cd mine -cn redesign.yaml",
        "-cn mine/redesign",
    ],
)
def test_a_file_is_named_as_hydras_users_name_it(flags):
    write_text("mine/redesign.yaml", "seed: 3\nbudget:\n  seconds: 2\nservice.waiting: no\n")
    assert settings(*flags.split()) == settings(
        "seed=3", "budget.seconds=2", "service.waiting=false"
    )


def test_the_command_line_wins_and_then_the_later_file():
    write_text("a.yaml", "seed: 1\nthreads: 1\nfleet: 50\ntimes: a.csv\n")
    write_text("b.yaml", "seed: 2\nthreads: 2\ntimes:\n")
    found = settings("seed=3", "--config", "a.yaml", "--config", "b.yaml")
    assert (found.seed, found.threads, found.fleet, found.times) == (3, 2, 50, None)


@pytest.mark.parametrize(
    "text", ["007", "08:00", "18:00", "2027-03-01", "1e3", "no", "0x1F", "${oc.env:HOME}", "滨州"]
)
def test_a_value_stays_text(text):
    write_text("a.yaml", f"network: {text}\nrules:\n  locked:\n    - {text}\n    - 'a, b'\n")
    found = settings("--config", "a.yaml")
    assert (found.network, found.rules.locked) == (text, (text, "a, b"))


def test_a_file_from_windows_is_read():
    Path("a.yaml").write_bytes("date: 2027-03-01\r\nwindow: 16:00-18:00\r\n".encode("utf-16"))
    found = settings("--config", "a.yaml", module=import_gtfs)
    assert (found.date, found.window) == ("2027-03-01", "16:00-18:00")


@pytest.mark.parametrize(
    "text",
    [
        "search: nsga3\nsearch.crossover: 0.5",
        "search: {crossover: 0.5, name: nsga3}",
        "defaults: [{search: nsga3}, _self_]\nsearch: {crossover: 0.5}",
        "defaults:\n  - redesign\n  - override /search: nsga3\nsearch: {crossover: 0.5}",
    ],
)
def test_a_file_chooses_from_a_group(text, caplog):
    write_text("a.yaml", text)
    assert settings("--config", "a.yaml") == settings("search=nsga3", "search.crossover=0.5")
    assert settings("--config", "a.yaml", "search=nsga2").search.crossover == 0.5
    assert not caplog.text
    assert settings("--config", "a.yaml", "search=memetic") == settings()
    assert "search.crossover does not apply" in caplog.text


def test_a_file_builds_on_others_in_the_order_of_its_defaults():
    write_text("mine/city.yaml", "network: my-city\nseed: 1\n")
    write_text("mine/after.yaml", "defaults: [city]\nseed: 2\n")
    write_text("mine/before.yaml", "defaults: [_self_, city]\nseed: 2\n")
    assert settings("--config", "mine/after.yaml") == settings("network=my-city", "seed=2")
    assert settings("--config", "mine/before.yaml") == settings("network=my-city", "seed=1")


def test_a_folder_adds_choices_and_groups_of_its_own():
    write_text("mine/search/small.yaml", "defaults: [nsga3]\npopulation: 12\n")
    write_text("mine/experiment/rush.yaml", "# @package _global_\nseed: 4\nsearch: small\n")
    small = ("search=nsga3", "search.population=12")
    assert settings("-cd", "mine", "search=small") == settings(*small)
    assert settings("-cd", "mine", "+experiment=rush") == settings(*small, "seed=4")
    assert settings("-cd", "mine", "+experiment=rush", "search=memetic") == settings("seed=4")


@pytest.mark.parametrize(
    ("name", "choices"),
    [
        ("hourly", []),
        ("hourly", ["traffic=live", "search=nsga3"]),
        ("train", ["dataset=buses"]),
        ("train", ["model=dcrnn", "dataset=buses"]),
        ("train", ["model=blend"]),
        ("train", ["model=dcrnn_published"]),
        ("study", ["study=backtest"]),
    ],
)
def test_a_copy_of_the_bundled_folder_means_what_it_means_to_hydra(name, choices):
    kind = {"hourly": hourly.Options, "train": train.Options, "study": StudySettings}[name]
    (run,) = runs_of(name, parse_arguments(["--config-path", str(bundled("conf")), *choices]))
    assert len(run.given) > 15
    assert run.settings(kind) == build(kind, compose(name, choices))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("seed: 1\nbudget:\n  second: 3", "a.yaml, line 3: there is no option budget.second; did"),
        ("threads: 1\nseed: abc", "a.yaml, line 2: seed=abc: expected a number"),
        ("select: {min_overlap: 80}", "a.yaml, line 1: select.min_overlap"),
        ("search: nsga", "a.yaml, line 1: search=nsga is not known"),
        ("seed: [1, 2]", "a.yaml, line 1: seed takes one value"),
        ("out:", "a.yaml, line 1: out is blank"),
        ("times: ???", "a.yaml, line 1: times is left open"),
        ("budget.seconds: 1\nbudget: {seconds: 2}", "line 2: budget.seconds is given twice"),
        ("rules: {closed: [[6, 8]]}", "a.yaml, line 1: rules.closed must be"),
        ("seed: 1\n\tthreads: 1", "a.yaml, line 2: this is not valid YAML"),
        ("seed=1", "a.yaml: options are written as key: value"),
        ("\0", "a.yaml: this is not YAML text"),
        ("a: &a {a: *a}", "a.yaml, line 1: it is nested too deeply"),
        ("defaults: [a]", "a.yaml: its defaults lead back to itself"),
        ("defaults: [absent]", "a.yaml, line 1: defaults names absent"),
        ("defaults: 3", "a.yaml, line 1: defaults must list"),
        ("hydra: {run: {dirr: x}}", "hydra.run.dirr"),
        (None, "a.yaml: no such file"),
    ],
)
def test_a_bad_file_is_named_with_its_line(command, text, cause):
    if text is not None:
        write_text("a.yaml", text)
    err = command("optimization.redesign", "--config", "a.yaml", status=2).err
    assert cause in err and len(err.splitlines()) == 1 and not Path("outputs").exists()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("-cp absent", "--config-path absent: no such folder"),
        ("-cp .", "redesign.yaml: no such file"),
        ("-cd . -cn rush", "rush.yaml: no such file"),
        ("--config .", "this is a folder"),
    ],
)
def test_a_file_that_is_not_there_is_never_passed_over(command, flags, cause):
    assert cause in command("optimization.redesign", *flags.split(), status=2).err


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("a,007, c", ["a", "007", "c"]),
        ("'a,b',\"c,d\",e\\,f", ["a,b", "c,d", "e,f"]),
        ("it's,l'eau", ["it's", "l'eau"]),
        ("city (a,b)", ["city (a,b)"]),
        ("choice(a,b)", ["a", "b"]),
        ("range(3)", ["0", "1", "2"]),
        ("range(5,0,-2),9", ["5", "3", "1", "9"]),
        ("range(0.1,0.4,step=0.1)", ["0.1", "0.2", "0.3"]),
        ("'range(3)'", ["range(3)"]),
    ],
)
def test_a_sweep_is_split_into_its_values(text, values):
    assert [each.network for each in settings("-m", f"network={text}")] == values


def test_a_sweep_makes_every_combination_and_keeps_lists_whole():
    write_text("a.yaml", "out: o\ntimes: a,b.csv\n")
    words = "rules.locked=[L1,L2],[]", "search=memetic,nsga3", "rules.closed=[6|8,8|10]"
    found = settings("-m", "--config", "a.yaml", *words)
    assert [(each.rules.locked, each.search.name, Path(each.out)) for each in found] == [
        (("L1", "L2"), "memetic", Path("o/0")),
        (("L1", "L2"), "nsga3", Path("o/1")),
        ((), "memetic", Path("o/2")),
        ((), "nsga3", Path("o/3")),
    ]
    assert {(each.rules.closed, each.times) for each in found} == {(("6|8", "8|10"), "a,b.csv")}


def test_each_run_of_a_sweep_is_the_run_that_it_would_be_alone(command):
    done = command("optimization.redesign", BRIEF, "seed=1,2", "out=o", "--multirun")
    command("optimization.redesign", BRIEF, "seed=2", "out=alone")
    assert load_result("o/1").front == load_result("alone").front != load_result("o/0").front
    assert "Run 1: seed=2\n" in done.err


def test_a_failed_run_does_not_stop_the_rest(command):
    done = command("optimization.evaluate", "-m", "network=absent,mandl", status=2)
    assert json.loads(done.out)["z2"] == 3572 and "1 of 2 runs failed: run 0" in done.err
    assert not list(Path().iterdir())


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_keeps_the_best_so_far_and_ends_the_sweep(command, monkeypatch, number, status):
    stop = nullcontext(lambda *_: signal.raise_signal(number))
    monkeypatch.setattr(redesign, "progress_bar", lambda: stop)
    command("optimization.redesign", "-m", "budget.seconds=60", "seed=1,2", "out=o", status=status)
    assert load_result("o/0").interrupted and not Path("o/1").exists()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("optimization.redesign seed=1,2", "add --multirun"),
        ("optimization.redesign search=memetic,nsga3", "add --multirun"),
        ("optimization.redesign -m seed=1,x", "seed=x: expected a number"),
        ("optimization.redesign -m search=memetic,nsga", "choose from"),
        ("optimization.redesign -m seed=1,", "blank"),
        ("optimization.redesign -m seed=range(3,3)", "holds no value"),
        ("optimization.redesign -m seed=range(1,3,0)", "a step that is not 0"),
        ("optimization.redesign -m seed=range(a)", "write range(STOP)"),
        ("optimization.redesign -m seed=range(1e12)", "over 1,000 runs"),
        ("optimization.redesign -m seed=range(99) fleet=range(40,99)", "5,841 runs"),
        ("optimization.redesign -m seed=glob(*)", "chooses from a group"),
        ("optimization.redesign -m out=a,b", "out cannot be swept"),
        ("coupling.approve -m reject=true,false", "answered once"),
        ("coupling.hourly -m traffic=simulated,live", "a live run"),
        ("coupling.collect -m url=none polls=1", "a collector for each feed"),
        ("forecasting.train -m seed=1,2 train.devices=2", "train on one"),
    ],
)
def test_a_bad_sweep_is_refused_before_its_first_run(command, line, cause):
    assert cause in command(*line.split(), status=2).err and not list(Path().iterdir())
