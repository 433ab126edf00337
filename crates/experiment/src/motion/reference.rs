//! What the runs of a study are compared with: the tracks of `solve --window --smooth`.

use rangemesh_model::Score;

use crate::digest::digest;
use crate::localize::Input;
use crate::monitor::Monitor;
use crate::scenario::Scenario;

/// The smoother holds every range at once, so a world with more goes without.
const MOST_RANGES: usize = 250_000;

/// A hash of all that decides the smoother's errors, if the nodes move and it can be scored.
pub(crate) fn smoothing_digest(scenario: &Scenario, input: &Input) -> Option<String> {
    let moving = input.motion.as_deref().filter(|it| it.truth.is_some())?;
    let generated = input.network.links().len() * moving.world.windows();
    let (anchors, hints) = (moving.whole.anchors().known(), moving.whole.hints());
    (moving.samples.as_ref().map_or(generated, Vec::len) <= MOST_RANGES).then(|| {
        digest([(
            moving.digest(),
            digest(anchors),
            format!("{hints:?}"),
            input.fit,
            scenario.seed(),
        )])
    })
}

pub(crate) fn smoothed_errors(scenario: &Scenario, monitor: &Monitor) -> Option<Score> {
    let mut scenario = scenario.clone();
    (scenario.smooth, scenario.still, scenario.frame) = (Some(true), None, None);
    let solved = crate::track::solve(&scenario, &monitor.muted());
    let solved = solved.inspect_err(|cause| tracing::info!(%cause, "no smoothed tracks"));
    solved.ok()??.summary.errors
}
