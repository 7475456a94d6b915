import zipfile

import pytest

from benchmarks.make_town import make_town
from lineshift.resources import bundled
from optimization import load_network

TOWN = bundled("data") / "town"


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("generated") / "town"
    make_town(folder)
    return folder


def files_of(folder):
    with zipfile.ZipFile(folder / "feed.zip") as feed:
        return {name: feed.read(name) for name in feed.namelist()}


def test_the_bundled_town_has_the_generators_feed(generated):
    assert files_of(TOWN) == files_of(generated)


@pytest.mark.parametrize("name", ["stops.csv", "links.csv", "demand.csv", "jam.csv", "roads.osm"])
def test_the_bundled_town_has_the_generators_tables(generated, name):
    assert (TOWN / name).read_text() == (generated / name).read_text()


def test_the_bundled_town_has_the_generators_streets(generated):
    ours, theirs = (load_network(folder).streets for folder in (TOWN, generated))
    assert [(path.hop, path.ways) for path in ours.paths] == [(p.hop, p.ways) for p in theirs.paths]


def test_the_town_says_that_it_is_made_up():
    assert "made up" in load_network("town").notes[0]
    assert b"made up" in files_of(TOWN)["agency.txt"]
