//! The log of a run, and the parts of its results that every problem has.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use rangemesh_formats::results::{Ending, Results, Summary, TraceRow};
use rangemesh_formats::wording::{count, counted, name, some_of};
use rangemesh_formats::{Warning, WarningCode};
use rangemesh_node::Health;
use rangemesh_runtime::{Outcome, Snapshot};
use serde_json::{Map, Value, json};

use super::{Job, Observer};
use crate::error::Result;
use crate::localize::{Detail, reference};
use crate::monitor::{Event, Monitor, Unit};
use crate::problem::Problem;
use crate::scenario::Runtime;

/// A few weakly held nodes keep moving in the best of runs. Beyond this share, more rounds help.
const RESTLESS: f64 = 0.02;
/// From here on a task for each node costs the user seconds.
const MANY_TASKS: usize = 10_000;

impl Job {
    /// Calls `execute` with a stop flag and an observer, and makes results of what it shows and
    /// returns. Cancellation sets the flag, and so does a node that diverges.
    pub fn record(
        &self,
        detail: Detail,
        monitor: &Monitor,
        execute: impl FnOnce(Arc<AtomicBool>, Observer<'_>) -> Result<Outcome>,
    ) -> Result<Results> {
        let work = || self.log_and_score(detail, monitor, execute);
        match &self.problem {
            Problem::SelfLocalization(input)
                if detail == Detail::Report && input.motion.is_none() =>
            {
                reference::find_during(input, work)
            }
            _ => work(),
        }
    }

    fn log_and_score(
        &self,
        detail: Detail,
        monitor: &Monitor,
        execute: impl FnOnce(Arc<AtomicBool>, Observer<'_>) -> Result<Outcome>,
    ) -> Result<Results> {
        let (mut scorer, mut results) = (
            self.problem.scorer(self.model, &self.plan, detail),
            Results::default(),
        );
        results.trace.measures = scorer.measures().iter().map(|&it| it.into()).collect();
        let total = Some(self.plan.rounds().into());
        if self.scenario.runtime() == Runtime::Tasks && self.graph.len() >= MANY_TASKS {
            let note =
                "on a network this large, the runtime `lockstep` gives the same result sooner";
            monitor.tell(Event::Note(note));
        }
        monitor.progress(Unit::Rounds, 0, total, "");
        let (stop, start) = (monitor.cancellation.flag(), Instant::now());
        tracing::info!(
            nodes = self.graph.len(),
            rounds = self.plan.rounds(),
            "running"
        );
        let mut observe = |snapshot: &Snapshot| {
            stop.fetch_or(snapshot.diverged, Ordering::Relaxed);
            if detail > Detail::Summary {
                let row = self.trace_row(snapshot, scorer.observe(snapshot));
                tracing::debug!(row.round, row.stage, ?row.values, row.payload_bits);
                monitor.progress(Unit::Rounds, row.round.into(), total, &row.stage);
                results.trace.rows.push(row);
            } else if self.plan.windows.is_some() {
                scorer.observe(snapshot);
            }
        };
        let outcome = execute(stop.clone(), &mut observe)?;
        results.summary.seconds = start.elapsed().as_secs_f64();
        tracing::info!(outcome.rounds, %outcome.fingerprint, "scoring");

        self.identify(&mut results.summary);
        self.count_costs(&outcome, scorer.ranges(), detail, &mut results);
        self.note_ending(&outcome, &mut results.summary);
        scorer.finish(&outcome, &mut results);
        self.review(&mut results.summary);
        Ok(results)
    }

    fn trace_row(&self, snapshot: &Snapshot, values: Vec<Option<f64>>) -> TraceRow {
        let stage = self.plan.stages.get(snapshot.stage);
        TraceRow {
            round: snapshot.round,
            stage: stage.map(|stage| stage.name.clone()).unwrap_or_default(),
            values,
            payload_bits: snapshot.tally.bits,
            messages: snapshot.tally.messages,
        }
    }

    fn identify(&self, summary: &mut Summary) {
        summary.command = "run".into();
        summary.algorithm = self.algorithm.clone();
        summary.runtime = Some(name(&self.scenario.runtime()));
        summary.seed = self.plan.seed;
        summary.network.name = self.scenario.name.clone().unwrap_or_default();
        summary.network.nodes = self.graph.len();
        let ends = (0..self.graph.len()).map(|node| self.graph.neighbours(node).len());
        summary.network.links = ends.sum::<usize>() / 2;
        summary.settings = self.settings(summary);
        (self.prepared.warnings.iter().cloned()).for_each(|warning| summary.warn(warning));
    }

    /// What was asked for, and then what was derived from it.
    fn settings(&self, summary: &Summary) -> Map<String, Value> {
        let mut settings = self.scenario.settings();
        let derived = [
            ("algorithm", json!(summary.algorithm)),
            ("runtime", json!(summary.runtime)),
            ("rounds", json!(self.plan.rounds())),
            ("packet_loss", json!(self.plan.faults.packet_loss)),
            ("faults", json!(self.plan.faults)),
            ("radio", json!(self.radio)),
            ("medium", json!(self.scenario.medium.unwrap_or_default())),
            ("slots", json!(self.plan.access.map(|access| access.slots))),
            ("program", self.program.to_json()),
        ];
        settings.extend(derived.map(|(key, value)| (key.to_owned(), value)));
        settings.extend(self.effective.clone());
        settings
    }

    fn note_ending(&self, outcome: &Outcome, summary: &mut Summary) {
        let alive = || outcome.nodes.iter().filter(|node| !node.lost);
        let with = |health| alive().filter(|node| node.health == health).count();
        summary.rounds = outcome.rounds;
        summary.fingerprint = outcome.fingerprint.to_string();
        summary.ending = match (with(Health::Diverged), outcome.interrupted) {
            (0, false) => Ending::Finished,
            (0, true) => Ending::Interrupted,
            _ => Ending::Diverged,
        };
        let (moving, finished) = (with(Health::Moving), summary.ending == Ending::Finished);
        summary.settled = finished && moving as f64 <= RESTLESS * alive().count() as f64;
        if finished && !summary.settled {
            let message = format!(
                "the run has not settled: {} of {} were still moving at the end; try more --rounds",
                count(moving),
                counted(alive().count(), "node"),
            );
            summary.warn(Warning::new(WarningCode::NotSettled, message));
        }
        self.note_losses(outcome, summary);
        if let exhausted @ 1.. = outcome.nodes.iter().filter(|it| it.usage.exhausted).count() {
            let message = format!(
                "{} spent a budget and fell silent before the end; raise it, or lower --rounds",
                counted(exhausted, "node")
            );
            summary.warn(Warning::new(WarningCode::BudgetExhausted, message));
        }
    }

    /// Adds the algorithm's own warnings. A divergence gets one in any case.
    fn review(&self, summary: &mut Summary) {
        let mut warnings = self.program.review(summary);
        let is_explained = warnings.iter().any(|it| it.code == WarningCode::Diverged);
        if summary.ending == Ending::Diverged && !is_explained {
            let message = "the estimates grew without bound";
            warnings.push(Warning::new(WarningCode::Diverged, message));
        }
        warnings.into_iter().for_each(|it| summary.warn(it));
    }

    fn note_losses(&self, outcome: &Outcome, summary: &mut Summary) {
        let id = |node| self.problem.id(node).to_owned();
        let lost = (0..outcome.nodes.len()).filter(|&node| outcome.nodes[node].lost);
        let lost: Vec<String> = lost.map(id).collect();
        if !lost.is_empty() {
            let (nodes, ids) = (counted(lost.len(), "node"), some_of(&lost));
            summary.warn(Warning::new(
                WarningCode::LostNodes,
                format!("lost {nodes}: {ids}"),
            ));
        }
        let links = outcome.lost_links.iter();
        summary.lost_links = links.map(|&(a, b)| [id(a), id(b)]).collect();
        if !summary.lost_links.is_empty() {
            let links = counted(summary.lost_links.len(), "link");
            let message = format!("lost {links}; summary.json lists the ends of each");
            summary.warn(Warning::new(WarningCode::LostLinks, message));
        }
    }
}
