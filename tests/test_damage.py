"""Whatever a reader is fed, it gives a result or an input error."""

import io
import shutil
import tempfile
import zipfile
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings, strategies as st

from coupling.traffic.sensors import read_pairing
from forecasting import DatasetSettings, load_dataset, read_readings
from forecasting.readings.positions import from_coordinates
from forecasting.sources.graph_files import read_graph
from lineshift import InputError
from lineshift.transit.gtfs.feed import Feed
from optimization import evaluate_plan, import_feed, link_times, load_network
from tests.feeds import write_feed
from tests.forms import workbook
from tests.test_file_forms import LONG, SPEEDS, WIDE, rows_of
from tests.test_stored import READERS, STORED

JUNK = [
    b"",
    b",",
    b";",
    b"\n",
    b'"',
    b"|",
    b"-",
    b"\0",
    b"\xff",
    b"1e999",
    b"nan",
    b"99999999999999999999",
    b"0",
    b" ",
    b":",
    b"null",
]
edits = st.lists(
    st.tuples(
        st.integers(0, 10**6),
        st.integers(0, 12) | st.just(10**6),
        st.sampled_from(JUNK) | st.binary(max_size=3),
    ),
    min_size=1,
    max_size=3,
)


def damaged(content, changes):
    for place, length, junk in changes:
        at = place * 7919 % (len(content) + 1)
        content = content[:at] + junk + content[at + length :]
    return content


def feed_damaged(read, content, changes, name="file"):
    with tempfile.TemporaryDirectory() as folder, suppress(InputError):
        (Path(folder) / name).write_bytes(damaged(content, changes))
        return read(Path(folder) / name)


@pytest.mark.parametrize(
    "name", ["stops.csv", "links.csv", "demand.csv", "lines.csv", "network.json"]
)
@given(changes=edits)
def test_network_files(name, changes):
    def read(path):
        for other in {each.name for each in (STORED / "network").iterdir()} - {name}:
            shutil.copy(STORED / "network" / other, path.parent)
        assert evaluate_plan(load_network(path.parent)).mean_trip_time > 0

    feed_damaged(read, (STORED / "network" / name).read_bytes(), changes, name)


@pytest.mark.parametrize(
    "content",
    [WIDE.encode(), LONG.encode(), workbook(rows_of(WIDE)), SPEEDS.to_parquet()],
    ids=range(4),
)
@settings(max_examples=100)
@given(changes=edits)
def test_readings(content, changes):
    readings = feed_damaged(read_readings, content, changes)
    assert readings is None or not (readings.values <= 0).any()


@given(changes=edits)
def test_times_sensors_and_graphs(mandl, trained, changes):
    times = feed_damaged(
        lambda path: link_times(mandl, path),
        b"from,to,travel_time\n1,2,9.5\n3,2,4\n6,8,12\n",
        changes,
    )
    assert times is None or (times > 0).all()
    feed_damaged(
        lambda path: read_pairing(path, mandl, trained.result.forecaster),
        trained.sensors.read_bytes(),
        changes,
    )
    feed_damaged(
        lambda path: read_graph(path, ["a", "b"]),
        b"from,to,cost\na,b,10\nb,a,20.5\n",
        changes,
    )
    feed_damaged(
        lambda path: from_coordinates(path, ["a", "b"]),
        b"sensor,x,y\na,1,10\nb,2,20.5\n",
        changes,
    )


@given(changes=edits)
def test_q_traffic(changes):
    def read(path):
        path.with_name("road_network_sub-dataset").write_text(
            "link_id\tdirection\tsnodeid\tenodeid\n1\t1\t5\t6\n2\t2\t6\t7\n"
        )
        return load_dataset(DatasetSettings("qtraffic", str(path.parent)))

    dataset = feed_damaged(
        read,
        b"1, 0, 30.5\n1, 1, 31.5\n2, 0, 20.0\n2, 1, 21.0\n",
        changes,
        "traffic_speed_sub-dataset",
    )
    assert dataset is None or not (dataset.readings.values <= 0).any()


@pytest.mark.parametrize(("read", "name"), READERS)
@given(changes=edits)
def test_stored_files(read, name, changes):
    feed_damaged(read, (STORED / name).read_bytes(), changes)


@pytest.fixture(scope="module")
def feed(tmp_path_factory):
    return Feed.open(write_feed(tmp_path_factory.mktemp("feed") / "feed.zip"))


@settings(max_examples=120)
@given(changes=edits, choice=st.integers(0, 8))
def test_feeds(feed, changes, choice):
    """One of the files inside is damaged or, for the last choice, the archive itself."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for index, (name, content) in enumerate(feed.files.items()):
            archive.writestr(name, damaged(content, changes) if index == choice else content)
    imported = feed_damaged(import_feed, stream.getvalue(), changes if choice == 8 else [])
    assert imported is None or (imported.links["travel_time"] > 0).all()
