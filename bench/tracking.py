#!/usr/bin/env python3
"""Measures the tracker's error, drift, time and memory, and the smoother's time and memory."""

import argparse
import math
import random
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean, median

from product import SEEDS, Product, Summary, rows, table, timed

SWARM = ["run", "swarm", "--runtime", "lockstep"]
# The speed, the rounds in a window, and the packet loss.
SETTINGS = [(0.03, 1, 0.0), (0.03, 2, 0.0), (0.03, 2, 0.2), (0.1, 4, 0.0)]
SIZES = [(1_000, 500), (10_000, 100), (10_000, 500)]
ROWS = [250_000, 1_000_000]
POSTS = [(0, 0), (30, 0), (30, 20), (0, 20), (15, -2), (15, 22)]


def keys(**generate: float) -> list[str]:
    return [f"--set=generate.{key}={value}" for key, value in generate.items()]


def figures(summary: Summary) -> list[float]:
    windows = summary["stages"][-1]
    return [
        summary["errors"]["median"] / summary["centralized_median_error"],
        summary["rmse"] / summary["reference"]["rmse"],
        summary["ellipse_coverage"],
        windows["payload_bits"] / windows["messages"],
    ]


def accuracy(product: Product) -> Iterator[list[str]]:
    for speed, rounds, loss in SETTINGS:
        flags = [*keys(speed=speed), f"--rounds-per-window={rounds}", f"--packet-loss={loss}"]
        runs = [figures(product.timed(*SWARM, *flags, "--seed", seed).output) for seed in SEEDS]
        medians = (f"{median(values):.2f}" for values in zip(*runs, strict=True))
        yield [str(speed), str(rounds), f"{loss:.0%}", *medians]


def drift(product: Product) -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory(dir=product.scratch) as out:
        timed(product.program, *SWARM, *keys(windows=5000), "--no-report", "--json", "--out", out)
        errors = [float(row["rmse"]) for row in rows(Path(out) / "trace.csv") if row["rmse"]]
    yield [f"{fmean(errors[start : start + 1000]):.2f}" for start in range(0, 5000, 1000)]


def scale(product: Product) -> Iterator[list[str]]:
    for nodes, windows in SIZES:
        run = product.timed(*SWARM, *keys(nodes=nodes, anchors=nodes // 20, windows=windows))
        yield [f"{nodes:,}", str(windows), f"{run.seconds:.1f}", f"{run.peak_mib:.0f}"]


def write_walks(folder: Path, count: int, tags: int) -> None:
    """A log in which each tag ranges to the posts in turn, twelve times a second."""
    rng = random.Random(1)
    posts = "".join(f"A{post},{x},{y}\n" for post, (x, y) in enumerate(POSTS))
    (folder / "anchors.csv").write_text(f"id,x,y\n{posts}")
    with (folder / "ranges.csv").open("w") as log:
        log.write("time,tag,anchor,range\n")
        for row in range(count):
            step, tag = divmod(row, tags)
            time, post = step / 12, step % len(POSTS)
            place = (15 + 12 * math.cos(0.07 * time + tag), 10 + 8 * math.sin(0.11 * time + tag))
            distance = math.dist(place, POSTS[post]) + rng.gauss(0, 0.1)
            log.write(f"{time:.3f},T{tag},A{post},{distance:.3f}\n")


def smoothing(product: Product) -> Iterator[list[str]]:
    def measure(name: str, folder: Path, window: float) -> list[str]:
        with (folder / "ranges.csv").open() as log:
            count = sum(1 for _ in log) - 1
        run = product.timed("solve", folder, "--window", window, "--smooth")
        return [name, str(window), f"{count:,}", f"{run.seconds:.1f}", f"{run.peak_mib:.0f}"]

    for name, tags, window in [("One tag", 1, 0.5), ("One tag", 1, 0.1), ("100 tags", 100, 0.5)]:
        for count in ROWS:
            write_walks(product.scratch, count, tags)
            yield measure(name, product.scratch, window)
    for count in ROWS:
        swarm = product.generate("--nodes", 150, "--anchors", 8, "--windows", count // 900)
        yield measure("150 nodes that range to each other", swarm, 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["accuracy", "drift", "scale", "smoothing"])
    only = parser.parse_args().only
    ratios = ["Median error ratio", "RMSE ratio", "Within the 95% ellipse", "Bits a message"]
    thousands = [f"From window {start}" for start in range(0, 5000, 1000)]
    with tempfile.TemporaryDirectory() as scratch:
        product = Product(scratch)
        for measure, header in [
            (accuracy, ["Speed", "Rounds a window", "Loss", *ratios]),
            (drift, thousands),
            (scale, ["Nodes", "Windows", "Seconds", "Peak MiB"]),
            (smoothing, ["Log", "Window", "Rows", "Seconds", "Peak MiB"]),
        ]:
            if only in (None, measure.__name__):
                table(measure.__name__.capitalize(), header, measure(product))


if __name__ == "__main__":
    main()
