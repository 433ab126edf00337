#!/usr/bin/env python3
"""Prints the accuracy and the cost in bits of default runs. Needs only Python 3.10 and cargo."""

import argparse
import json
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from product import LARGE, SEEDS, Argument, Product, Summary, each, references, table

Rows = Iterator[list[str]]

MEASURED = ["uwb-field", "uwb-room-3d", "office-rss-44"]
KINDS = {
    "Uniform": "",
    "C-shaped": "--layout c-shape",
    "With holes": "--layout holes",
    "Degree 9": "--degree 9",
    "Five anchors": "--anchors 5",
    "3-D": "--dim 3",
    "No anchors": "--anchors 0",
}
NETWORKS_OF_A_KIND = 100
# Beyond this stress ratio a map has usually kept a fold.
FOLDED = 1.03
BUDGETS = [200, 300, 400, 600, 1000, 2000, 5000]


class Accuracy:
    def __init__(self, product: Product, data: Path) -> None:
        self.product, self.data, self.references = product, data, references(data)

    def runs(self, network: Path, *flags: Argument) -> list[Summary]:
        return [self.product.run(network, "--seed", seed, *flags) for seed in SEEDS]

    def public(self) -> Rows:
        for name in LARGE + MEASURED:
            runs, best = self.runs(self.data / name), self.references[name]
            yield [
                f"`{name}`",
                f"{max(run['stress'] for run in runs) / best['stress']:.4f}",
                f"{median(run['rmse'] for run in runs) / best['rmse']:.2f}",
                f"{max(each(run, 'payload_bits') for run in runs):.0f}",
                f"{max(each(run, 'messages') for run in runs):.0f}",
                str(runs[0]["rounds"]),
                f"{self.product.solve(self.data / name)['stress'] / best['stress']:.4f}",
            ]

    def generated(self) -> Rows:
        for kind, flags in KINDS.items():
            ratios, bits = [], []
            for seed in range(1, NETWORKS_OF_A_KIND + 1):
                network = self.product.generate("--nodes", 1000, "--seed", seed, *flags.split())
                run = self.product.run(network)
                ratios.append(run["stress"] / self.product.fit_from_truth(network)["stress"])
                bits.append(each(run, "payload_bits"))
            yield [
                kind,
                f"{median(ratios):.3f}",
                f"{sum(ratio > FOLDED for ratio in ratios) / len(ratios):.0%}",
                f"{max(ratios):.3f}",
                f"{median(bits):.0f}",
            ]

    def channels(self) -> Rows:
        name = "stanford-1000"
        settings = [f"--bit-budget {bits}" for bits in BUDGETS] + [
            "",
            "--quantizer none",
            "--packet-loss 0.3",
            "--delay 2",
            "--crash 0.05",
        ]
        for flags in settings:
            runs = self.runs(self.data / name, *flags.split())
            ratios = [run["stress"] / self.references[name]["stress"] for run in runs]
            # Crashed sensors take their links out of the stress.
            whole = all(run["statuses"]["lost"] == 0 for run in runs)
            yield [
                f"`{flags}`" if flags else "No flag",
                f"{median(ratios):.4f}" if whole else "",
                f"{max(ratios):.4f}" if whole else "",
                f"{median(run['errors']['median'] for run in runs):.5f}",
                f"{median(each(run, 'payload_bits') for run in runs):.0f}",
                str(max(run["max_node_bits"] for run in runs)),
            ]

    def models(self) -> Rows:
        signal = self.product.scratch / "signal.toml"
        signal.write_text(
            f"network = {json.dumps(str(self.data / 'office-rss-44' / 'rss.csv'))}\n"
            "path_loss = { reference_dbm = -37.47, exponent = 2.3, shadowing_db = 3.92 }\n"
        )
        cases = [
            ("uwb-field", ""),
            ("uwb-field", "--estimate-bias"),
            ("uwb-field-outliers", ""),
            ("uwb-field-outliers", "--robust cauchy"),
            ("uwb-field-outliers", "--robust cauchy --estimate-bias"),
            ("stanford-500", "--noise-model proportional"),
        ]
        inputs = [(f"{name} {flags}".strip(), self.data / name, flags) for name, flags in cases]
        inputs.append(("stanford-500, sigma = range / 10", self.with_sigmas("stanford-500"), ""))
        inputs.append(("office-rss-44/rss.csv", signal, ""))
        for label, network, flags in inputs:
            errors = [run["rmse"] for run in self.runs(network, *flags.split())]
            central = self.product.solve(network, *flags.split())["rmse"]
            yield [
                f"`{label}`",
                *(f"{rmse:#.3g}" for rmse in (median(errors), max(errors), central)),
            ]

    def with_sigmas(self, name: str) -> Path:
        copy = self.product.scratch / name
        copy.mkdir()
        shutil.copy(self.data / name / "nodes.csv", copy)
        rows = (self.data / name / "ranges.csv").read_text().splitlines()[1:]
        lines = [f"{row},{float(row.split(',')[2]) / 10}\n" for row in rows]
        (copy / "ranges.csv").write_text("a,b,range,sigma\n" + "".join(lines))
        return copy

    def scaling(self) -> Rows:
        for name, published in [("eurodist", 0.00520725), ("ekman", 0.0172132)]:
            path = self.data / "mds" / f"{name}.csv"
            best = published * sum_of_squares(path)
            worst = max(run["stress"] for run in self.runs(path))
            central = self.product.solve(path)["stress"]
            yield [f"`{name}`", f"{worst / best:.5f}", f"{central / best:.5f}"]


def sum_of_squares(path: Path) -> float:
    """Over the pairs of a labelled square matrix."""
    rows = [line.split(",")[1:] for line in path.read_text().splitlines()[1:]]
    return sum(float(cell) ** 2 for row in rows for cell in row) / 2


def main() -> None:
    tables = {
        "public": (
            "Public networks",
            "Network|Stress ratio, worst seed|RMSE ratio, median|Bits|Messages|Rounds|`solve`",
        ),
        "generated": (
            "Generated networks",
            f"Kind|Stress ratio, median|Over {FOLDED}|Worst|Bits, median",
        ),
        "channels": (
            "Budgets and faults",
            "Setting|Stress ratio, median|Worst|Median error|Bits|Busiest node",
        ),
        "models": ("Real measurements", "Input|RMSE, median|Worst|`solve`"),
        "scaling": ("Distance matrices", "Matrix|Stress ratio, worst seed|`solve`"),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the data folder")
    parser.add_argument("--only", choices=list(tables), action="append", help="one table")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        accuracy = Accuracy(Product(scratch), arguments.data.resolve())
        for name in arguments.only or tables:
            title, header = tables[name]
            table(title, header.split("|"), getattr(accuracy, name)())


if __name__ == "__main__":
    main()
