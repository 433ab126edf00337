"""The types of the keywords. `Scenario` has those of `run`, `solve`, `check` and `sweep`."""

# Made from the program's table of keys by `.ci/python --stubs`.

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias, TypedDict

import numpy as np
import numpy.typing as npt

from ._network import StrPath
from ._own import Node
from ._points import Points

Number: TypeAlias = float | np.integer[Any] | np.floating[Any]
# A float will do if it is whole.
Whole: TypeAlias = Number
Array: TypeAlias = npt.NDArray[Any]


class Generator(TypedDict, total=False):
    nodes: Whole | None
    seed: Whole | None
    dim: Whole | None
    layout: str | None
    size: Number | None
    unit: str | None
    degree: Number | None
    radio_range: Number | None
    anchors: Whole | None
    anchors_within: Number | None
    anchor_positions: Sequence[Sequence[Number] | Array] | Array | None
    motion: str | None
    speed: Number | None
    standing: Number | None
    windows: Whole | None
    noise: Number | None
    proportional_noise: Number | None
    outliers: Number | None
    outlier_size: Number | None
    offset: Number | None
    offset_spread: Number | None
    nlos: Number | None
    nlos_excess: Number | None
    anchor_error: Number | None
    shadowing: Number | None
    path_loss_exponent: Number | None
    missing_links: Number | None


class Bursts(TypedDict, total=False):
    share: Number | None
    length: Number | None
    loss: Number | None


class Outages(TypedDict, total=False):
    share: Number | None
    length: Number | None


class Sleep(TypedDict, total=False):
    share: Number | None
    period: Whole | None


class Crash(TypedDict, total=False):
    nodes: Sequence[str | Whole] | Array | None
    share: Number | None
    round: Whole | None


Partition = TypedDict(
    "Partition",
    {
        "nodes": Sequence[str | Whole] | Array | None,
        "share": Number | None,
        "from": Whole | None,
        "until": Whole | None,
    },
    total=False,
)


class DistanceLoss(TypedDict, total=False):
    loss: Number | None
    exponent: Number | None


class Faults(TypedDict, total=False):
    packet_loss: Number | None
    delay: Whole | None
    jitter: Whole | None
    bursts: Bursts | None
    outages: Outages | None
    sleep: Sleep | None
    crashes: Sequence[Crash] | Array | None
    partitions: Sequence[Partition] | Array | None
    distance_loss: DistanceLoss | None


class Radio(TypedDict, total=False):
    header_bytes: Whole | None
    max_payload_bytes: Whole | None
    bit_rate: Number | None
    transmit_watts: Number | None
    receive_watts: Number | None
    sleep_watts: Number | None
    preamble_s: Number | None
    listen_s: Number | None
    duty_cycle: Number | None
    ranging_packets: Whole | None
    ranging_bytes: Whole | None
    idle_watts: Number | None
    wake_s: Number | None
    spreading_factor: Whole | None
    bandwidth_hz: Number | None
    coding_rate: Whole | None


class Problem(TypedDict, total=False):
    kind: str | None
    seed: Whole | None
    start: Sequence[Number] | Array | None
    graph: str | None
    link_density: Number | None
    links: Any
    weights: Any
    agents: Whole | None
    data: StrPath | None
    sensors: Any
    targets: Sequence[Sequence[Number] | Array] | Array | None
    hidden: Whole | None
    regularization: Number | None
    rank: Whole | None
    sparsity: Number | None
    batch: Whole | None
    shape: Sequence[Whole] | Array | None
    noise: Number | None
    density: Number | None
    outliers: Number | None


class Annealing(TypedDict, total=False):
    step: Number | None
    consensus: Number | None
    consensus_power: Number | None
    noise: Number | None
    clock_start: Whole | None
    gradient_noise: Number | None
    link_chance: Number | None


class Steps(TypedDict, total=False):
    schedule: str | None
    size: Number | None
    decay: Number | None
    consensus_power: Number | None
    gradient_power: Number | None
    hold_start: Whole | None
    hold_rounds: Whole | None
    holds: Whole | None
    newton: bool | np.bool_ | None
    curvature_floor: Number | None
    gossip: Number | None
    gain: Number | None


class Lattice(TypedDict, total=False):
    interval: Number | None
    bits: Whole | None
    span: Number | None


class Descent(TypedDict, total=False):
    step: Number | None
    start: Sequence[Number] | Array | None
    together: bool | np.bool_ | None
    escape: bool | np.bool_ | None
    restarts: Whole | None
    escape_rounds: Whole | None
    tolerance: Number | None


class Pipeline(TypedDict, total=False):
    coarse_map: bool | np.bool_ | None
    silent_pairs: bool | np.bool_ | None
    lift: bool | np.bool_ | None
    annealing_noise: bool | np.bool_ | None
    ep_d: bool | np.bool_ | None
    escape: bool | np.bool_ | None
    jumps: bool | np.bool_ | None
    start: str | None
    extent: Number | None


class PathLoss(TypedDict, total=False):
    reference_dbm: Number | None
    exponent: Number | None
    reference_distance: Number | None
    shadowing_db: Number | None


class Scenario(TypedDict, total=False):
    name: str | None
    directory: StrPath | None
    ranges: StrPath | None
    generate: Generator | None
    faults: Faults | None
    radio: Radio | None
    problem: Problem | None
    annealing: Annealing | None
    steps: Steps | None
    lattice: Lattice | None
    descent: Descent | None
    pipeline: Pipeline | None
    parameters: Mapping[str, Any] | None
    seeds: Any
    axes: Mapping[str, Any] | None
    seed: Whole | None
    dim: Whole | None
    noise_model: str | None
    robust: str | None
    estimate_bias: bool | np.bool_ | None
    estimate_offsets: bool | np.bool_ | None
    anchor_sigma: Number | None
    side: str | None
    height: Number | None
    frame: Sequence[str | Whole] | Array | None
    threads: Whole | None
    nodes: object
    offsets: StrPath | None
    format: str | None
    column: Any
    filter: Any
    unit: str | None
    signal_speed: Number | None
    two_way: bool | np.bool_ | None
    no_reply: Any
    max_range: Number | None
    path_loss: PathLoss | None
    time_format: str | None
    sheet: str | None
    separate_ids: bool | np.bool_ | None
    origin: Sequence[Number] | Array | None
    algorithm: str | Callable[..., Node] | None
    runtime: str | None
    rounds: Whole | None
    rounds_per_window: Whole | None
    quantizer: str | None
    codec: str | None
    send: str | None
    bit_budget: Whole | None
    message_budget: Whole | None
    energy_budget: Number | None
    log_messages: bool | np.bool_ | None
    medium: str | None
    slots: Whole | None
    radio_profile: str | None
    packet_loss: Number | None
    delay: Whole | None
    crash: Number | None
    workers: Whole | None
    timeout: Number | None
    start_timeout: Number | None
    length_scale: Number | None
    noise: Number | None
    final_step: Number | None
    flood_rounds: Whole | None
    method: str | None
    iterations: Whole | None
    refine: bool | np.bool_ | None
    igd_rho: Number | None
    least_curvature: Number | None
    variant: str | None
    schedule: str | None
    smooth: bool | np.bool_ | None
    still: Sequence[str | Whole] | Array | None
    start: StrPath | npt.ArrayLike | None
    window: Number | None
    truth: StrPath | Points | None
    out: StrPath | None
    json: bool | np.bool_ | None
    no_report: bool | np.bool_ | None
    anchors: Points | None
    objectives: Iterable[Any] | None
