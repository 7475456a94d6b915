"""The feed's shapes, along which the maps draw their links."""

import zipfile

import numpy as np

from optimization.report.maps.bends import link_bends, shape_points


def test_a_link_bends_with_the_shortest_shape_that_passes_both_its_stops():
    stops = np.array([[0.0, 0], [1000, 1000], [5000, 5000]])
    corner = np.array([[-500.0, 0], [1000, 0], [1000, 1500]])
    long_way = np.array([[0.0, 0], [0, 1600], [1000, 1600], [1000, 1000]])
    links = np.array([[0, 1], [1, 0], [1, 2]])
    there, back, off_the_shapes = link_bends(stops, links, [long_way, corner])
    for bends in (there, back):
        assert len(bends) and np.abs(bends - [1000, 0]).max() < 20
    assert not len(off_the_shapes)


def test_shapes_are_read_in_sequence_and_bad_ones_only_warn(tmp_path, caplog):
    def read(rows, header="shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence"):
        with zipfile.ZipFile(tmp_path / "feed.zip", "w") as feed:
            feed.writestr("stop_times.txt", "")
            feed.writestr("shapes.txt", f"{header}\n{rows}")
        return [shape.tolist() for shape in shape_points(tmp_path / "feed.zip")]

    assert read("a,1,2,10\nlone,5,6,1\na,north,2,1\na,3,4,9\n") == [[[4, 3], [2, 1]]]
    assert read("") == [] and not caplog.text
    assert read("a,1\n", "shape_id,shape_pt_lat") == [] and "straight links" in caplog.text
