"""Runs the notebooks. As a program, it stores them with their outputs."""

import nbformat
from nbclient import NotebookClient

from tests.conftest import ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def stored(path):
    return nbformat.read(path, as_version=4)


def executed(path, folder):
    notebook, where = stored(path), {"metadata": {"path": folder}}
    NotebookClient(notebook, timeout=240, resources=where, record_timing=False).execute()
    del notebook.metadata["language_info"]
    for cell in notebook.cells:
        if "outputs" in cell:  # progress and warnings name this run and this machine
            cell.outputs = [each for each in cell.outputs if each.get("name") != "stderr"]
    return notebook


if __name__ == "__main__":
    for path in NOTEBOOKS:
        nbformat.write(executed(path, path.parent), path)
