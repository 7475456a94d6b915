"""Importing into a folder that holds something already."""

import json

import pytest

from lineshift import InputError
from optimization import load_network
from tests.small_feeds import SmallFeed


@pytest.fixture
def feed(tmp_path):
    return SmallFeed(tmp_path).line()


@pytest.fixture
def city(feed, tmp_path):
    feed.imported().save(tmp_path / "city")
    return tmp_path / "city"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_an_untouched_import_is_replaced(feed, city):
    before = contents(city)
    feed.imported(dwell=1).save(city)
    assert contents(city).keys() == before.keys() and load_network(city).dwell == 1


@pytest.mark.parametrize(
    "name", ["links.csv", "demand.csv", "stops.csv", "lines.csv", "feed.zip", "demand.xlsx"]
)
def test_a_users_file_is_refused_or_kept(feed, city, name):
    stem, ending = name.split(".")
    for number in (1, 2):
        (city / name).write_text(f"mine {number}")
        before = contents(city)
        with pytest.raises(InputError, match=f"{name}.*replace=true"):
            feed.imported(dwell=1).save(city)
        assert contents(city) == before
        feed.imported(dwell=1).save(city, replace=True)
    for number in (1, 2):
        assert (city / f"{stem}.old-{number}.{ending}").read_text() == f"mine {number}"
    assert load_network(city).dwell == 1


def test_an_edited_dwell_is_refused(feed, city):
    about = json.loads((city / "network.json").read_text())
    (city / "network.json").write_text(json.dumps(about | {"dwell": 0.3}))
    with pytest.raises(InputError, match=r"network\.json"):
        feed.imported().save(city)


def test_a_folder_made_by_hand_is_refused(feed, folder, command):
    before, arguments = contents(folder), (f"feed={feed.write()}", f"out={folder}")
    assert "replace=true" in command("optimization.import_gtfs", *arguments, status=2).err
    assert contents(folder) == before
    assert "links.old-1.csv" in command("optimization.import_gtfs", *arguments, "replace=true").err
    assert set(before.values()) <= set(contents(folder).values())


def test_an_import_without_checksums_keeps_what_changes(feed, city):
    about = json.loads((city / "network.json").read_text())
    del about["checksums"]
    (city / "network.json").write_text(json.dumps(about))
    (city / "links.csv").write_text("mine")
    feed.imported().save(city)
    assert [path.read_text() for path in city.glob("*.old-*")] == ["mine"]
    assert len(load_network(city).links) == 6
