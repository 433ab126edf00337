"""Results, sweeps and networks are plain data, and saved ones open again."""

import copy
import gc
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rangemesh

pytestmark = pytest.mark.filterwarnings("ignore::rangemesh.RangemeshWarning")

SMALL = {"nodes": 15, "anchors": 5, "windows": 4}
MAKERS = {
    "run": lambda: rangemesh.run("dozen", log_messages=True),
    "arrays": lambda: rangemesh.solve(rangemesh.generate(nodes=20)),
    "tracks": lambda: rangemesh.run("swarm", generate=SMALL),
    "objectives": lambda: rangemesh.run(
        objectives=[(lambda x: x @ x, lambda x: 2 * x)] * 2, start=[1.0], rounds=9
    ),
    "sweep": lambda: rangemesh.sweep("dozen", seeds=2, axes={"algorithm": ["dv-hop", "pipeline"]}),
}


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_text() for path in files}


@pytest.mark.parametrize("kind", MAKERS)
def test_what_was_pickled_copied_or_loaded_is_the_same_and_saves_the_same(kind):
    first = MAKERS[kind]()
    pickled = pickle.dumps(first)
    assert b"_native" not in pickled
    expected = contents(first.save("first"))
    loaded = rangemesh.load("first")
    shutil.rmtree("first")
    for number, again in enumerate([pickle.loads(pickled), copy.deepcopy(first), loaded]):
        assert type(again) is type(first) and again.summary == first.summary
        assert contents(again.save(str(number))) == expected
    assert loaded.figures == first.figures != {}
    for name in ("ids", "positions", "statuses", "vectors", "rmse"):
        np.testing.assert_equal(getattr(loaded, name, None), getattr(first, name, None))


def test_a_saved_run_has_the_programs_files(program):
    ours = contents(rangemesh.run("dozen", log_messages=True).save("ours"))
    program("run dozen --log-messages --out theirs")
    theirs = contents("theirs")
    assert ours.keys() == theirs.keys()
    assert all(ours[it] == theirs[it] for it in ours.keys() - {"summary.json", "report.html"})


def test_a_network_outlives_the_one_that_it_is_a_copy_of():
    network = rangemesh.generate(nodes=20)
    expected = rangemesh.solve(network).fingerprint
    copies = [pickle.loads(pickle.dumps(network)), copy.copy(network)]
    copies.append(rangemesh.load(network.save("network")))
    del network
    gc.collect()
    assert {rangemesh.solve(it).fingerprint for it in copies} == {expected}


def test_the_results_of_earlier_releases_open_whole():
    released = Path(__file__).parents[3] / "tests" / "data"
    marks = [*released.glob("released*/*/summary.json"), *released.glob("*/sweep/sweep.json")]
    assert len(marks) > 4
    for folder in (it.parent for it in marks):
        loaded = rangemesh.load(folder)
        lengths = {it.stem: len(pd.read_csv(it)) for it in folder.glob("*.csv")}
        assert {name: len(pd.DataFrame(it)) for name, it in loaded.tables.items()} == lengths
        assert loaded.figures


def test_what_is_no_saved_folder_is_refused():
    with pytest.raises(FileNotFoundError):
        rangemesh.load("nowhere")
    rangemesh.generate(nodes=20).save("other").joinpath("nodes.csv").rename("other/anchors.csv")
    with pytest.raises(ValueError, match="no saved result"):
        rangemesh.load("other")
    Path("other/summary.json").write_text("{")
    with pytest.raises(ValueError, match="summary.json"):
        rangemesh.load("other")


def test_the_attributes_are_the_figures_of_the_positions():
    network = rangemesh.generate(nodes=20)
    result = rangemesh.run(network)
    errors = np.hypot(*(result.positions - np.c_[network.nodes["x"], network.nodes["y"]]).T)
    errors = errors[result.statuses != "anchor"]
    assert result.rmse == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert result.bits_per_sensor == result.tables["costs"]["payload_bits"].mean()
