//! Runs of a study that another process does, perhaps on another machine. Orders and outcomes
//! are JSON, and the caller carries them.

use std::path::{MAIN_SEPARATOR, Path, PathBuf};
use std::sync::{Arc, LazyLock};

use serde::{Deserialize, Serialize};

use super::journal::RELEASE;
use super::references::References;
use super::runner::{Done, run_one};
use super::study::{DIGEST_SEED, RunKey, Study};
use super::task::Task;
use crate::algorithms::Algorithms;
use crate::error::{Error, Result};
use crate::monitor::Monitor;
use crate::scenario::Scenario;

/// The runs that a sweep still wants.
pub struct Orders {
    /// What a worker must know of each cell.
    pub cells: Vec<String>,
    /// Each run's index into those, and its seed.
    pub runs: Vec<(usize, u64)>,
}

#[derive(Serialize, Deserialize)]
struct CellOrder {
    release: String,
    index: usize,
    /// As TOML.
    scenario: String,
    /// The files that it came from, with their texts, for a refusal to name the line.
    sources: Vec<(PathBuf, String)>,
    /// The sender's.
    working_directory: PathBuf,
    is_central: bool,
    data_digest: Option<String>,
}

impl Orders {
    pub(super) fn new(study: &Study<'_>, wanted: &[RunKey]) -> Result<Self> {
        let working_directory = std::env::current_dir().map_err(Error::failed)?;
        let cells = study.cells.iter().enumerate().map(|(index, cell)| {
            let sources = cell.scenario.attached.files.iter();
            let order = CellOrder {
                release: RELEASE.to_owned(),
                index,
                scenario: toml::to_string(&cell.scenario).map_err(Error::input)?,
                sources: sources.map(|it| (**it).clone()).collect(),
                working_directory: working_directory.clone(),
                is_central: study.is_central,
                data_digest: cell.data_digest.clone(),
            };
            serde_json::to_string(&order).map_err(Error::input)
        });
        Ok(Self {
            cells: cells.collect::<Result<_>>()?,
            runs: wanted.to_vec(),
        })
    }
}

pub(super) fn read_outcome(outcome: &str) -> Result<Done> {
    serde_json::from_str(outcome).map_err(Error::failed)
}

/// Does one run, and gives the outcome that the sender would have had.
pub(crate) fn carry_out(
    (own, algorithms): (&Scenario, &Algorithms),
    (cell, seed): (&str, u64),
    moved: Option<(&Path, &Path)>,
    monitor: &Monitor,
) -> Result<String> {
    // A worker lives for many runs, and those of one seed mostly share a network.
    static REFERENCES: LazyLock<References> = LazyLock::new(References::default);

    let order: CellOrder = serde_json::from_str(cell).map_err(Error::failed)?;
    if order.release != RELEASE {
        let cause = format!(
            "a worker has rangemesh {RELEASE}, and not {}",
            order.release
        );
        return Err(Error::Input(cause));
    }
    let mut scenario: Scenario = toml::from_str(&order.scenario).map_err(Error::failed)?;
    scenario.attached.files = order.sources.into_iter().map(Arc::new).collect();
    scenario.attached.problem = own.attached.problem.clone();
    // The dot marks the paths that were relative, so that messages can have them so again.
    let base = order.working_directory.join(".");
    scenario.directory = Some(base.join(scenario.directory.take().unwrap_or_default()));
    if let Some((from, to)) = moved {
        scenario.move_paths(from, to);
    }

    let reads_files = !scenario.paths_mut().is_empty();
    let monitor = monitor.muted();
    let prepare = |seed| Task::prepare(&scenario, seed, order.is_central, algorithms, &monitor);
    if reads_files {
        check_data(prepare(DIGEST_SEED), order.data_digest)?;
    }
    let done = run_one((order.index, seed), prepare(seed), &REFERENCES, &monitor)?;
    let (mut run, mut warnings) = done.ok_or_else(|| Error::Interrupted("cancelled".into()))?;
    let messages = warnings.iter_mut().map(|it| &mut it.message);
    for message in messages.chain([&mut run.note]) {
        *message = message.replace(&format!("{}{MAIN_SEPARATOR}", base.display()), "");
        if let Some((from, to)) = moved {
            *message = message.replace(&*to.to_string_lossy(), &from.to_string_lossy());
        }
    }
    serde_json::to_string(&(run, warnings)).map_err(Error::failed)
}

/// A file that a worker lacks would otherwise be kept as a run that was refused.
fn check_data(task: Result<Task>, expected: Option<String>) -> Result<()> {
    let cause = match task {
        _ if task.as_ref().ok().map(Task::data_digest) == expected => return Ok(()),
        Ok(_) => "they hold other data there".to_owned(),
        Err(cause) => cause.to_string(),
    };
    Err(Error::Input(format!(
        "a worker needs the study's files at the same paths: {cause}"
    )))
}
