"""What Hydra's users expect: --cfg, --info, ~key, packages, folders, interpolation, launchers."""

import os
import subprocess
import sys
from pathlib import Path

import hydra
import pytest
import yaml
from omegaconf import OmegaConf

from lineshift import write_text
from optimization import load_result
from tests.conftest import ROOT
from tests.test_option_files import BRIEF, in_an_empty_folder, settings  # noqa: F401

REDESIGN = "optimization.redesign"


def test_cfg_shows_the_job_and_is_read_again(command):
    options = "seed=3", "search=nsga3", "rules.locked=[L1,007]", "network=007", "times=null"
    text = command(REDESIGN, *options, "--cfg", "job").out
    shown = yaml.safe_load(text)
    assert (shown["seed"], shown["network"], shown["rules"]["locked"]) == (3, "007", ["L1", "007"])
    assert "hydra" not in shown and not list(Path().iterdir())
    write_text("again.yaml", text)
    assert settings("--config", "again.yaml") == settings(*options)
    assert command(REDESIGN, *options, "--cfg=job", "-p", "search.name").out == "nsga3\n"
    own = yaml.safe_load(command(REDESIGN, "hydra/launcher=joblib", "-c", "hydra").out)
    assert list(own) == ["hydra"] and "joblib" in own["hydra"]["launcher"]["_target_"]


def test_info_tells_where_the_options_come_from(command):
    write_text("a.yaml", "seed: 41\n")
    out = command(REDESIGN, "--info", "search=nsga3", "--config", "a.yaml").out
    assert all(part in out for part in ("JoblibLauncher", "search/nsga3", "a.yaml", "seed: 41"))
    assert "Defaults Tree" in command(REDESIGN, "--info", "defaults-tree").out


def test_a_deleted_key_goes_back_to_its_default(command):
    write_text("mine/experiment/rush.yaml", "# @package _global_\nfleet: 50\n")
    text = "defaults: [{experiment: rush}]\nseed: 4\nbudget: {seconds: 2}\nsearch: nsga3\n"
    write_text("mine/a.yaml", text + "search.crossover: 0.5\n")
    deletions = "~seed", "~budget", "~search", "~experiment"
    assert settings("--config", "mine/a.yaml", *deletions) == settings()
    assert settings("--config", "mine/a.yaml", "~seed=4", "seed=5").seed == 5
    assert "seed" not in yaml.safe_load(command(REDESIGN, "~seed", "--cfg", "job").out)
    assert "no such option" in command(REDESIGN, "~sead", status=2).err


def test_packages_mean_what_they_mean_to_hydra():
    files = {
        "quick": "seconds: 2",
        "headed": "# @package rules\nmin_stops: 3",
        "service/slow": "dwell: 2",
        "limits/loose": "max_stops: 30",
        "a": "defaults: [quick@budget, headed, service/slow, {limits@rules: loose},\n"
        "  {optional local: absent}, _self_]\nseed: 2",
    }
    for name, text in files.items():
        write_text(f"mine/{name}.yaml", text)
    with hydra.initialize_config_dir(str(Path("mine").resolve()), version_base="1.3"):
        write_text("hydras.yaml", OmegaConf.to_yaml(hydra.compose("a")))
    found = settings("-cd", "mine", "-cn", "a")
    assert found == settings("--config", "hydras.yaml")
    assert (found.budget.seconds, found.rules.max_stops, found.service.dwell) == (2, 30, 2)


def test_an_interpolation_is_warned_of_unless_it_is_resolved(caplog, monkeypatch):
    assert settings("seed=7", "out=runs/${seed}").out == "runs/${seed}"
    assert "out holds ${...}" in caplog.text and "--resolve" in caplog.text
    caplog.clear()
    monkeypatch.setenv("CITY", "007")
    words = "seed=7", "network=${oc.env:CITY}", "out=${network}/${seed}-${search.name}"
    found = settings(*words, "--resolve")
    assert (found.network, found.out) == ("007", "007/7-memetic") and not caplog.text
    with pytest.raises(ValueError, match="out: .*sead"):
        settings("out=${sead}", "--resolve")


def test_hydras_folders_name_out():
    assert settings("seed=3", "hydra.run.dir=my runs/${seed}").out == "my runs/3"
    assert settings("hydra.run.dir=a", "out=b").out == "b"
    words = (
        "seed=1,2",
        "hydra.sweep.dir=${now:%f}",
        "hydra.sweep.subdir=${hydra.job.override_dirname}",
    )
    first, second = (Path(each.out) for each in settings("-m", *words))
    assert first.parent == second.parent and (first.name, second.name) == ("seed=1", "seed=2")
    with pytest.raises(ValueError, match="one folder"):
        settings("-m", "seed=1,2", "hydra.sweep.subdir=same")


def test_hydras_functions_make_a_sweep():
    found = settings("-m", "search=glob(nsga*)", "seed=sort(3,1)")
    assert [(each.search.name, each.seed) for each in found] == [
        (name, seed) for name in ("nsga2", "nsga3") for seed in (1, 3)
    ]


def test_a_file_sends_its_sweep_to_a_launcher(command):
    write_text(
        "a.yaml",
        "defaults: [{override hydra/launcher: joblib}]\n"
        "hydra:\n  mode: MULTIRUN\n  launcher: {n_jobs: 2}\n  sweep: {dir: o}\n"
        "  sweeper: {params: {network: 'mandl,absent', seed: '1,2'}}\n",
    )
    done = subprocess.run(
        [sys.executable, "-m", REDESIGN, "--config", "a.yaml", BRIEF, "threads=1"],
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2 and "2 of 4 runs failed: run 2, 3" in done.stderr
    command(REDESIGN, BRIEF, "seed=2", "threads=1", "out=alone")
    assert load_result("o/1").front == load_result("alone").front != load_result("o/0").front
    assert "seed: 2" in Path("o/1/redesign.options.yaml").read_text()
    assert "absent" in command(REDESIGN, "-m", "hydra/launcher=absent", status=2).err
