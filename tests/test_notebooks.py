import base64
import io
import re

import numpy as np
import pytest
from PIL import Image

from tests.conftest import ROOT
from tests.notebooks import NOTEBOOKS, executed, stored


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def pictures(notebook):
    """Small and grey, so that another version's fonts make no difference."""
    found = (each["data"].get("image/png") for each in outputs(notebook) if "data" in each)
    images = (Image.open(io.BytesIO(base64.b64decode(text))) for text in found if text)
    return [np.asarray(image.convert("L").resize((48, 24)), dtype=float) for image in images]


def words(notebook):
    """Without the figures, whose last digits and seconds differ between processors."""
    texts = (each.get("text") or each["data"]["text/plain"] for each in outputs(notebook))
    return [set(re.findall(r"[A-Za-z]{3,}", text)) for text in texts]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_the_stored_outputs_are_those_of_a_fresh_run(path, tmp_path):
    old, new, fix = stored(path), executed(path, tmp_path), "run make pictures"
    assert len(pictures(old)) == len(pictures(new)) == 3, fix
    for before, now in zip(pictures(old), pictures(new), strict=True):
        assert np.abs(before - now).mean() < 3, fix
    for before, now in zip(words(old), words(new), strict=True):
        assert len(before & now) >= 0.7 * len(before | now), fix


@pytest.mark.parametrize("full", [False, True])
def test_the_residuals_notebook_opens_other_files(tmp_path, monkeypatch, trained, full):
    path = trained.model / "residuals.npz" if full else ROOT / "data/residual_pool.npz"
    monkeypatch.setenv("LINESHIFT_RESIDUALS", str(path))
    assert len(pictures(executed(ROOT / "notebooks/residuals.ipynb", tmp_path))) == (
        3 if full else 1
    )
