"""The centralized peer: GTSAM's Levenberg-Marquardt on range factors, for a 2-D network.

It prints JSON. Its `seconds` leave out Python's start, the imports, and reading the files.
"""

import argparse
import csv
import json
import time
from dataclasses import dataclass
from pathlib import Path

import gtsam
import numpy as np
from numpy.typing import NDArray
from scipy.linalg import orthogonal_procrustes
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import shortest_path
from scipy.sparse.linalg import eigsh

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Network:
    truth: Floats
    is_anchor: NDArray[np.bool_]
    ends: NDArray[np.int64]
    ranges: Floats


def read(folder: Path) -> Network:
    with open(folder / "nodes.csv") as file:
        nodes = list(csv.DictReader(file))
    index = {node["id"]: at for at, node in enumerate(nodes)}
    is_anchor = np.array([node["anchor"] == "1" for node in nodes])
    with open(folder / "ranges.csv") as file:
        rows = list(csv.DictReader(file))
    ends = np.array([[index[row["a"]], index[row["b"]]] for row in rows])
    ranges = np.array([float(row["range"]) for row in rows])
    counts = ~is_anchor[ends].all(axis=1)
    truth = np.array([[float(node["x"]), float(node["y"])] for node in nodes])
    return Network(truth, is_anchor, ends[counts], ranges[counts])


def mds_map(network: Network) -> Floats:
    """Classical scaling of the shortest paths, fitted to the anchors by a similarity."""
    size = len(network.truth)
    # A stored zero would read as no link.
    lengths = np.maximum(network.ranges, 1e-12)
    gram = shortest_path(coo_matrix((lengths, network.ends.T), (size, size)), "D", directed=False)
    gram *= gram
    gram -= gram.mean(axis=0)
    gram -= gram.mean(axis=1, keepdims=True)
    gram *= -0.5
    values, vectors = eigsh(gram, k=2, which="LA")
    points = vectors * np.sqrt(values)

    ours, known = points[network.is_anchor], network.truth[network.is_anchor]
    centred = ours - ours.mean(axis=0)
    turn, overlap = orthogonal_procrustes(centred, known - known.mean(axis=0))
    scale = overlap / (centred**2).sum()
    return np.asarray((points - ours.mean(axis=0)) @ turn * scale + known.mean(axis=0))


def scatter(network: Network) -> Floats:
    known = network.truth[network.is_anchor]
    return np.random.default_rng(1).uniform(
        known.min(axis=0), known.max(axis=0), network.truth.shape
    )


def levenberg(network: Network, start: Floats) -> Floats:
    # Residuals in typical ranges, so that the default tolerances suit any unit.
    sigma = 0.1 * float(np.median(network.ranges))
    noise = gtsam.noiseModel.Isotropic.Sigma(1, sigma)
    pinned = gtsam.noiseModel.Isotropic.Sigma(2, 1e-4 * sigma)
    graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    for (a, b), length in zip(network.ends.tolist(), network.ranges.tolist()):
        graph.add(gtsam.RangeFactor2(a, b, length, noise))
    for node, point in enumerate(np.where(network.is_anchor[:, None], network.truth, start)):
        values.insert(node, point)
        if network.is_anchor[node]:
            graph.add(gtsam.PriorFactorPoint2(node, point, pinned))
    found = gtsam.LevenbergMarquardtOptimizer(graph, values).optimize()
    return np.array([found.atPoint2(node) for node in range(len(start))])


def main() -> None:
    starts = {"mds": mds_map, "random": scatter}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network", type=Path)
    parser.add_argument("start", choices=list(starts))
    arguments = parser.parse_args()
    network = read(arguments.network)

    began = time.perf_counter()
    points = levenberg(network, starts[arguments.start](network))
    seconds = time.perf_counter() - began

    lengths = np.linalg.norm(points[network.ends[:, 0]] - points[network.ends[:, 1]], axis=1)
    errors = np.linalg.norm(points - network.truth, axis=1)[~network.is_anchor]
    stress, rmse = ((lengths - network.ranges) ** 2).sum(), np.sqrt((errors**2).mean())
    print(json.dumps({"seconds": seconds, "stress": stress, "rmse": rmse}))


if __name__ == "__main__":
    main()
