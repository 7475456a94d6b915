import dataclasses
import json
import subprocess
import sys

import pytest

from coupling import TrafficSettings, Trigger
from forecasting import DatasetSettings, ModelSettings, TrainSettings
from lineshift.cli.config import build, compose
from lineshift.resources import bundled
from optimization import Search, Select, Settings, load_result
from optimization.redesign import Options
from tests.conftest import ROOT

COMMANDS = [
    "coupling.approve",
    "coupling.hourly",
    "optimization.import_gtfs",
    "coupling.study",
    "forecasting.train",
    "forecasting.predict",
    "optimization.evaluate",
    "optimization.redesign",
    "optimization.timetable",
]


def test_a_redesign_can_be_scored_again(command, tmp_path):
    (tmp_path / "times.csv").write_text("from,to,travel_time\n6,8,20\n8,10,25\n")
    command("optimization.redesign", "times=times.csv", "budget.evaluations=5000", "out=r")
    stored = json.loads((tmp_path / "r/result.json").read_text())
    assert {"format", "original", "selected", "front", "evaluations", "seconds"} <= set(stored)
    again = json.loads(
        command("optimization.evaluate", "times=times.csv", "lines=r/lines.csv", "out=e").out
    )
    assert json.loads((tmp_path / "e/plan.json").read_text()) == {"format": 1} | again
    assert again.pop("lines") == stored["selected"].pop("lines")
    assert (
        again.pop("savings") == pytest.approx(stored["savings"]) and again.pop("highest_load") > 0
    )
    assert (
        again == pytest.approx(stored["selected"], rel=1e-5)
        and load_result(tmp_path / "r").redesigned
    )


@pytest.mark.parametrize(
    ("file", "text", "cause"),
    [
        (
            "lines.csv",
            "line,stops,vehicles\nA,1|2,3\nB,1|99,3\n",
            "lines.csv, row 3: line B: stop '99' is unknown",
        ),
        (
            "lines.csv",
            "line,stops,vehicles\nA,1|3,3\n",
            "row 2: line A: there is no link from 1 to 3",
        ),
        ("lines.csv", "line,stops,vehicles\nA,1|2|1,3\n", "visits stop 1 twice"),
        ("lines.csv", "line,stops,vehicles\nA,1|2,0\n", "row 2: vehicles is '0'"),
        ("lines.csv", "line,stops,vehicles\nA,1|2,1\nA,2|3,1\n", "row 3: line A is listed twice"),
        ("lines.csv", "line,stops\nA,1|2\n", "set fleet="),
        (
            "links.csv",
            "from,to,travel_time\n1,2,0\n",
            "row 2: travel_time is '0', but it must be positive",
        ),
        ("links.csv", "from,to,travel_time\n1,2,inf\n", "not a number"),
        (
            "links.csv",
            "from,to,travel_time\n1,2,3\n1,2,4\n",
            "row 3: 1 to 2 has two different times",
        ),
        ("links.csv", "from,to,travel_time (s)\n1,2,300\n", "must be in minutes"),
        ("links.csv", "from,to\n1,2\n", "travel_time"),
        ("demand.csv", "from,to,demand\n1,007,3\n", "row 2: to is '007', but that stop is unknown"),
        ("demand.csv", "from,to,demand\n1,2,-3\n", "row 2: demand is '-3'"),
        ("demand.csv", "from,to,demand\n1,2,3\n1,2,3\n", "row 3: this OD pair is listed before"),
        ("stops.csv", "", "it is empty"),
        ("stops.csv", None, "stops.csv: no such file"),
    ],
)
def test_a_bad_file_is_named_with_its_row_and_cause(command, folder, tmp_path, file, text, cause):
    (folder / file).unlink() if text is None else (folder / file).write_text(text)
    assert cause in command("optimization.redesign", f"network={folder}", "out=r", status=2).err
    assert not (tmp_path / "r").exists()


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("budget.second=3", "did you mean budget.seconds?"),
        ("search=nsga", "choose from"),
        ("seed=abc", "seed=abc: expected a number"),
        ("select.min_overlap=80", "from 0 to 1"),
        ("service.waiting=maybe", "true or false"),
        ("fleet=3", "smaller than the number of lines"),
        ("times=nowhere.csv", "nowhere.csv: no such file"),
        ("network=nowhere", "no such folder"),
        ("mandl", "key=value"),
    ],
)
def test_a_bad_override_is_named(command, override, cause):
    err = command("optimization.redesign", override, status=2).err
    assert cause in err and len(err.splitlines()) == 1


@pytest.mark.parametrize(
    "name", ["my city (v2), née 滨州", "${oc.env:HOME}", "a=b ${", "007", "[x]", "???", "it's"]
)
def test_a_path_stays_text(command, folder, name):
    folder.rename(name)
    for spelling in (name, f'"{name}"'):
        assert json.loads(command("optimization.evaluate", f"network={spelling}").out)["z2"] == 3572


@pytest.mark.parametrize("module", COMMANDS)
def test_help_shows_examples_and_options(command, module):
    out = command(module, "--help").out
    assert f"  python -m {module}" in out and "Options" in out


def test_the_config_files_and_the_dataclasses_have_the_same_defaults():
    assert build(Options, compose("redesign", [])).settings == Settings()
    train = compose("train", [])
    assert (build(ModelSettings, train["model"]), build(TrainSettings, train["train"])) == (
        ModelSettings(),
        TrainSettings(),
    )
    assert build(Trigger, compose("hourly", [])["trigger"]) == Trigger()
    groups = {
        "search": Search,
        "select": Select,
        "traffic": TrafficSettings,
        "dataset": DatasetSettings,
    }
    for group, kind in groups.items():
        for path in (bundled("conf") / group).glob("*.yaml"):
            values = compose("train" if group == "dataset" else "hourly", [f"{group}={path.stem}"])[
                group
            ]
            assert dataclasses.replace(kind(), name=path.stem) == build(kind, values)


@pytest.mark.slow
def test_an_installed_wheel_runs_the_demo_anywhere_without_torch(tmp_path, monkeypatch):
    """Built from the source archive, as pip does, and run beside a user's conf/ and data.py."""

    def python(*arguments, cwd):
        return subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=cwd,
            check=True,
            capture_output=True,
            text=True,
        )

    python("-m", "hatchling", "build", "-t", "sdist", "-d", tmp_path, cwd=ROOT)
    offline = ("--no-deps", "--no-build-isolation", "--no-index", "--no-cache-dir", "--no-compile")
    python(
        "-m",
        "pip",
        "install",
        *offline,
        "--target",
        "site",
        *tmp_path.glob("*.tar.gz"),
        cwd=tmp_path,
    )
    (tmp_path / "conf").mkdir()
    (tmp_path / "conf/hourly.yaml").write_text("broken: [")
    (tmp_path / "data.py").write_text("raise SystemExit('shadowed')")
    script = """if True:
        import sys
        sys.path.insert(0, "site")
        import coupling.hourly, lineshift
        assert "site" in lineshift.__file__.split("/") or "site" in lineshift.__file__.split("\\\\")
        assert coupling.hourly.main(["traffic.hours=2", "trigger.tolerance=5"]) == 0
        assert "torch" not in sys.modules"""
    assert "2 hours" in python("-c", script, cwd=tmp_path).stdout
    monkeypatch.setenv("PYTHONPATH", "site")
    assert "lineshift hourly" in python("site/bin/lineshift", "hourly", "-h", cwd=tmp_path).stdout
    assert (tmp_path / "outputs/hourly/report.html").stat().st_size > 10_000
