import gc
import importlib
import os
import shutil
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from lineshift.resources import bundled
from optimization import load_network

ROOT = Path(__file__).parents[1]

os.environ.setdefault("OMP_NUM_THREADS", "1")  # tests run side by side
# Dozens of tests start a command, and without bytecode each would compile the packages anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
gc.set_threshold(50_000)  # with torch and Numba loaded, a full collection takes long
# A shell starts background jobs with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests on the real data count as slow."""
    for item in items:
        if "data" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("LINESHIFT_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real data is absent; LINESHIFT_DATA can name its folder")
    return folder


@pytest.fixture(scope="session")
def street(tmp_path_factory):
    from tests.bus_street import street_network

    return street_network(tmp_path_factory.mktemp("street"))


@pytest.fixture(scope="session")
def mandl():
    return load_network()


@pytest.fixture
def folder(tmp_path):
    """A copy of the bundled network, free to damage."""
    return Path(shutil.copytree(bundled("data") / "mandl", tmp_path / "network"))


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs a command in this process, in an empty folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(module, *arguments, status=0):
        capsys.readouterr()
        code = importlib.import_module(module).main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert code == status, err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """A small model on simulated traffic, its readings' file, and a pairing with Mandl's links."""
    from forecasting import DatasetSettings, ModelSettings, TrainSettings, load_dataset, train_model

    folder = tmp_path_factory.mktemp("trained")
    dataset = load_dataset(DatasetSettings(days=5))
    shape = {"members": 2, "units": 8, "hops": 1, "history": 3, "horizon_minutes": 60}
    model = ModelSettings(**shape, batch_size=32, epochs=3, learning_rate=0.02)
    result = train_model(
        dataset, model, TrainSettings(progress=False, precision="float32"), out=folder / "model"
    )
    dataset.readings.to_frame().rename_axis("time").to_csv(folder / "readings.csv")
    links = [hop for hop in load_network().link_index if int(hop[0]) < int(hop[1])]
    rows = (
        f"{a},{b},{sensor}\n"
        for (a, b), sensor in zip(links, dataset.readings.sensors, strict=True)
    )
    (folder / "sensors.csv").write_text("from,to,sensor\n" + "".join(rows))
    files = {
        "model": folder / "model",
        "readings": folder / "readings.csv",
        "sensors": folder / "sensors.csv",
    }
    options = [f"traffic.{name}={path}" for name, path in files.items()]
    return SimpleNamespace(result=result, dataset=dataset, options=options, **files)
