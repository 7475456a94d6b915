"""The `lineshift` command, and help that does not wait for the numerical libraries."""

import importlib
import json
import os
import subprocess
import sys
import tomllib

import pytest

import lineshift
from lineshift.cli.catalogue import COMMANDS, module_name
from optimization import evaluate
from tests.conftest import ROOT
from tests.released.interface import PACKAGES, command_lines

CONSOLE = "lineshift.cli.console"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_it_offers_every_command(command):
    modules = {module for module, _ in command_lines()}
    assert {module_name(name) for name in COMMANDS} == modules
    for arguments in ([], ["--help"], ["-h"], ["help"]):
        out = command(CONSOLE, *arguments).out
        assert all(f"\n  {name} " in out for name in COMMANDS)


def test_it_runs_a_command_and_passes_on_its_status(command):
    assert json.loads(command(CONSOLE, "evaluate", "network=mandl").out)["z2"] == 3572
    assert "feed=" in command(CONSOLE, "import-gtfs", status=2).err


@pytest.mark.parametrize("name", COMMANDS)
def test_a_commands_help_is_its_modules_in_the_short_form(command, name):
    short, long = command(CONSOLE, name, "--help").out, command(module_name(name), "--help").out
    assert f"  lineshift {name}" in short and "--multirun" in short
    assert short == long.replace(f"python -m {module_name(name)}", f"lineshift {name}")
    assert command(CONSOLE, "help", name).out == short


def test_help_shows_the_options_of_a_choice(command):
    assert (
        "  traffic.deadline_minutes=10.0\n" in command(CONSOLE, "hourly", "-h", "traffic=live").out
    )


def test_the_version_is_the_projects(command):
    for arguments in ([CONSOLE], [CONSOLE, "train"], ["coupling.hourly"]):
        assert command(*arguments, "--version").out == f"lineshift {PROJECT['version']}\n"


@pytest.mark.parametrize(
    ("arguments", "fix"),
    [
        (["hourley"], "did you mean hourly?"),
        (["coupling.approve"], "did you mean approve?"),
        (["help", "trian"], "did you mean train?"),
        (["xyz"], "choose from import_gtfs"),
        (["seed=1", "hourly"], "the command comes first"),
        (["hourly", "--multi-run"], "did you mean --multirun?"),
        (["hourly", "--seed", "1"], "key=value"),
        (["hourly", "--config"], "needs a value"),
    ],
)
def test_a_slip_gets_a_suggestion(command, arguments, fix):
    done = command(CONSOLE, *arguments, status=2)
    assert fix in done.err and len(done.err.splitlines()) == 1 and not done.out


def test_a_package_that_the_demo_left_out_is_named_with_the_fix(command, monkeypatch):
    monkeypatch.setattr(evaluate, "run", lambda _: importlib.import_module("absent_package"))
    err = command(CONSOLE, "evaluate", status=2).err
    assert "absent_package" in err and "make install" in err


@pytest.mark.parametrize(
    "words", [["lineshift"], ["lineshift", "hourly"], *([module_name(name)] for name in COMMANDS)]
)
def test_help_imports_no_numerical_library(words, tmp_path):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", *words, "--help"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "lineshift.cli.helping" in imported and "Examples:" in done.stdout
    assert not imported & {"numpy", "pandas", "numba", "scipy", "pyarrow", "torch"}


@pytest.mark.parametrize("name", PACKAGES)
def test_a_package_lists_its_names_and_has_no_others(name):
    package = importlib.import_module(name)
    assert set(package.__all__) <= set(dir(package))
    assert not hasattr(package, "absent") and not hasattr(package, "absent.too")


def test_a_packages_modules_are_its_attributes():
    assert lineshift.__getattr__("errors").InputError is lineshift.InputError
