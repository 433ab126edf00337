"""The distributed peer: DISROPT's consensus, one MPI process a node, on a network's own links.

Rank 0 prints JSON. Its `seconds` cover the rounds alone.
"""

import csv
import json
import sys
import time
from pathlib import Path

import numpy as np
from disropt.agents import Agent
from disropt.algorithms import Consensus
from mpi4py import MPI


def main() -> None:
    folder, rounds = Path(sys.argv[1]), int(sys.argv[2])
    world = MPI.COMM_WORLD
    rank = world.Get_rank()
    with open(folder / "nodes.csv") as file:
        index = {row["id"]: at for at, row in enumerate(csv.DictReader(file))}
    with open(folder / "ranges.csv") as file:
        links = [{index[row["a"]], index[row["b"]]} for row in csv.DictReader(file)]
    neighbours = sorted(end for link in links if rank in link for end in link - {rank})
    weights = {node: 1 / (len(neighbours) + 1) for node in [rank, *neighbours]}
    agent = Agent(neighbours, neighbours, in_weights=weights, auto_local=False)
    consensus = Consensus(agent, np.random.default_rng(rank).random((3, 1)))

    world.Barrier()
    began = time.perf_counter()
    consensus.run(iterations=rounds)
    world.Barrier()
    if rank == 0:
        print(json.dumps({"seconds": time.perf_counter() - began}))


if __name__ == "__main__":
    main()
