import functools
import http.server
import os
import pickle
import threading
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csgraph

from forecasting import DatasetSettings, load_dataset
from forecasting.sources import metrla, qtraffic_cache
from lineshift import InputError

IDS = ["773869", "767541", "767542"]
MATRIX = np.array([[1, 0.5, 0], [0, 1, 0.25], [0.125, 0, 1]], np.float32)
FRAME = pd.DataFrame(
    np.random.default_rng(0).integers(0, 9, (40, 3)) * 8.125,
    pd.date_range("2012-03-01", periods=40, freq="5min"),
    IDS,
)


def load(name, path, **settings):
    return load_dataset(DatasetSettings(name, str(path), **settings))


def write_pickle(folder, order=(2, 0, 1)):
    ids = [IDS[k] for k in order]
    content = [ids, {sensor: k for k, sensor in enumerate(ids)}, MATRIX[np.ix_(order, order)]]
    (folder / "adj_mx.pkl").write_bytes(pickle.dumps(content, protocol=2))


def write_hdf(folder):
    with h5py.File(folder / "metr-la.h5", "w") as file:
        file["df/axis0"], file["df/block0_values"] = np.array(IDS, "S"), FRAME.to_numpy()
        file["df/axis1"] = FRAME.index.as_unit("ns").astype("int64")


def write_zip(folder):
    write_pickle(folder, (0, 1, 2))
    with zipfile.ZipFile(folder / "METR-LA.zip", "w") as archive:
        for name, array in (
            ("node_values.npy", np.dstack([FRAME, FRAME * 0])),
            ("adj_mat.npy", MATRIX),
        ):
            with archive.open(name, "w") as stream:
                np.save(stream, array)


@pytest.mark.parametrize(
    "write",
    [
        write_hdf,
        write_zip,
        lambda folder: FRAME.to_csv(folder / "METR-LA.csv"),
        lambda folder: FRAME.to_csv(folder / "los_speed.csv", index=False),
    ],
)
def test_every_metr_la_layout_gives_the_same_arrays(tmp_path, write):
    write_pickle(tmp_path)
    write(tmp_path)
    dataset = load("metrla", tmp_path)
    expected = FRAME.replace(0, np.nan).astype(np.float32)
    pd.testing.assert_frame_equal(
        dataset.readings.to_frame(), expected, check_freq=False, check_index_type=False
    )
    np.testing.assert_array_equal(dataset.graph.toarray(), MATRIX)
    assert "not the full METR-LA" in dataset.note


def test_distances_become_gaussian_weights_without_the_other_sensors(tmp_path):
    write_hdf(tmp_path)
    a, b, c = IDS
    (tmp_path / "distances_la_2012.csv").write_text(
        f"from,to,cost\n{a},{a},0\n{a},{b},100\n{b},{c},900\n{a},5,70000\n"
    )
    expected = np.zeros((3, 3))
    expected[0, :2] = 1, np.exp(-((100 / np.std([0, 100, 900])) ** 2))
    np.testing.assert_allclose(load("metrla", tmp_path).graph.toarray(), expected, rtol=1e-6)


def test_the_real_week(data):
    dataset = load("metrla", data / "metr-la-week")
    assert (dataset.readings.values.shape, dataset.graph.nnz) == ((2016, 207), 1722)


def test_a_pickle_cannot_run_code(tmp_path):
    class Payload:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    write_hdf(tmp_path)
    (tmp_path / "adj_mx.pkl").write_bytes(pickle.dumps(Payload()))
    with pytest.raises(InputError, match="only plain arrays"):
        load("metrla", tmp_path)
    assert not (tmp_path / "ran").exists()


def test_a_download_is_kept_only_with_the_right_shape(tmp_path, monkeypatch):
    FRAME.to_csv(tmp_path / "full.csv")
    FRAME[:9].to_csv(tmp_path / "short.csv")
    (target := tmp_path / "target").mkdir()
    write_pickle(target)
    monkeypatch.setattr(metrla, "SHAPE", FRAME.shape)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}"
        for name, cause in (("short.csv", "was not kept"), ("absent.csv", "404")):
            with pytest.raises(InputError, match=cause):
                load("metrla", target, download=True, url=f"{address}/{name}")
            assert [path.name for path in target.iterdir()] == ["adj_mx.pkl"]
        assert (
            load("metrla", target, download=True, url=f"{address}/full.csv").readings.values.shape
            == FRAME.shape
        )
        server.shutdown()


@pytest.fixture(params=[".v2", ""])
def release(request, tmp_path, monkeypatch):
    """Made-up files.

    1 -> 2 -> 3 is a road and 3 runs both ways; 4 is alone, 5 has no speeds, and 6 no road.
    """
    monkeypatch.setattr(qtraffic_cache, "_BLOCK", 1000)
    base = 10**9 if request.param else 10**12
    roads = [
        (1, 2, "a", "b"),
        (2, 3, "c", "b"),
        (3, 1, "c", "d"),
        (4, 0, "x", "y"),
        (5, 2, "d", "e"),
    ]
    text = "".join(
        f"{base + k}\t30\t{way}\t{start}\t{end}\t0.1\t6\t1\n" for k, way, start, end in roads
    )
    header = "link_id\twidth\tdirection\tsnodeid\tenodeid\tlength\tspeedclass\tlanenum" + "\n" * (
        not request.param
    )
    (tmp_path / f"road_network_sub-dataset{request.param}").write_text(header + text)
    speeds = tmp_path / f"traffic_speed_sub-dataset{request.param}"
    speeds.write_text(
        "".join(
            f"{base + k}, {t}, {10 * k + t % 8 / 8}\n" for k in (1, 2, 3, 4, 6) for t in range(300)
        )
    )
    return speeds, base


def test_q_traffic_is_read_as_released(release, tmp_path, command):
    _, base = release
    dataset = load("qtraffic", tmp_path, links="all")
    assert dataset.readings.sensors == tuple(str(base + k) for k in (1, 2, 3, 4, 6))
    assert dataset.readings.time(4) == pd.Timestamp("2017-04-01 01:00")
    np.testing.assert_array_equal(
        dataset.readings.values, np.add.outer(np.arange(300) % 8 / 8, [10, 20, 30, 40, 60])
    )
    assert np.argwhere(dataset.graph.toarray() - np.eye(5)).tolist() == [[0, 1], [1, 2]]
    subset = load("qtraffic", tmp_path)
    assert len(subset.readings.sensors) == 3 and csgraph.connected_components(subset.graph)[0] == 1
    assert "3 of 5 links" in subset.note
    for header in ("link_id\n", ""):
        (tmp_path / "list.txt").write_text(f"{header}{base + 4}\n{base + 1}\n")
        assert load("qtraffic", tmp_path, links=str(tmp_path / "list.txt")).readings.values[
            0
        ].tolist() == [40, 10]
    pieces = (
        "dataset.links=all",
        "train.batch_sensors=2",
        "train.max_epochs=1",
        "train.max_steps_per_epoch=3",
    )
    assert (
        "60 min"
        in command("forecasting.train", "dataset=qtraffic", f"dataset.path={tmp_path}", *pieces).out
    )


def test_the_cache_is_used_until_the_source_changes(release, tmp_path, monkeypatch, caplog):
    speeds, base = release
    load("qtraffic", tmp_path)
    with monkeypatch.context() as patch:
        patch.delattr(qtraffic_cache, "_stream")
        assert load("qtraffic", tmp_path, links="all").readings.values[0, 0] == 10
    before, text = speeds.stat(), speeds.read_text().replace(", 0, 10.0", ", 0, 99.0")
    speeds.write_text(text)
    os.utime(speeds, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert load("qtraffic", tmp_path, links="all").readings.values[0, 0] == 99
    speeds.write_text(text + f"{base + 1}, 0, 55.0\n")
    assert (
        load("qtraffic", tmp_path, links="all").readings.values[0, 0] == 99
        and "more than one link" in caplog.text
    )
    cut = text.index(f"{base + 6}, 200,")
    speeds.write_text(text[:cut])
    load("qtraffic", tmp_path)
    assert "has shrunk" in caplog.text and "may be truncated" in caplog.text
    for end in (cut + 5, cut - 3):
        speeds.write_text(text[:end])
        with pytest.raises(InputError, match="truncated"):
            load("qtraffic", tmp_path)


def test_without_the_files_it_says_what_to_do(command):
    err = command("forecasting.train", "dataset=qtraffic", status=2).err
    assert all(
        part in err
        for part in (
            "BaiduTraffic",
            "datasets/q-traffic",
            "traffic_speed_sub-dataset",
            "dataset=demo",
        )
    )


def test_a_table_gets_its_graph_from_edges_coordinates_or_a_network(tmp_path, folder):
    path = tmp_path / "speeds.csv"
    FRAME.set_axis(["1-2", "2-3", "9-15"], axis=1).to_csv(path)
    (tmp_path / "edges.csv").write_text("from,to,weight\n9-15,1-2,0.5\nother,1-2,1\n")
    (tmp_path / "places.csv").write_text("sensor,lat,lon\n9-15,50.5,8\n2-3,50.01,8\n1-2,50,8\n")

    def graph(**source):
        return load(
            "table", path, **{key: str(value) for key, value in source.items()}
        ).graph.toarray()

    assert graph(graph=tmp_path / "edges.csv").tolist() == [[0, 0, 0], [0, 0, 0], [0.5, 0, 0]]
    near = graph(coordinates=tmp_path / "places.csv")
    assert near[0, 1] > 0.99 and near[0, 2] < 0.4
    assert graph(network=folder).tolist() == [[1, 1, 0], [1, 1, 0], [0, 0, 1]]
    (folder / "sensors.csv").write_text("from,to,sensor\n6,8,1-2\n8,6,9-15\n8,10,2-3\n")
    assert graph(network=folder).tolist() == [[1, 1, 1], [0, 1, 1], [1, 0, 1]]
    with pytest.raises(InputError, match="exactly one of"):
        graph()
