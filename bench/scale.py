#!/usr/bin/env python3
"""Times default runs on large generated networks, from files to results. Needs 1 GB of disk."""

import argparse
import csv
import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

from product import Product, each, table


def stress_at_the_noise_level(network: Path, sensors: int) -> float:
    """The stress of the true positions, less the share that a least-squares fit absorbs."""
    with open(network / "nodes.csv") as file:
        truth = {row["id"]: (float(row["x"]), float(row["y"])) for row in csv.DictReader(file)}
    stress, links = 0.0, 0
    with open(network / "ranges.csv") as file:
        for row in csv.DictReader(file):
            stress += (math.dist(truth[row["a"]], truth[row["b"]]) - float(row["range"])) ** 2
            links += 1
    return stress * (1 - 2 * sensors / links)


def rows(product: Product, sizes: list[int]) -> Iterator[list[str]]:
    networks = [product.generate("--nodes", nodes) for nodes in sizes]
    # All runs come first, because a child's peak memory is at least that of this process.
    runs = [product.timed("run", network, "--runtime", "lockstep") for network in networks]
    for nodes, network, run in zip(sizes, networks, runs):
        summary = run.output
        expected = stress_at_the_noise_level(network, nodes - summary["network"]["anchors"])
        yield [
            f"{nodes:,}",
            f"{run.seconds:.2f}",
            f"{1e6 * run.seconds / nodes:.1f}",
            f"{run.peak_mib:.0f}",
            f"{summary['stress'] / expected:.3f}",
            f"{each(summary, 'payload_bits'):.0f}",
            str(summary["rounds"]),
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("nodes", type=int, nargs="*", default=[10_000, 100_000, 1_000_000])
    sizes = parser.parse_args().nodes
    header = [
        "Nodes",
        "Seconds",
        "µs a node",
        "Peak MiB",
        "Stress over noise level",
        "Bits",
        "Rounds",
    ]
    with tempfile.TemporaryDirectory() as scratch:
        table("Large networks", header, rows(Product(scratch), sizes))


if __name__ == "__main__":
    main()
