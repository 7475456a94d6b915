"""Every exported name has an example, and every example runs."""

import doctest
import importlib

import pytest

from tests.conftest import ROOT
from tests.released.interface import PACKAGES

# Found by their text, so that a module without examples is never imported: some load torch.
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for package in PACKAGES
    for path in sorted((ROOT / package).rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_run(module, tmp_path, monkeypatch):
    found = doctest.DocTestFinder().find(importlib.import_module(module))
    docstrings = [docstring for docstring in found if docstring.examples]
    assert docstrings, "its examples are where doctest does not look"
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    runner = doctest.DocTestRunner(verbose=False, optionflags=flags)
    failures = []
    for docstring in docstrings:
        folder = tmp_path / docstring.name
        folder.mkdir()
        monkeypatch.chdir(folder)
        runner.run(docstring, out=failures.append)
    if failures:
        pytest.fail("".join(failures), pytrace=False)


@pytest.mark.parametrize("package", PACKAGES)
def test_every_exported_name_has_an_example(package):
    module = importlib.import_module(package)
    docstrings = {name: getattr(module, name).__doc__ or "" for name in module.__all__}
    lacking = [
        name for name, text in docstrings.items() if ">>> " not in text.partition("Example:")[2]
    ]
    assert lacking == []
