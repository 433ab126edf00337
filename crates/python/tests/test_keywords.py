"""The help, the types and the messages all speak of keywords."""

import inspect
import pydoc
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import rangemesh
from rangemesh._messages import with_keywords


def test_the_stubs_are_those_of_the_table_of_keys():
    script = runpy.run_path(str(Path(__file__).parents[1] / "scripts" / "keywords.py"))
    assert script["TARGET"].read_text() == script["source"](), "run .ci/python --stubs"


def test_the_help_lists_every_key_that_a_scenario_accepts():
    for function in (rangemesh.run, rangemesh.solve, rangemesh.check, rangemesh.sweep):
        text = pydoc.render_doc(function)
        assert "A hard cap on each node's payload" in text and not re.search(r"\s--\w", text)
    for verb in ("run", "solve", "generate"):
        command = [sys.executable, "-m", "rangemesh", verb, "--help"]
        usage = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        flags = {
            it.replace("-", "_")
            for it in re.findall(r"^  (?:-\w,|   ) --([\w-]+)", usage, re.MULTILINE)
        }
        keywords = inspect.signature(getattr(rangemesh, verb)).parameters
        others = {"anchor_at", "force", "help", "out", "quiet", "set", "verbose", "json"}
        assert len(flags) > 20 and flags - keywords.keys() <= others


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("try more --rounds, or --robust cauchy.", 'try more `rounds`, or robust="cauchy".'),
        ("or add --force to replace it", "or add force=True to replace it"),
        ("give --separate-ids=false", "give separate_ids=False"),
        ("than --side says; --unit names another", "than `side` says; `unit` names another"),
        ("--unit ft confirms it", 'unit="ft" confirms it'),
        ("give --unit mm --no-reply -1", 'give unit="mm", no_reply=-1'),
        ("with --column 'a=from id,b=2'; or", 'with column="a=from id,b=2"; or'),
        ("give --path-loss -50,2", 'give path_loss={"reference_dbm": -50, "exponent": 2}'),
        ("use `--algorithm pipeline`", 'use `algorithm="pipeline"`'),
        ("a tag that moves (`solve --window`)", "a tag that moves (`solve(window=…)`)"),
        ("`solve --window SECONDS` gives", "`solve(window=SECONDS)` gives"),
        ("run it with `rangemesh sweep a.toml`", 'run it with `sweep("a.toml")`'),
        ('the id "x --seed 3" in my--out/--dim.csv', 'the id "x --seed 3" in my--out/--dim.csv'),
    ],
)
def test_a_flag_becomes_a_keyword(message, expected):
    assert with_keywords(message) == expected


@pytest.mark.filterwarnings("ignore::rangemesh.RangemeshWarning")
def test_errors_and_warnings_name_keywords():
    with pytest.warns(rangemesh.RangemeshWarning, match="more `iterations`, or refine=True"):
        result = rangemesh.solve("dozen", method="cd", iterations=1, out="out")
    with pytest.raises(ValueError, match="another `out`, or add force=True"):
        result.save("out")
