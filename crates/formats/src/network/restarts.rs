//! Notices a clock that goes back, which would merge readings of different times.

use std::collections::HashMap;

use rangemesh_model::stats::median;

use super::Sample;
use super::draft::Draft;
use crate::warning::WarningCode;
use crate::wording::{counted, figure};

/// If more than this share of the pairs' steps go back, the rows are simply in no order of time.
const UNORDERED: f64 = 0.2;
/// Rows may be out of order by this many of a pair's usual steps.
const JITTER: f64 = 2.0;
/// A late packet is behind once. After a clock went back, a pair is behind this many times.
const LASTING: usize = 3;
/// A clock has started again if it is back within this share of its first run.
const NEAR_START: f64 = 0.1;
/// Seconds from which a time is a date, in 1973, and no count from a device's start.
const DATED: f64 = 1e8;

/// The first and the last time of each pair.
type Spans = HashMap<(u32, u32), (f64, f64)>;

impl Draft<'_> {
    /// Has the time go on where a clock started again, and warns wherever it went back. The
    /// samples must still be in the order of the rows.
    pub(super) fn mend_clock(&mut self) {
        let is_due = self.settings.keep_log && !self.setbacks.is_empty();
        let Some(step) = is_due.then(|| usual_step(&self.samples)).flatten() else {
            return;
        };
        let mut starts = vec![(0, 0)];
        let jumps = self.setbacks.iter().filter(|it| it.seconds > JITTER * step);
        starts.extend(jumps.map(|it| (it.sample, it.line)));
        let ends = starts[1..]
            .iter()
            .map(|it| it.0)
            .chain([self.samples.len()]);
        let runs = Vec::from_iter(
            starts
                .iter()
                .zip(ends)
                .map(|(start, end)| (start.0..end, start.1)),
        );
        let (first, last) = span(&self.samples[runs[0].0.clone()]);
        // Files, and days, may come in any order as long as they do not overlap.
        let needs_overlap = first > DATED || !self.sources.parts.is_empty();
        let (mut spans, mut repeats) = (Spans::new(), Vec::new());
        for (run, line) in &runs {
            let run = &self.samples[run.clone()];
            if goes_back(run, &spans, needs_overlap) {
                repeats.push((*line, span(run).0));
            }
            for sample in run {
                let span = spans.entry(sample.pair()).or_insert((f64::NAN, f64::NAN));
                *span = (span.0.min(sample.time), span.1.max(sample.time));
            }
        }
        let Some(&(line, time)) = repeats.first() else {
            return;
        };
        let is_restart = |&(_, time): &(u64, f64)| time <= first + NEAR_START * (last - first);
        let can_mend = first < DATED
            && self.namesakes.is_empty()
            && repeats.len() + 1 == runs.len()
            && repeats.iter().all(is_restart);
        let outcome = if can_mend {
            let mut end = last;
            for (run, _) in &runs[1..] {
                let run = &mut self.samples[run.clone()];
                let (from, to) = span(run);
                // Whole seconds keep the readings of an epoch in one window.
                let shift = (end + step / 2.0 - from).ceil();
                run.iter_mut().for_each(|sample| sample.time += shift);
                end = to + shift;
            }
            "the clock seems to have started again, so the rows from there on are put after those \
             before; if they belong among them, sort the rows by time"
        } else {
            "readings with the same time are merged; if they are of different moments, correct the \
             times or read each part alone"
        };
        let message = format!(
            "the time goes back to {} s ({} in all): {outcome}",
            figure(time),
            counted(repeats.len(), "such jump")
        );
        let warning = self
            .sources
            .warning(WarningCode::AssumedValue, Some(line), message);
        self.warnings.push(warning);
    }
}

/// A row whose time is before that of the row above.
#[derive(Debug)]
pub(super) struct Setback {
    /// The place of its first sample.
    pub(super) sample: usize,
    pub(super) line: u64,
    pub(super) seconds: f64,
}

fn span(samples: &[Sample]) -> (f64, f64) {
    let widen = |(low, high): (f64, f64), it: &Sample| (low.min(it.time), high.max(it.time));
    samples.iter().fold((f64::NAN, f64::NAN), widen)
}

/// The time from one reading of a pair to the next, if the rows are mostly in order.
fn usual_step(samples: &[Sample]) -> Option<f64> {
    let mut times = HashMap::new();
    let steps = samples
        .iter()
        .filter_map(|it| Some(it.time - times.insert(it.pair(), it.time)?));
    let (mut forward, back): (Vec<f64>, Vec<f64>) = steps
        .filter(|step| step.abs() > 0.0)
        .partition(|&step| step > 0.0);
    median(&mut forward).filter(|_| (back.len() as f64) < UNORDERED * forward.len() as f64)
}

/// Whether some pair has several readings in a run from before the last that it had earlier.
fn goes_back(run: &[Sample], earlier: &Spans, needs_overlap: bool) -> bool {
    let is_behind = |sample: &&Sample| {
        let span = earlier.get(&sample.pair());
        span.is_some_and(|&(from, to)| sample.time <= to && (sample.time >= from || !needs_overlap))
    };
    let mut counts = HashMap::new();
    run.iter().filter(is_behind).any(|sample| {
        let count = counts.entry(sample.pair()).or_insert(0);
        *count += 1;
        *count >= LASTING
    })
}
