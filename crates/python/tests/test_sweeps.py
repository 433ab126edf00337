"""Sweeps on executors, and when they resume."""

import multiprocessing
import os
import sys
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

import rangemesh
from rangemesh._revision import revision

pytestmark = pytest.mark.filterwarnings("ignore::rangemesh.RangemeshWarning")


def centroid(quantizer="switching", fuse=None):
    """A class that only pickles by value, as one in a notebook. A `fuse` kills one process."""

    class Centroid:
        rounds, coding = 10, quantizer

        def __init__(self, sensor):
            self.position, self.is_anchor = sensor.anchor, sensor.anchor is not None
            self.code = sensor.code(quantizer=self.coding)

        def send(self, round, payload):
            if self.position:
                self.code.encode(self.position, payload)

        def step(self, round, inbox):
            if fuse:
                with suppress(FileNotFoundError):
                    os.remove(fuse)
                    os._exit(1)
            if (heard := self.code.decode_all(inbox)) and not self.is_anchor:
                self.position = np.mean(heard, axis=0).tolist()

        def estimate(self):
            return self.position

    return Centroid


class Inline(Executor):
    """Does each task at once, unless its number is among those to `lose`."""

    def __init__(self, lose=(), before=lambda: None):
        self.tasks, self.lose, self.before = 0, lose, before

    def submit(self, function, *arguments):
        future, self.tasks = Future(), self.tasks + 1
        self.before()
        if self.tasks in self.lose:
            future.set_exception(ConnectionError("the worker died"))
        else:
            future.set_result(function(*arguments))
        return future


QUICK = {"algorithm": "dv-hop", "seeds": 3}


def test_a_dask_cluster_gives_the_local_tables_though_a_worker_dies(tmp_path):
    fuse, network = tmp_path / "fuse", rangemesh.generate(nodes=20)
    # The smaller budget is refused.
    axes = {"algorithm": [centroid(fuse=str(fuse)), "pipeline"], "bit_budget": [10, 600]}
    study = {"axes": axes, "packet_loss": 0.1, "seeds": 2}
    local = rangemesh.sweep(network, **study, out="local")
    assert {"refused"} < set(local.runs["status"])
    fuse.touch()
    on_loopback = {"host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, **on_loopback) as it, Client(it) as client:
        executor = client.get_executor()
        rangemesh.sweep(network, **study | {"seeds": 1}, executor=executor, out="dask")
        remote = rangemesh.sweep(network, **study, executor=executor, out="dask")
    assert not fuse.exists() and remote.summary == local.summary
    for name in ("runs.csv", "medians.csv"):
        assert Path("dask", name).read_text() == Path("local", name).read_text()
    assert Path("dask/journal.jsonl").read_text().count('"fingerprint"') == 8


def test_forked_workers_elsewhere_find_the_files_and_leave_the_journal_free(tmp_path):
    rangemesh.generate(nodes=20).save("network")
    with Path("network/ranges.csv").open("a") as file:
        file.write("1,2,-1\n")
    study = {"axes": {"method": ["lm", "search"]}, "seeds": 2}
    forked = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(2, forked, os.chdir, [tmp_path.parent]) as pool:
        rangemesh.sweep("network", **study | {"seeds": 1}, executor=pool, out="out")
        remote = rangemesh.sweep("network", **study, executor=pool, out="out")
    assert remote.summary == rangemesh.sweep("network", **study).summary


def test_runs_that_are_lost_twice_are_left_to_the_next_call():
    with pytest.warns(rangemesh.RangemeshWarning, match="lack 1 of the runs.*died"):
        partial = rangemesh.sweep("dozen", **QUICK, executor=Inline(lose=[1, 2, 5]), out="out")
    assert list(partial.runs["seed"]) == [1, 3]
    whole = rangemesh.sweep("dozen", **QUICK, executor=(second := Inline()), out="out")
    assert second.tasks == 1 and whole.summary == rangemesh.sweep("dozen", **QUICK).summary
    with pytest.raises(ConnectionError):
        rangemesh.sweep("dozen", **QUICK, executor=Inline(lose=range(99)))


def test_ctrl_c_keeps_the_runs_that_are_done():
    def interrupt():
        if first.tasks == 3:
            raise KeyboardInterrupt

    first, second = Inline(before=interrupt), Inline()
    with pytest.raises(KeyboardInterrupt):
        rangemesh.sweep("dozen", **QUICK, executor=first, out="out")
    rangemesh.sweep("dozen", **QUICK, executor=second, out="out")
    assert second.tasks == 1


@pytest.mark.parametrize("left", ["a,b,range\n1,9,1\n", ""])
def test_a_worker_with_other_files_ends_the_sweep(left):
    ranges = rangemesh.generate(nodes=20).save("network") / "ranges.csv"
    with pytest.raises(ValueError, match="a worker needs the study's files"):
        rangemesh.sweep("network", **QUICK, executor=Inline(before=lambda: ranges.write_text(left)))


def test_an_exception_on_a_worker_ends_the_sweep_with_its_traceback():
    faulty = type("Faulty", (centroid(),), {"step": lambda self, round, inbox: 1 / 0})
    with ThreadPoolExecutor(2) as pool, pytest.raises(rangemesh.CallbackError) as caught:
        rangemesh.sweep("dozen", algorithm=faulty, executor=pool)
    assert "1 / 0" in str(caught.value.__cause__)


def test_a_sweep_resumes_only_with_the_same_constants_and_objectives():
    def nodes(quantizer):
        return rangemesh.sweep("dozen", algorithm=centroid(quantizer), seeds=1, out="nodes").summary

    def agents(centre, **how):
        objectives = [(lambda x: (x - centre) @ (x - centre), lambda x: 2 * (x - centre))] * 2
        study = {"start": [0.0], "rounds": 9, "seeds": 1, "out": "agents"}
        return rangemesh.sweep(objectives=objectives, **study, **how).summary

    assert nodes("switching") == nodes("switching")
    assert agents(np.ones(1), executor=Inline()) == agents(np.ones(1))
    for changed in (lambda: nodes("f32"), lambda: agents(np.zeros(1))):
        with pytest.raises(ValueError, match="have changed.*force=True"):
            changed()


def test_what_cannot_be_looked_into_counts_as_changed():
    node = type("Locked", (centroid(),), {"lock": threading.Lock()})
    rangemesh.sweep("dozen", algorithm=node, seeds=1, out="out")
    with pytest.raises(ValueError, match="counts as changed.*lock"):
        rangemesh.sweep("dozen", algorithm=node, seeds=1, out="out")


@pytest.mark.parametrize(
    "source",
    [
        "class Node: gains = {'a': [VALUE]}",
        "class Node: names = {'a', 'b', str(VALUE)}",
        "import numpy\nclass Node: table = numpy.r_[numpy.zeros(2000), VALUE, numpy.zeros(2000)]",
        "class Base: gain = VALUE\nclass Node(Base): pass",
        "class Node:\n class Inner: gain = VALUE",
        "class Node:\n def f(self, *, gain=VALUE): pass",
        "class Node:\n @staticmethod\n def f(): return VALUE",
        "class Node:\n @property\n def f(self): return VALUE",
        "GAIN = VALUE\nclass Node:\n def f(self): return [GAIN for _ in self]",
        "def g(): return VALUE or g()\nclass Node:\n def f(self): return g()",
        "import functools\n@functools.cache\ndef g(): return VALUE\nclass Node: f = g",
        "import functools\nclass Base: pass\nNode = functools.partial(Base, gain=VALUE)",
        "def make(gain): return lambda sensor: gain\nNode = make(VALUE)",
        "import dataclasses\n@dataclasses.dataclass\nclass C: gain: int\nclass Node: c = C(VALUE)",
        "import enum\nclass E(enum.Enum): A = 1; B = 2\nclass Node: e = E(VALUE)",
        "import tuning\nclass Node:\n def f(self): return tuning.GAIN",
        "class Node:\n def f(self):\n  from tuning import GAIN",
        "import os\nclass Node:\n def f(self): return os.environ['GAIN']",
    ],
)
def test_a_revision_changes_with_all_that_the_code_reaches_and_nothing_else(source, monkeypatch):
    def of(value, above=""):
        monkeypatch.setitem(sys.modules, "tuning", type(sys)("tuning"))
        sys.modules["tuning"].GAIN = value
        monkeypatch.setenv("GAIN", str(value))
        names = {"__name__": "__main__"}
        exec(above + source.replace("VALUE", str(value)), names)  # noqa: S102
        return revision(names["Node"])

    assert of(1) == of(1, above="unrelated = object()\n") != of(2)
