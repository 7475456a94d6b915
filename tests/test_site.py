"""The manual as MkDocs builds it."""

import importlib
import re
import subprocess
import sys

import pytest

from tests.conftest import ROOT
from tests.released.interface import PACKAGES


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    build = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    done = subprocess.run(build, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder


def test_the_site_is_whole_and_loads_nothing_from_elsewhere(site):
    """One test, since each of pytest's workers would build the site again."""
    for page in site.rglob("*.html"):
        loaded = re.findall(r'<(?!a\b)\w+[^>]*\b(?:src|href)="([^"]+)"', page.read_text("utf-8"))
        assert loaded and [url for url in loaded if "//" in url] == [], page.name
    for sheet in site.rglob("*.css"):
        assert not re.search(r"""(url\(|@import )['"]?(https?:)?//""", sheet.read_text("utf-8"))

    for package in PACKAGES:
        reference = (site / "reference" / f"{package}.html").read_text("utf-8")
        documented = re.findall(rf'<h2 id="{package}\.(\w+)"', reference)
        assert sorted(documented) == sorted(importlib.import_module(package).__all__)
        assert "<blockquote>" not in reference, "an example's prompts were taken for quotations"

    assert "joined by <code>|</code>" in (site / "files.html").read_text("utf-8")
