//! A study's grid of runs: planned in [`study`], done in [`runner`] or [`remote`], kept in
//! [`journal`] as each one ends, and summed up in [`tables`].

mod journal;
mod legacy;
mod paired;
mod references;
mod remote;
mod runner;
mod shard;
mod study;
mod tables;
mod task;
mod warnings;

use std::path::{Path, PathBuf};
use std::sync::mpsc::Receiver;
use std::sync::{Mutex, PoisonError};

use rangemesh_formats::results::{REPORT, Sweep};
use rangemesh_formats::{Warning, WarningCode};

use crate::algorithms::Algorithms;
use crate::error::Result;
use crate::monitor::Monitor;
use crate::scenario::Scenario;
use journal::{Entry, Journal, RELEASE};
pub use remote::Orders;
pub(crate) use remote::carry_out;
pub use shard::Shard;
use study::Study;

/// How [`Experiment::sweep_into`](crate::Experiment::sweep_into) uses its folder.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SweepOptions {
    /// Do only this part of the runs. Shards may share one folder.
    pub shard: Option<Shard>,
    /// Run nothing, and gather the runs from these folders of shards.
    pub merge: Vec<PathBuf>,
    /// Discard what the folder holds of another study.
    pub force: bool,
}

/// What the Python package adds to a sweep.
#[derive(Default)]
pub struct SweepHooks {
    /// Changes with the code of the objectives, which the study cannot look into.
    pub revision: String,
    /// Has the runs done elsewhere, and gives the outcome of each as it ends. Some may be missing.
    pub dispatch: Option<Box<dyn Fn(Orders) -> Receiver<String> + Send + Sync>>,
}

pub(crate) fn sweep(
    scenario: &Scenario,
    algorithms: &Algorithms,
    monitor: &Monitor,
    folder: Option<(&Path, &SweepOptions)>,
    hooks: &SweepHooks,
) -> Result<Sweep> {
    let study = Study::new(scenario, algorithms, hooks, monitor)?;
    match folder {
        Some((dir, options)) => in_folder(&study, scenario, monitor, dir, options),
        None => in_memory(&study, monitor),
    }
}

fn in_memory(study: &Study<'_>, monitor: &Monitor) -> Result<Sweep> {
    let runs = Mutex::new(Vec::new());
    runner::run_all(study, &study.runs(None), 0, monitor, &|run| {
        runs.lock()
            .unwrap_or_else(PoisonError::into_inner)
            .push(run);
        Ok(())
    })?;
    let runs = runs.into_inner().unwrap_or_else(PoisonError::into_inner);
    Ok(tables::tabulate(study, runs, monitor.warnings()))
}

fn in_folder(
    study: &Study<'_>,
    scenario: &Scenario,
    monitor: &Monitor,
    dir: &Path,
    options: &SweepOptions,
) -> Result<Sweep> {
    let gathered = journal::gather(&options.merge, study)?;
    let journal = Journal::open(dir, study, options.shard, options.force)?;

    let done = journal.entries()?;
    if options.merge.is_empty() {
        let mut wanted = study.runs(options.shard);
        let all = wanted.len();
        wanted.retain(|run| !done.contains_key(run));
        let keep = |run| journal.append(&Entry::new(study, run));
        runner::run_all(study, &wanted, all - wanted.len(), monitor, &keep)?;
    }
    let mut new = gathered.iter().filter(|(key, _)| !done.contains_key(key));
    new.try_for_each(|(_, entry)| journal.append(entry))?;

    journal.exclusively(|| {
        let entries = journal.entries()?;
        if let Some(entry) = entries.values().find(|entry| entry.release != RELEASE) {
            let message = format!(
                "the tables hold runs of release {}, whose answers may differ from this one's; \
                 sweep into another folder to do them all again",
                entry.release
            );
            monitor.warn(&Warning::new(WarningCode::OtherRelease, message));
        }
        let runs = entries
            .into_values()
            .map(|it| (it.run, it.warnings))
            .collect();
        let sweep = tables::tabulate(study, runs, monitor.warnings());
        write(&sweep, dir, scenario)?;
        Ok(sweep)
    })
}

fn write(sweep: &Sweep, dir: &Path, scenario: &Scenario) -> Result<()> {
    let report = (scenario.no_report != Some(true)).then(|| rangemesh_report::render_sweep(sweep));
    let extras = Vec::from_iter(report.as_deref().map(|page| (REPORT, page)));
    if report.is_none() {
        // One from before the sweep was resumed would contradict the tables.
        let _ = std::fs::remove_file(dir.join(REPORT));
    }
    Ok(sweep.write(dir, &extras)?)
}
