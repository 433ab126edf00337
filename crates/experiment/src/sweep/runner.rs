//! Does the runs of a study, one on each core.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Mutex, PoisonError};

use rangemesh_formats::results::{Ending, RunStatus, Summary, SweepRun};
use rangemesh_formats::wording::name;
use rangemesh_formats::{Warning, WarningCode};
use rayon::prelude::*;

use super::references::References;
use super::remote::{self, Orders};
use super::study::{RunKey, Study};
use super::task::Task;
use crate::error::{Error, Result};
use crate::localize::Input;
use crate::monitor::{Monitor, Unit};

/// A run is partial if it leaves more than this share of the sensors that it could reach unplaced.
const MOST_UNPLACED: f64 = 0.01;

/// A run, and what it warned of beyond its settings and its input.
pub(super) type Done = (SweepRun, Vec<Warning>);

type Measure = (&'static str, fn(&Summary) -> Option<f64>);

/// The tables' columns, after any that are a problem's own. None depends on the machine, so that
/// shards merge to the very table that one process would write.
pub(super) const MEASURES: &[Measure] = &[
    ("rmse", |it| it.rmse),
    ("median_error", |it| Some(it.errors?.median)),
    ("located_rmse", |it| Some(it.located_errors?.rmse)),
    ("stress", |it| it.stress),
    ("bits_per_sensor", |it| each(it, it.payload_bits as f64)),
    ("messages_per_sensor", |it| each(it, it.messages as f64)),
    ("payload_bits", |it| cost(it, it.payload_bits as f64)),
    ("messages", |it| cost(it, it.messages as f64)),
    ("max_node_bits", |it| cost(it, it.max_node_bits as f64)),
    ("airtime_s", |it| cost(it, it.airtime_s)),
    ("energy_j", |it| cost(it, it.energy_j)),
    ("rounds", |it| Some(it.rounds.into())),
    ("bias", |it| it.bias),
    ("ambiguous", |it| {
        it.frame.map(|_| it.statuses.ambiguous as f64)
    }),
    ("unreachable", |it| {
        it.frame.map(|_| it.statuses.unreachable as f64)
    }),
    ("suspect", |it| it.frame.map(|_| it.suspect.len() as f64)),
    ("lost", |it| it.frame.map(|_| it.statuses.lost as f64)),
    ("centralized_rmse", |it| it.reference.rmse),
    ("centralized_stress", |it| it.reference.stress),
    ("bound", |it| it.reference.bound),
    ("error_p10", |it| it.error_quantiles.get(10).copied()),
    ("error_p25", |it| it.error_quantiles.get(25).copied()),
    ("error_p75", |it| it.error_quantiles.get(75).copied()),
    ("error_p90", |it| it.error_quantiles.get(90).copied()),
    ("error_p95", |it| it.error_quantiles.get(95).copied()),
    ("error_p99", |it| it.error_quantiles.get(99).copied()),
    ("max_error", |it| Some(it.errors?.max)),
    ("air_bits", |it| cost(it, it.air_bits as f64)),
    ("air_bits_per_sensor", |it| each(it, it.air_bits as f64)),
    ("max_node_air_bits", |it| {
        cost(it, it.max_node_air_bits as f64)
    }),
    ("max_node_messages", |it| {
        cost(it, it.max_node_messages as f64)
    }),
    ("energy_per_sensor_j", |it| each(it, it.energy.total_j)),
    ("max_node_energy_j", |it| cost(it, it.max_node_energy_j)),
    ("duration_s", |it| cost(it, it.duration_s)),
    ("collisions", |it| cost(it, it.collisions as f64)),
    ("located_share", |it| {
        let (placed, sensors) = placed_sensors(it);
        placed_share(it).or(it.frame.map(|_| placed as f64 / sensors as f64))
    }),
    ("max_node_packets", |it| {
        cost(it, it.max_node_packets as f64)
    }),
    ("coverage", |it| it.coverage),
];

/// Those that have a position, ambiguous or not, and all.
fn placed_sensors(summary: &Summary) -> (usize, usize) {
    let sensors = summary.network.nodes - summary.network.anchors;
    let unplaced = summary.statuses.unreachable + summary.statuses.lost;
    (sensors.saturating_sub(unplaced), sensors)
}

/// Where nodes move, the share of all windows' rows that have a position.
fn placed_share(summary: &Summary) -> Option<f64> {
    summary.extra.get("placed_share")?.as_f64()
}

/// Sensors that crashed, or that no path joins to the rest, are beyond any method.
fn is_partial(summary: &Summary, input: &Input) -> bool {
    if let Some(share) = placed_share(summary) {
        return 1.0 - share > MOST_UNPLACED;
    }
    let (network, reachable) = (&input.network, input.network.reachable());
    let cut_off = (0..network.len()).filter(|&node| !reachable[node] && !network.is_anchor(node));
    let missed = summary.statuses.unreachable.saturating_sub(cut_off.count());
    missed as f64 > MOST_UNPLACED * (placed_sensors(summary).0 + missed) as f64
}

fn each(summary: &Summary, total: f64) -> Option<f64> {
    cost(summary, total / summary.network.nodes as f64)
}

/// A solver sends nothing, which is not to say that it is free.
fn cost(summary: &Summary, value: f64) -> Option<f64> {
    summary.runtime.as_ref().map(|_| value)
}

/// Does the runs, and gives each to `keep` as it ends. Once cancelled it starts no more, and
/// drops those under way. `before` runs were done earlier.
pub(super) fn run_all(
    study: &Study<'_>,
    wanted: &[RunKey],
    before: usize,
    monitor: &Monitor,
    keep: &(dyn Fn(Done) -> Result<()> + Sync),
) -> Result<()> {
    let (done, total) = (
        Mutex::new(before as u64),
        Some((before + wanted.len()) as u64),
    );
    monitor.progress(Unit::Runs, before as u64, total, "");
    let finish = |(run, warnings): Done| {
        tracing::info!(run.cell, run.seed, ?run.status, "finished a run");
        keep((run, warnings))?;
        let mut done = done.lock().unwrap_or_else(PoisonError::into_inner);
        *done += 1;
        monitor.progress(Unit::Runs, *done, total, "");
        Ok(())
    };
    if let Some(dispatch) = &study.hooks.dispatch {
        let mut outcomes = dispatch(Orders::new(study, wanted)?).into_iter();
        return outcomes.try_for_each(|outcome| finish(remote::read_outcome(&outcome)?));
    }
    let (references, muted) = (References::default(), monitor.muted());
    let waiting = (wanted.iter()).take_while(|_| !monitor.cancellation.is_cancelled());
    waiting.par_bridge().try_for_each(|&key| {
        run_one(key, study.task(key, &muted), &references, &muted)?.map_or(Ok(()), &finish)
    })
}

/// `None` if it was cancelled.
pub(super) fn run_one(
    key: RunKey,
    task: Result<Task>,
    references: &References,
    monitor: &Monitor,
) -> Result<Option<Done>> {
    let mut warnings = Vec::new();
    let mut run = SweepRun {
        cell: key.0,
        seed: key.1,
        status: RunStatus::Refused,
        measures: BTreeMap::new(),
        fingerprint: String::new(),
        note: String::new(),
    };
    let carry_out = |task: Task| {
        let mut summary = task.summary(monitor)?;
        if summary.ending == Ending::Finished {
            references.add(&task, monitor, &mut summary);
        }
        Ok((summary, task))
    };
    match task.and_then(carry_out) {
        // A runtime's own processes may have been cut short by the same signal.
        _ if monitor.cancellation.is_cancelled() => return Ok(None),
        Err(Error::Input(cause)) => run.note = cause,
        Err(other) => return Err(other),
        Ok((summary, _)) if summary.ending == Ending::Diverged => {
            run.status = RunStatus::Diverged;
            let mut warnings = summary.coded_warnings.into_iter();
            let advice = warnings.find(|it| it.code == WarningCode::Diverged);
            run.note = advice.map(|it| it.message).unwrap_or_default();
        }
        Ok((summary, task)) => {
            run.status = match summary.settled {
                _ if task.input().is_some_and(|it| is_partial(&summary, it)) => RunStatus::Partial,
                true => RunStatus::Ok,
                false => RunStatus::Unsettled,
            };
            run.measures = measures(&summary);
            run.fingerprint = summary.fingerprint;
            warnings = summary.coded_warnings;
            warnings.retain(|it| !task.prepared().warnings.contains(it));
            let codes = BTreeSet::from_iter(warnings.iter().map(|it| name(&it.code)));
            run.note = Vec::from_iter(codes).join(" ");
        }
    }
    Ok(Some((run, warnings)))
}

fn measures(summary: &Summary) -> BTreeMap<String, f64> {
    let own = summary
        .extra
        .iter()
        .map(|(name, value)| (name.as_str(), value.as_f64()));
    let common = MEASURES
        .iter()
        .map(|&(name, measure)| (name, measure(summary)));
    own.chain(common)
        .filter_map(|(name, value)| Some((name.to_owned(), value.filter(|it| it.is_finite())?)))
        .collect()
}
