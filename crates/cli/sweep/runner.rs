//! Does the runs of a study, one on each core.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use rangemesh_formats::results::{Ending, Reference, RunStatus, Summary, SweepRun};
use rayon::prelude::*;

use super::{Journal, RunKey, Study};
use crate::error::{Error, Result};
use crate::job::{Detail, Job};
use crate::localize::{Input, reference};
use crate::scenario::Scenario;
use crate::{interrupt, terminal};

type Measure = (&'static str, fn(&Summary) -> Option<f64>);

/// The tables' columns, after any that are a problem's own. None depends on the machine, so that
/// shards merge to the very table that one process would write.
pub(super) const MEASURES: [Measure; 19] = [
    ("rmse", |it| it.rmse),
    ("median_error", |it| Some(it.errors?.median)),
    ("located_rmse", |it| Some(it.located_errors?.rmse)),
    ("stress", |it| it.stress),
    ("bits_per_sensor", |it| each(it, it.payload_bits)),
    ("messages_per_sensor", |it| each(it, it.messages)),
    ("payload_bits", |it| Some(it.payload_bits as f64)),
    ("messages", |it| Some(it.messages as f64)),
    ("max_node_bits", |it| Some(it.max_node_bits as f64)),
    ("airtime_s", |it| Some(it.airtime_s)),
    ("energy_j", |it| Some(it.energy_j)),
    ("rounds", |it| Some(it.rounds.into())),
    ("bias", |it| it.bias),
    ("ambiguous", |it| {
        it.frame.map(|_| it.statuses.ambiguous as f64)
    }),
    ("unreachable", |it| {
        it.frame.map(|_| it.statuses.unreachable as f64)
    }),
    ("lost", |it| it.frame.map(|_| it.statuses.lost as f64)),
    ("centralized_rmse", |it| it.reference.rmse),
    ("centralized_stress", |it| it.reference.stress),
    ("bound", |it| it.reference.bound),
];

fn each(summary: &Summary, total: u64) -> Option<f64> {
    Some(total as f64 / summary.network.nodes as f64)
}

/// Does the runs, and enters each in the journal as it ends. After Ctrl-C it starts no more, and
/// drops those under way.
pub(crate) fn run_all(study: &Study, wanted: &[RunKey], journal: &Journal) -> Result<()> {
    let bar = terminal::progress(wanted.len() as u64, "runs");
    bar.tick();
    let references = References::default();
    let waiting = wanted.iter().take_while(|_| !interrupt::requested());
    waiting.par_bridge().try_for_each(|&key| {
        if let Some(run) = run_one(study, key, &references)? {
            tracing::info!(run.cell, run.seed, ?run.status, "finished a run");
            journal.append(&run)?;
            bar.inc(1);
        }
        Ok(())
    })
}

fn run_one(study: &Study, key: RunKey, references: &References) -> Result<Option<SweepRun>> {
    let mut run = SweepRun {
        cell: key.0,
        seed: key.1,
        status: RunStatus::Refused,
        measures: BTreeMap::new(),
        fingerprint: String::new(),
        note: String::new(),
    };
    let scenario = study.scenario(key);
    let results = Job::prepare(scenario.clone())
        .and_then(|job| job.record(Detail::Summary, |stop, log| job.execute(stop, log)));
    match results.map(|results| results.summary) {
        // A runtime's own processes may have been cut short by the same signal.
        _ if interrupt::requested() => return Ok(None),
        Err(Error::Input(cause)) => run.note = cause,
        Err(other) => return Err(other),
        Ok(mut summary) if summary.ending == Ending::Diverged => {
            run.status = RunStatus::Diverged;
            run.note = summary.warnings.pop().unwrap_or_default();
        }
        Ok(mut summary) => {
            run.status = if summary.settled {
                RunStatus::Ok
            } else {
                RunStatus::Unsettled
            };
            if reference::is_cheap(&summary) {
                summary.reference = references.of(&scenario)?;
            }
            run.measures = measures(&summary);
            run.fingerprint = summary.fingerprint;
        }
    }
    Ok(Some(run))
}

fn measures(summary: &Summary) -> BTreeMap<String, f64> {
    let own = summary
        .extra
        .iter()
        .map(|(name, value)| (name.as_str(), value.as_f64()));
    let common = MEASURES.map(|(name, measure)| (name, measure(summary)));
    own.chain(common)
        .filter_map(|(name, value)| Some((name.to_owned(), value.filter(|it| it.is_finite())?)))
        .collect()
}

/// The centralized result and the bound of each network, which many runs share.
#[derive(Default)]
struct References(Mutex<BTreeMap<String, Reference>>);

impl References {
    fn of(&self, scenario: &Scenario) -> Result<Reference> {
        let known = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let key = Input::identity(scenario);
        if let Some(&reference) = known().get(&key) {
            return Ok(reference);
        }
        // Two threads may both work it out, which is better than one waiting for the other.
        let reference = reference::of(&Input::load(scenario)?);
        known().insert(key, reference);
        Ok(reference)
    }
}
