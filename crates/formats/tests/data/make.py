"""Writes the MATLAB fixtures, from one made-up network, with SciPy as an independent writer."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import io, sparse

POSITIONS = np.array([[1.5, 2.0, 0.0, 4.0, 0.0], [1.0, 2.5, 0.0, 0.0, 3.0]])
RANGES = {(0, 1): 1.5, (0, 2): 1.75, (0, 3): 2.75, (1, 3): 3.25, (1, 4): 2.0}


def save(name: str, compress: bool = True, **variables: Any) -> None:
    io.savemat(Path(__file__).with_name(name), variables, do_compression=compress)


def main() -> None:
    upper = np.zeros((5, 5))
    for pair, distance in RANGES.items():
        upper[pair] = distance
    full = upper + upper.T
    others = {"note": "made up", "options": {"r": 0.3}, "cells": np.array([1, "a"], dtype=object)}
    save("sparse-compressed.mat", **others, PP=POSITIONS, dd=sparse.csc_matrix(full), m=np.uint8(3))
    save("sparse-upper.mat", False, PP=POSITIONS, dd=sparse.csc_matrix(upper), m=3)
    save("full-single-transposed.mat", False, m=3.0, dd=full.astype(np.float32), PP=POSITIONS.T)
    save("no-dd.mat", PP=POSITIONS, distances=full, m=3)
    save("complex.mat", PP=POSITIONS, dd=full * 1j, m=3)
    save("too-many-anchors.mat", PP=POSITIONS, dd=full, m=6)


if __name__ == "__main__":
    main()
