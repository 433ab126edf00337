//! What the runs of a study are compared with: the tracks of `solve --window --smooth`.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use rangemesh_formats::results::Summary;
use rangemesh_model::Score;
use serde_json::json;

use crate::digest::digest;
use crate::localize::Input;
use crate::monitor::Monitor;
use crate::scenario::Scenario;

/// The smoother holds every range at once, so a world with more goes without.
const MOST_RANGES: usize = 250_000;

/// The smoother's errors by all that decides them, since many runs share a world.
static KNOWN: Mutex<BTreeMap<String, Option<Score>>> = Mutex::new(BTreeMap::new());

/// Adds the smoother's errors to the summary of a run, if the nodes move and it can be scored.
pub(crate) fn add_smoothed(
    scenario: &Scenario,
    input: &Input,
    monitor: &Monitor,
    summary: &mut Summary,
) {
    let Some(moving) = input.motion.as_deref().filter(|it| it.truth.is_some()) else {
        return;
    };
    let generated = input.network.links().len() * moving.world.windows();
    if moving.samples.as_ref().map_or(generated, Vec::len) > MOST_RANGES {
        return;
    }
    let (anchors, hints) = (moving.whole.anchors().known(), moving.whole.hints());
    let key = digest([(
        moving.digest(),
        digest(anchors),
        format!("{hints:?}"),
        input.fit,
        scenario.seed(),
    )]);
    let known = || KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
    let found = known().get(&key).copied();
    // Two threads may both work it out, which is better than one waiting for the other.
    let errors = found.unwrap_or_else(|| {
        let errors = smoothed(scenario, monitor);
        if !monitor.cancellation.is_cancelled() {
            known().insert(key, errors);
        }
        errors
    });
    summary.extra.extend(errors.into_iter().flat_map(|it| {
        [
            ("smoothed_rmse".into(), json!(it.rmse)),
            ("smoothed_median_error".into(), json!(it.median)),
        ]
    }));
}

fn smoothed(scenario: &Scenario, monitor: &Monitor) -> Option<Score> {
    let mut scenario = scenario.clone();
    (scenario.smooth, scenario.still, scenario.frame) = (Some(true), None, None);
    let solved = crate::track::solve(&scenario, &monitor.muted());
    let solved = solved.inspect_err(|cause| tracing::info!(%cause, "no smoothed tracks"));
    solved.ok()??.summary.errors
}
