"""Sensor graphs in the forms that users hold them, and METR-LA's download."""

import functools
import hashlib
import http.server
import pickle
import threading

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from forecasting import DatasetSettings, load_dataset
from forecasting.readings.positions import from_coordinates
from forecasting.sources import download
from forecasting.sources.graph_files import read_graph
from lineshift import InputError

IDS = ["71", "72", "73", "74"]
WEIGHTS = np.array([[1, 0.5, 0, 0], [0, 1, 0.25, 0], [0, 0, 1, 0.75], [0.125, 0, 0, 1]])
SHUFFLED = pd.DataFrame(WEIGHTS, IDS, IDS).iloc[[2, 0, 3, 1], [2, 0, 3, 1]]
TRIPLE = [list(SHUFFLED), {np.str_("73"): np.int64(0)}, SHUFFLED.to_numpy()]


def graph(tmp_path, text, sensors=IDS, holds=None):
    (tmp_path / "g.csv").write_text(text)
    return read_graph(tmp_path / "g.csv", sensors, holds).toarray()


@pytest.mark.parametrize(
    ("suffix", "write"),
    [
        ("csv", lambda path: np.savetxt(path, WEIGHTS, delimiter=",")),
        ("txt", lambda path: np.savetxt(path, WEIGHTS)),
        ("csv", lambda path: pd.DataFrame(WEIGHTS).to_csv(path)),
        ("csv", lambda path: pd.DataFrame(WEIGHTS).to_csv(path, index=False)),
        ("csv", lambda path: SHUFFLED.to_csv(path)),
        ("csv", lambda path: SHUFFLED[IDS].to_csv(path, sep=";", decimal=",", index_label="id")),
        ("csv", lambda path: SHUFFLED.to_csv(path, index=False)),
        ("csv", lambda path: SHUFFLED.to_csv(path, header=False)),
        ("csv", lambda path: SHUFFLED.reset_index(drop=True).to_csv(path)),
        ("npy", lambda path: np.save(path, WEIGHTS)),
        ("npz", lambda path: np.savez(path, adj=SHUFFLED, ids=list(SHUFFLED))),
        ("npz", lambda path: sparse.save_npz(path, sparse.csr_array(WEIGHTS))),
        ("pkl", lambda path: path.write_bytes(pickle.dumps(WEIGHTS))),
        ("pkl", lambda path: path.write_bytes(pickle.dumps(TRIPLE, 5))),
        ("pkl", lambda path: path.write_bytes(pickle.dumps(TRIPLE, 0).replace(b"\n", b"\r\n"))),
        ("pkl", lambda path: path.write_bytes(pickle.dumps(TRIPLE, 2).replace(b"\n", b"\r\n"))),
    ],
)
def test_every_form_of_a_matrix_gives_the_same_graph(tmp_path, suffix, write):
    write(path := tmp_path / f"graph.{suffix}")
    np.testing.assert_array_equal(read_graph(path, IDS).toarray(), WEIGHTS)


@pytest.mark.parametrize("none", ["0", "", "inf"])
def test_distances_in_a_matrix_weigh_as_they_do_in_a_list(tmp_path, none):
    listed = graph(tmp_path, "from,to,cost\n71,72,300\n72,73,900\n73,74,310\n74,71,5\n")
    assert 1 > listed[0, 1] > listed[2, 3] > listed[1, 2] >= 0.1
    matrix = "x,300,x,x\nx,x,900,x\nx,x,x,310\n5,x,x,x\n".replace("x", none)
    np.testing.assert_allclose(graph(tmp_path, matrix), listed)
    np.testing.assert_allclose(
        graph(tmp_path, "71,72,300\n72,73,900\n73,74,310\n74,71,5\n"), listed
    )
    assert graph(tmp_path, matrix, holds="weights")[1, 2] == 900


def test_a_matrix_of_all_distances_joins_the_nearest(tmp_path, caplog):
    along = 100 * np.arange(20)
    np.save(tmp_path / "d.npy", abs(along - along[:, None]))
    joined = read_graph(tmp_path / "d.npy", [f"s{k}" for k in along]).toarray()
    assert np.flatnonzero(joined[10]).tolist() == list(range(6, 15))
    assert "220 longer edges are left out" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,.2,.5,.6\n.2,0,.3,.4\n.5,.3,0,.1\n.6,.4,.1,0\n", "dataset.graph_values"),
        ("1,0,1\n0,1,0\n1,0,1\n", "3 rows and no ids, but the readings have 4"),
        (",71,72\n71,1,0\n99,0,1\n", "only one side has 72, 99"),
        ("#REF!,.5,0\n0,1,0\n.2,0,1\n", "column 1: '#REF!' is not a number"),
        ("a,b,c,d,e\n1,2,3,4,5\n", "from and to, or a square matrix"),
    ],
)
def test_an_unclear_graph_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        graph(tmp_path, text)


def test_even_costs_keep_their_edges_and_what_is_left_out_is_named(tmp_path, caplog):
    weights = graph(tmp_path, "from,to,distance\n71,72,990\n72,73,1010\n73,99,1000\n")
    assert np.argwhere(weights > 0.3).tolist() == [[0, 1], [1, 2]]
    assert "left out 1 edges that touch a sensor without readings: 73 to 99" in caplog.text
    assert "1 sensors have no edge: 74" in caplog.text
    graph(tmp_path, SHUFFLED.to_csv(), IDS[:3])
    assert "left out 1 sensors without readings (74), and their 3 edges" in caplog.text


@pytest.mark.parametrize("columns", [["lat", "lon"], ["lon", "lat"], ["x", "y"]])
def test_positions_need_no_header(tmp_path, columns):
    places = pd.DataFrame(
        {
            "lat": [60, 60.1, 60, 60.3],
            "lon": [120, 120, 120.1, 120.2],
            "x": [0, 900, 5, 70],
            "y": 400,
        },
        pd.Index(IDS, name="sensor"),
    )[columns]
    places.to_csv(tmp_path / "headed.csv")
    places.assign(trailing="").to_csv(tmp_path / "bare", header=False, sep="\t")
    headed, bare = (from_coordinates(tmp_path / name, IDS) for name in ("headed.csv", "bare"))
    np.testing.assert_allclose(bare.toarray(), headed.toarray())


def test_the_download_brings_the_graph_and_checks_both_files(tmp_path, monkeypatch):
    times = pd.date_range("2012-03-01", periods=5, freq="5min")
    files = {
        "SPEEDS": pd.DataFrame(50.0, times, IDS).to_csv().encode(),
        "GRAPH": pickle.dumps(TRIPLE),
    }
    for name, content in files.items():
        published = getattr(download, name)._replace(md5=hashlib.md5(content).hexdigest())
        monkeypatch.setattr(download, name, published)
        (tmp_path / published.name).write_bytes(content[:-1])
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    settings = DatasetSettings("metrla", str(tmp_path / "target"), download=True)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        monkeypatch.setattr(download, "RECORD", f"http://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.serve_forever, daemon=True).start()
        for name, content in files.items():
            published = getattr(download, name)
            with pytest.raises(InputError, match=f"{published.name}.*its MD5 is"):
                load_dataset(settings)
            assert not (tmp_path / "target" / published.name).exists()
            (tmp_path / published.name).write_bytes(content)
        np.testing.assert_array_equal(load_dataset(settings).graph.toarray(), WEIGHTS)
        server.shutdown()
