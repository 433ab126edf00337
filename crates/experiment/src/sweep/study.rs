//! Expands a study into its cells.

use std::collections::BTreeSet;

use rangemesh_formats::{Warning, WarningCode};
use rayon::prelude::*;
use toml::{Table, Value};

use super::SweepHooks;
use super::shard::Shard;
use super::task::Task;
use crate::algorithms::Algorithms;
use crate::context::is_within;
use crate::digest::digest;
use crate::error::{Error, Result};
use crate::monitor::Monitor;
use crate::scenario::{Assignment, RunFlags, Scenario, SolveFlags, UNSET};

const DEFAULT_SEEDS: u64 = 5;
/// Data that a problem draws from the seed must not make a digest depend on the study's seeds.
pub(super) const DIGEST_SEED: u64 = 1;
/// Every cell is prepared before the first run, and every run is a row in memory.
const MAX_CELLS: usize = 100_000;
const MAX_RUNS: usize = 1_000_000;
/// Keys that belong to the sweep as a whole.
const NO_AXES: [&str; 9] = [
    "name",
    "seed",
    "seeds",
    "axes",
    "out",
    "json",
    "log_messages",
    "no_report",
    "threads",
];

/// A cell's index, and a seed.
pub(super) type RunKey = (usize, u64);

/// A study that is ready to run.
pub(super) struct Study<'a> {
    pub(super) name: String,
    pub(super) axes: Vec<String>,
    pub(super) seeds: Vec<u64>,
    pub(super) cells: Vec<Cell>,
    /// A hash of the settings that all cells share, and the names of the axes.
    pub(super) digest: String,
    /// The unit of length, if all inputs name the same.
    pub(super) unit: Option<String>,
    /// Whether it runs the solvers, and not the nodes.
    pub(super) is_central: bool,
    algorithms: &'a Algorithms,
    pub(super) hooks: &'a SweepHooks,
}

/// One combination of the axes' values.
pub(super) struct Cell {
    pub(super) labels: Vec<String>,
    pub(super) scenario: Scenario,
    /// A hash of its settings and its data, the truth included, but of no path or comment.
    pub(super) digest: String,
    /// That of its data alone, with [`DIGEST_SEED`], unless the cell is refused.
    pub(super) data_digest: Option<String>,
}

struct Axis {
    key: String,
    values: Vec<Value>,
}

impl<'a> Study<'a> {
    /// Checks every cell, so that a slip shows before the first run.
    pub(super) fn new(
        scenario: &Scenario,
        algorithms: &'a Algorithms,
        hooks: &'a SweepHooks,
        monitor: &Monitor,
    ) -> Result<Self> {
        let in_study = |cause| Error::Input(format!("{}: {cause}", scenario.source()));
        let seeds = seeds(scenario).map_err(in_study)?;
        let mut axes = Vec::new();
        if let Some(table) = &scenario.axes {
            collect_axes("", table, &mut axes).map_err(in_study)?;
        }
        let mut base = scenario.without_output();
        if base.log_messages.take() == Some(true) {
            let message = "`log_messages` has no effect on a sweep";
            monitor.warn(&Warning::new(WarningCode::UnusedSetting, message));
        }
        (base.seed, base.seeds, base.axes) = (None, None, None);

        let cells = cells(&base, &axes, seeds.len()).map_err(in_study)?;
        for cell in &cells {
            let chosen = algorithms.chosen_by(&cell.scenario);
            chosen.map_err(|cause| in_study(cause.to_string()))?;
        }
        let is_central = is_central(&base, &axes);
        let axes = Vec::from_iter(axes.into_iter().map(|axis| axis.key));
        let mut study = Self {
            name: scenario.name.clone().unwrap_or_default(),
            digest: digest([(base.without_labels().settings(), &axes)]) + &hooks.revision,
            axes,
            seeds,
            cells,
            unit: None,
            is_central,
            algorithms,
            hooks,
        };
        (study.examine(monitor)).map_err(|cause| in_study(cause.to_string()))?;
        Ok(study)
    }

    /// A shard's runs, seed by seed, so that a sweep cut short has some of every cell.
    pub(super) fn runs(&self, shard: Option<Shard>) -> Vec<RunKey> {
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

    pub(super) fn task(&self, (cell, seed): RunKey, monitor: &Monitor) -> Result<Task> {
        let scenario = &self.cells[cell].scenario;
        Task::prepare(scenario, seed, self.is_central, self.algorithms, monitor)
    }

    /// Prepares each cell once, for its digest and to see that every axis has an effect. Some
    /// cells may be impossible, as in a grid of quantizers and codecs, but not all.
    fn examine(&mut self, monitor: &Monitor) -> Result<()> {
        let examine = |cell| {
            let task = self.task((cell, DIGEST_SEED), &monitor.muted())?;
            let unit = task.input().and_then(|input| input.unit.clone());
            Ok(((task.data_digest(), unit), task.prepared().clone()))
        };
        let found: Vec<Result<_>> = (0..self.cells.len()).into_par_iter().map(examine).collect();
        let sound = || found.iter().flatten().map(|(_, prepared)| prepared);
        if let (None, Some(Err(cause))) = (sound().next(), found.first()) {
            return Err(Error::input(cause));
        }
        for (index, axis) in self.axes.iter().enumerate() {
            // A value that is refused has an effect too, and `default` is not there to be read.
            let values = |is_sound| {
                let cells = self.cells.iter().zip(&found);
                let cells = cells.filter(move |(_, found)| found.is_ok() == is_sound);
                BTreeSet::from_iter(cells.map(|(cell, _)| cell.labels[index].as_str()))
            };
            let (taken, refused) = (values(true), values(false));
            let is_moot = taken.iter().any(|&it| it != UNSET) && refused.is_subset(&taken);
            if is_moot && !sound().any(|prepared| prepared.uses(axis)) {
                let what = if self.is_central {
                    "the solvers"
                } else {
                    "these runs"
                };
                return Err(Error::Input(format!(
                    "the axis `{axis}` changes nothing: it has no effect on {what}"
                )));
            }
        }
        // A study of several algorithms has keys that only some of them read.
        let is_used = |key: &String| sound().any(|prepared| prepared.uses(key));
        for prepared in sound() {
            let is_no_slip = prepared.unused.iter().all(is_used);
            let warnings = prepared.warnings.iter();
            (warnings.filter(|it| it.code != WarningCode::UnusedSetting || !is_no_slip))
                .for_each(|it| monitor.warn(it));
        }
        let units = BTreeSet::from_iter(found.iter().flatten().map(|((_, unit), _)| unit));
        self.unit = units
            .first()
            .filter(|_| units.len() == 1)
            .and_then(|&it| it.clone());
        for (cell, found) in self.cells.iter_mut().zip(&found) {
            let data = found.as_ref().ok().map(|((data, _), _)| data);
            cell.digest = digest([(cell.scenario.without_labels().settings(), data)]);
            cell.data_digest = data.cloned();
        }
        Ok(())
    }
}

impl Scenario {
    /// A generated network's unit changes no run, so a sweep may resume with another.
    pub(super) fn without_labels(&self) -> Self {
        let mut bare = self.clone();
        if let Some(generator) = &mut bare.generate {
            generator.unit = None;
        }
        bare
    }
}

/// A study runs the solvers if one of their keys varies, or if it names a method and has nothing
/// for a simulation.
fn is_central(base: &Scenario, axes: &[Axis]) -> bool {
    let of_simulation = |key: &str| {
        let tables = ["faults", "radio", "problem"];
        (RunFlags::KEYS.iter().chain(&tables)).any(|outer| is_within(key, outer))
    };
    let varied = || axes.iter().map(|axis| axis.key.as_str());
    let given = base.given_keys();
    let simulates = varied()
        .chain(given.iter().map(String::as_str))
        .any(of_simulation);
    varied().any(|key| SolveFlags::KEYS.contains(&key)) || (base.method.is_some() && !simulates)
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
        Ok(Cell {
            labels,
            scenario,
            digest: String::new(),
            data_digest: None,
        })
    };
    (0..count).map(cell).collect()
}

fn label(value: &Value) -> String {
    value
        .as_str()
        .map_or_else(|| value.to_string(), str::to_owned)
}
