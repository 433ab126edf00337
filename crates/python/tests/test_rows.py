"""Row i is node i, and anchors come in any usual form."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import rangemesh

pytestmark = pytest.mark.filterwarnings("ignore::rangemesh.RangemeshWarning")

POINTS = np.random.default_rng(0).uniform(0, 30, (12, 2))
DISTANCES = np.linalg.norm(POINTS[:, None] - POINTS, axis=2)
EDGES = np.array([[a, b, DISTANCES[a, b]] for a in range(12) for b in range(a)])
ANCHORS = {node: POINTS[node] for node in (7, 8, 9, 10)}
FRAME = pd.DataFrame({"id": list(ANCHORS), "x": POINTS[7:11, 0], "y": POINTS[7:11, 1]})


def as_sparse(edges):
    return sparse.csr_array((edges[:, 2], edges[:, :2].T.astype(int)), shape=(12, 12))


def as_matrix(edges):
    return np.ma.masked_equal(as_sparse(edges).toarray(), 0)


def with_gaps(edges):
    return [*edges.tolist(), [3, 4, np.nan]]


def as_frame(edges):
    return pd.DataFrame(edges, columns=["i", "j", "distance"])


@pytest.mark.parametrize(
    ("form", "silent"),
    [
        (np.array, 0),
        (np.array, 3),
        (as_frame, 3),
        (with_gaps, 3),
        (as_matrix, 3),
        (as_sparse, 0),
        (as_sparse, 11),
    ],
)
def test_a_node_without_ranges_keeps_its_row(form, silent):
    edges = EDGES[(EDGES[:, :2] != silent).all(axis=1)]
    expected = np.where(np.arange(12)[:, None] == silent, np.nan, POINTS)
    result = rangemesh.solve(form(edges), anchors=ANCHORS)
    np.testing.assert_allclose(result.positions, expected, atol=1e-6)
    assert result.statuses[silent] == "unreachable"
    relative = rangemesh.solve(form(edges), dim=3).positions
    assert relative.shape == (12, 3) and list(np.isnan(relative[:, 0]).nonzero()[0]) == [silent]


@pytest.mark.parametrize("form", ["bsr", "coo", "csc", "dia", "dok", "lil"])
def test_every_sparse_format_has_the_same_ranges(form):
    matrix = as_sparse(EDGES[EDGES[:, 2] < 25])
    other = matrix.tobsr((2, 2)) if form == "bsr" else matrix.asformat(form)
    rows = [zip(*rangemesh.Network(it).ranges.values(), strict=True) for it in (matrix, other)]
    assert sorted(rows[0]) == sorted(rows[1])


def test_an_array_of_anchors_says_how_many_nodes_there_are():
    anchors = np.full((14, 2), np.nan)
    anchors[7:11] = POINTS[7:11]
    assert rangemesh.solve(EDGES, anchors=anchors).positions.shape == (14, 2)


def test_addresses_and_a_table_that_counts_from_one_get_no_empty_rows():
    assert rangemesh.solve(EDGES + [5000, 5000, 0]).ids[0] == "5000"
    with_an_address = np.where(EDGES == 11, 5000, EDGES)[(EDGES != 3).all(axis=1)]
    assert rangemesh.solve(with_an_address).ids == [*map(str, range(11)), "5000"]
    assert rangemesh.solve(as_frame(EDGES + [1, 1, 0])).ids[0] == "1"


@pytest.mark.parametrize(
    "anchors",
    [
        {float(node): point for node, point in ANCHORS.items()},
        {np.float32(node): point for node, point in ANCHORS.items()},
        FRAME,
        FRAME.astype(float)[["y", "id", "x"]],
        FRAME.set_index("id"),
        FRAME.set_axis(["Node", "X (m)", "Y (m)"], axis=1).assign(note="roof", battery=3.3),
        FRAME.set_axis(["id", "east", "north"], axis=1)[["north", "id", "east"]],
        FRAME.set_axis(["id", "true_x", "true_y"], axis=1).assign(battery=3.3),
        FRAME.set_axis(["id", "x0", "x1"], axis=1),
        FRAME.assign(n=5),
        FRAME.set_index("id").rename_axis(None).reset_index(),
        FRAME.reset_index(),
        FRAME.to_dict("list"),
        pd.DataFrame(POINTS[7:11], index=[7.0, 8.0, 9.0, 10.0]),
        pd.DataFrame({"x": POINTS[:, 0], "y": POINTS[:, 1], "anchor": [0] * 7 + [1] * 4 + [0]}),
    ],
)
def test_every_form_of_anchors_gives_the_true_positions(anchors):
    result = rangemesh.solve(EDGES, anchors=anchors)
    np.testing.assert_allclose(result.positions, POINTS, atol=1e-6)
    assert list((result.statuses == "anchor").nonzero()[0]) == list(ANCHORS)


def test_anchors_and_the_truth_may_differ_in_form():
    anchors = FRAME.set_axis(["id", "X (m)", "Y (m)"], axis=1)
    for frame in (anchors, anchors.assign(n=5), FRAME.set_axis(["id", "east", "north"], axis=1)):
        assert rangemesh.solve(EDGES, anchors=frame, truth=POINTS).rmse < 1e-6


@pytest.mark.parametrize(
    ("ranges", "settings", "cause"),
    [
        (EDGES, {"anchors": pd.concat([FRAME, FRAME + [0, 1, 1]])}, "same id"),
        (EDGES, {"anchors": FRAME, "truth": np.zeros((12, 3))}, "number of coordinates"),
        (sparse.csr_array(EDGES), {}, "square"),
        (EDGES, {"iterations": 60.5}, "iterations"),
    ],
)
def test_what_makes_no_sense_is_refused(ranges, settings, cause):
    with pytest.raises(ValueError, match=cause):
        rangemesh.solve(ranges, **settings)


def test_a_whole_float_is_a_whole_number_and_a_number_an_id():
    def study(kind):
        axes = {"bit_budget": np.array([600], dtype=kind), "packet_loss": [0.0]}
        faults = {"crashes": [{"nodes": [kind(7)], "round": kind(50)}]}
        return rangemesh.sweep("dozen", seeds=kind(1), axes=axes, faults=faults).summary

    assert study(float) == study(int)
    assert study(float)["cells"][0]["values"] == ["600", "0.0"]
    assert not rangemesh.solve(EDGES, frame=[4.0, 5, 6]).positions[4].any()
