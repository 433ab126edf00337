//! The centralized results that the runs of a study are compared with. Many runs share each.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use rangemesh_formats::results::{Reference, Summary};
use rangemesh_model::Score;
use serde_json::json;

use super::task::{Task, input_digest};
use crate::localize::reference;
use crate::monitor::Monitor;
use crate::motion::{smoothed_errors, smoothing_digest};

#[derive(Default)]
pub(super) struct References {
    solved: Cache<Reference>,
    smoothed: Cache<Option<Score>>,
}

impl References {
    /// Adds those of a run to its summary, as far as they are cheap.
    pub(super) fn add(&self, task: &Task, monitor: &Monitor, summary: &mut Summary) {
        let Some(input) = task.input() else { return };
        if reference::is_cheap(summary) {
            let solve = || reference::of(input);
            summary.reference = self.solved.get(input_digest(input), monitor, solve);
        }
        if let Task::Run(job) = task
            && let Some(key) = smoothing_digest(&job.scenario, input)
            && let Some(errors) =
                (self.smoothed).get(key, monitor, || smoothed_errors(&job.scenario, monitor))
        {
            summary.extra.extend([
                ("smoothed_rmse".into(), json!(errors.rmse)),
                ("smoothed_median_error".into(), json!(errors.median)),
            ]);
        }
    }
}

#[derive(Default)]
struct Cache<T>(Mutex<BTreeMap<String, T>>);

impl<T: Copy> Cache<T> {
    fn get(&self, key: String, monitor: &Monitor, find: impl FnOnce() -> T) -> T {
        let known = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(&value) = known().get(&key) {
            return value;
        }
        // Two threads may both work it out, which is better than one waiting for the other.
        let value = find();
        // What was cut short is no answer for a later run.
        if !monitor.cancellation.is_cancelled() {
            known().insert(key, value);
        }
        value
    }
}
