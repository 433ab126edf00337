//! Expands a study into its cells.

use std::collections::BTreeSet;
use std::path::Path;
use std::str::FromStr;

use rayon::prelude::*;
use toml::{Table, Value};
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::RunKey;
use crate::error::{Error, Result};
use crate::job::Job;
use crate::scenario::{Assignment, Runtime, Scenario};

const DEFAULT_SEEDS: u64 = 5;
/// Every cell is prepared before the first run, and every run is a row in memory.
const MAX_CELLS: usize = 100_000;
const MAX_RUNS: usize = 1_000_000;
/// Keys that belong to the sweep as a whole.
const NO_AXES: [&str; 7] = [
    "seed",
    "seeds",
    "axes",
    "out",
    "json",
    "no_report",
    "threads",
];

/// A study that is ready to run.
pub(crate) struct Study {
    pub(crate) name: String,
    pub(super) axes: Vec<String>,
    pub(super) seeds: Vec<u64>,
    pub(super) cells: Vec<Cell>,
    /// A hash of all that decides the results: settings, data and release, but no path or comment.
    pub(super) digest: String,
}

/// One combination of the axes' values.
pub(super) struct Cell {
    pub(super) labels: Vec<String>,
    scenario: Scenario,
}

struct Axis {
    key: String,
    values: Vec<Value>,
}

impl Study {
    /// Checks every cell, so that a slip shows before the first run. Errors name `path`.
    pub(crate) fn new(scenario: &Scenario, path: &Path) -> Result<Self> {
        let in_study = |cause| Error::Input(format!("{}: {cause}", path.display()));
        let seeds = seeds(scenario).map_err(in_study)?;
        let mut axes = Vec::new();
        if let Some(table) = &scenario.axes {
            collect_axes("", table, &mut axes).map_err(in_study)?;
        }
        let mut base = scenario.without_output();
        (base.seed, base.seeds, base.axes) = (None, None, None);

        let cells = cells(&base, &axes, seeds.len()).map_err(in_study)?;
        let mut study = Self {
            name: scenario.name.clone().unwrap_or_default(),
            axes: axes.into_iter().map(|axis| axis.key).collect(),
            seeds,
            cells,
            digest: String::new(),
        };
        study.digest = study.digest()?;
        Ok(study)
    }

    /// A shard's runs, seed by seed, so that a sweep cut short has some of every cell.
    pub(crate) fn runs(&self, shard: Option<Shard>) -> Vec<RunKey> {
        let Shard { index, count } = shard.unwrap_or(Shard { index: 0, count: 1 });
        let mut runs = Vec::new();
        for (position, &seed) in self.seeds.iter().enumerate() {
            let is_ours = |cell: &usize| (cell * self.seeds.len() + position) % count == index;
            runs.extend(
                (0..self.cells.len())
                    .filter(is_ours)
                    .map(|cell| (cell, seed)),
            );
        }
        runs
    }

    pub(super) fn scenario(&self, (cell, seed): RunKey) -> Scenario {
        let mut scenario = self.cells[cell].scenario.clone();
        (scenario.seed, scenario.threads) = (Some(seed), None);
        if scenario.workers.is_none() {
            scenario.runtime.get_or_insert(Runtime::Lockstep);
        }
        scenario
    }

    /// Some cells may be impossible, as in a grid of quantizers and codecs, but not all.
    fn digest(&self) -> Result<String> {
        let inputs: Vec<Result<u64>> = (0..self.cells.len())
            .into_par_iter()
            .map(|cell| {
                Ok(hash_data(&Job::prepare(
                    self.scenario((cell, self.seeds[0])),
                )?))
            })
            .collect();
        if let (false, Some(Err(cause))) = (inputs.iter().any(Result::is_ok), inputs.first()) {
            return Err(Error::input(cause));
        }
        let cells: Vec<_> = (self.cells.iter().zip(inputs))
            .map(|(cell, input)| (&cell.labels, cell.scenario.settings(), input.ok()))
            .collect();
        let all = (env!("CARGO_PKG_VERSION"), &self.axes, &self.seeds, cells);
        let json = serde_json::to_vec(&all).map_err(Error::failed)?;
        Ok(format!("{:016x}", xxh3_64(&json)))
    }
}

/// A hash of what a job read from files.
fn hash_data(job: &Job) -> u64 {
    let mut hash = Xxh3::new();
    // The settings alone decide a generated network.
    let nodes = if job.scenario.generate.is_some() {
        0
    } else {
        job.graph.len()
    };
    for node in 0..nodes {
        let truth = job.problem.truth(node);
        let data = (
            job.problem.knowledge(node),
            job.graph.neighbours(node),
            truth,
        );
        hash.update(&serde_json::to_vec(&data).unwrap_or_default());
    }
    hash.digest()
}

fn seeds(scenario: &Scenario) -> std::result::Result<Vec<u64>, String> {
    let whole = |value: &Value| u64::try_from(value.as_integer()?).ok();
    let seeds = match &scenario.seeds {
        None => Some(
            scenario
                .seed
                .map_or((1..=DEFAULT_SEEDS).collect(), |seed| vec![seed]),
        ),
        Some(Value::Array(list)) => list.iter().map(whole).collect(),
        Some(count) => (whole(count).filter(|&count| count <= MAX_RUNS as u64))
            .map(|count| (1..=count).collect()),
    };
    let is_sound =
        |seeds: &Vec<u64>| !seeds.is_empty() && BTreeSet::from_iter(seeds).len() == seeds.len();
    seeds.filter(is_sound).ok_or_else(|| {
        format!(
            "`seeds` must be a count from 1 to {MAX_RUNS}, or a list of different whole numbers"
        )
    })
}

/// TOML reads `generate.nodes = [..]` as a table in a table, which this flattens again.
fn collect_axes(
    prefix: &str,
    table: &Table,
    axes: &mut Vec<Axis>,
) -> std::result::Result<(), String> {
    for (key, value) in table {
        let key = format!("{prefix}{key}");
        match value {
            _ if NO_AXES.contains(&key.as_str()) => {
                return Err(format!(
                    "`{key}` cannot be an axis; for seeds there is `seeds`"
                ));
            }
            Value::Table(inner) => collect_axes(&format!("{key}."), inner, axes)?,
            Value::Array(values) if !values.is_empty() => {
                let repeats = BTreeSet::from_iter(values.iter().map(label)).len() < values.len();
                if repeats || axes.iter().any(|axis| axis.key == key) {
                    return Err(format!(
                        "the axis `{key}`, or a value of it, is given twice"
                    ));
                }
                let values = values.clone();
                axes.push(Axis { key, values });
            }
            _ => return Err(format!("the axis `{key}` must be a list of values")),
        }
    }
    Ok(())
}

fn cells(base: &Scenario, axes: &[Axis], seeds: usize) -> std::result::Result<Vec<Cell>, String> {
    let count = (axes.iter()).fold(1usize, |count, axis| {
        count.saturating_mul(axis.values.len())
    });
    if count > MAX_CELLS || count * seeds > MAX_RUNS {
        return Err(format!(
            "a study may have {MAX_CELLS} combinations and {MAX_RUNS} runs; \
             this one has {count} combinations and {seeds} seeds"
        ));
    }
    let cell = |index: usize| {
        let mut stride = count;
        let assignments = Vec::from_iter(axes.iter().map(|Axis { key, values }| {
            stride /= values.len();
            Assignment {
                key: key.clone(),
                value: values[index / stride % values.len()].clone(),
            }
        }));
        let checked = base
            .with(&assignments)
            .and_then(|it| it.check().map(|()| it));
        let scenario = checked.map_err(|cause| {
            let settings = assignments
                .iter()
                .map(|it| format!("{} = {}", it.key, it.value));
            format!(
                "in [axes], with {}: {cause}",
                Vec::from_iter(settings).join(", ")
            )
        })?;
        let labels = assignments.iter().map(|it| label(&it.value)).collect();
        Ok(Cell { labels, scenario })
    };
    (0..count).map(cell).collect()
}

fn label(value: &Value) -> String {
    value
        .as_str()
        .map_or_else(|| value.to_string(), str::to_owned)
}

/// One of `count` equal parts of a study.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shard {
    /// Below `count`.
    pub(super) index: usize,
    pub(super) count: usize,
}

impl FromStr for Shard {
    type Err = &'static str;

    /// Kubernetes counts from 0, and Slurm arrays often from 1. With N/N the same as 0/N, either
    /// way covers every run once.
    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        let numbers = text.split_once('/');
        match numbers.map(|(index, count)| (index.parse::<usize>(), count.parse())) {
            Some((Ok(index), Ok(count))) if count > 0 && index <= count => Ok(Self {
                index: index % count,
                count,
            }),
            _ => Err("expected I/N, such as 2/8, with I from 0 to N-1 or from 1 to N"),
        }
    }
}
