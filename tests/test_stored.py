"""tests/stored/format-1 was written by lineshift 0.1.0.

Every later version must open it. Never regenerate it.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from coupling import approve_slot, load_decisions
from forecasting import load_model, load_residuals
from lineshift import InputError
from optimization import evaluate_plan, load_network, load_result

STORED = Path(__file__).parent / "stored" / "format-1"
READERS = [
    (load_model, "model/model.npz"),
    (load_residuals, "model/residuals.npz"),
    (load_result, "result.json"),
    (load_decisions, "decisions.jsonl"),
]


def test_a_stored_model_forecasts_as_it_did():
    forecaster = load_model(STORED / "model")
    forecast = forecaster.predict(forecaster.read(STORED / "readings.csv"))
    np.testing.assert_allclose(
        forecast, pd.read_csv(STORED / "forecast.csv", index_col=0), atol=2e-3
    )


def test_stored_residuals_keep_their_times_and_links():
    residuals = load_residuals(STORED / "model")
    with np.load(STORED / "model/residuals.npz") as raw:
        np.testing.assert_array_equal(residuals.eta, raw["eta"])
    assert residuals.links == ("s1", "s2", "s3") and residuals.times[-1] == "2024-01-02T23:55:00"


def test_a_stored_result_opens_whole_and_scores_the_same_on_its_stored_network():
    result, network = load_result(STORED / "result.json"), load_network(STORED / "network")
    assert {"format": 1} | json.loads(json.dumps(result.to_json())) == json.loads(
        (STORED / "result.json").read_text()
    )
    for scored in (result.original, result.selected, *result.front):
        again = evaluate_plan(network, scored.plan, STORED / "times.csv")
        assert (*again.objectives, again.mean_trip_time) == pytest.approx(
            (*scored.objectives, scored.mean_trip_time), rel=1e-4
        )


def test_stored_decisions_open_whole():
    rows = [json.loads(line) for line in (STORED / "decisions.jsonl").read_text().splitlines()]
    assert [decision.to_json() for decision in load_decisions(STORED)] == rows and any(
        row["redesigned"] for row in rows
    )


def test_a_stored_proposal_can_be_approved(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "copy"))
    assert approve_slot("live", now="2024-10-25 07:30").approval == "approved"
    assert Path("live/slots/2024-10-25T0800+0300/gtfs.zip").exists()


@pytest.mark.parametrize(
    ("read", "name"), [*READERS, (lambda path: load_network(path.parent), "network/network.json")]
)
def test_a_newer_format_gets_a_clear_message(tmp_path, read, name):
    path = shutil.copytree(STORED, tmp_path / "copy") / name
    if path.suffix == ".npz":
        np.savez(path, **dict(np.load(path)) | {"format": 2})
    else:
        path.write_text(path.read_text().replace('"format": 1', '"format": 2'))
    with pytest.raises(InputError, match="format 2.*upgrade lineshift"):
        read(path)
