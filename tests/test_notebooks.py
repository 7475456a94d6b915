import nbformat
import pytest
from nbclient import NotebookClient

from tests.conftest import ROOT


def pictures(name, folder):
    notebook = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)
    NotebookClient(notebook, timeout=240, resources={"metadata": {"path": folder}}).execute()
    return sum(
        "image/png" in output.get("data", {})
        for cell in notebook.cells
        for output in cell.get("outputs", [])
    )


@pytest.mark.parametrize("full", [False, True])
def test_the_residuals_notebook(tmp_path, monkeypatch, trained, full):
    if full:
        monkeypatch.setenv("LINESHIFT_RESIDUALS", str(trained.model / "residuals.npz"))
    assert pictures("residuals", tmp_path) == (3 if full else 1)


def test_the_redesign_notebook(tmp_path):
    assert pictures("redesign", tmp_path) == 3
