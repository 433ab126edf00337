"""Prints the optimal values that tests/solve/methods.rs holds, by cvxpy with Clarabel."""

import math

import cvxpy as cp
import numpy as np

STRIDES = [0.754877666, 0.569840291, 0.414213562]


def relaxation(dim: int, nodes: int, anchors: int, reach: float, noise: float) -> float:
    points = np.outer(np.arange(1, nodes + 1), STRIDES[:dim]) % 1.0
    size = dim + nodes - anchors
    gram = cp.Variable((size, size), PSD=True)
    rows = np.vstack([np.pad(points[:anchors], ((0, 0), (0, size - dim))), np.eye(size)[dim:]])
    misfits = []
    for b in range(anchors, nodes):
        for a in range(b):
            length, between = math.dist(points[a], points[b]), rows[a] - rows[b]
            if length < reach:
                measured = length * (1 + noise * math.sin(7 * a + 3 * b))
                misfits.append(between @ gram @ between - measured**2)
    # The norm, and not its square, so that the solver's tolerance is a relative one.
    problem = cp.Problem(
        cp.Minimize(cp.norm(cp.hstack(misfits))), [gram[:dim, :dim] == np.eye(dim)]
    )
    return float(problem.solve(solver=cp.CLARABEL)) ** 2


for case in [
    (2, 12, 4, 0.7, 0.1),
    (2, 25, 3, 0.45, 0.2),
    (2, 16, 0, 0.6, 0.15),
    (3, 18, 5, 0.8, 0.1),
    (1, 10, 2, 0.5, 0.1),
]:
    print(f"{case}: {relaxation(*case):.7e}")
