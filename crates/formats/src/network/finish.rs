//! From all the readings to a network, with what there is to say about them.

use std::collections::BTreeSet;

use rangemesh_model::stats::median;
use rangemesh_model::{Network, NetworkBuilder, Truth};

use super::draft::{Draft, Flaw};
use super::{Device, Loaded, Log, Repeats, Sample, contradictions, no_reply, spelling, spread};
use crate::error::{ReadError, quoted};
use crate::limits::MAX_DEGREE;
use crate::warning::{Warning, WarningCode};
use crate::wording::{count, counted, figure, some_of};

/// Medians are taken over at most about this many readings.
const SAMPLE: usize = 100_000;
/// A node's range to itself that is above this share of a typical one is to another node.
const APART: f64 = 0.1;
/// Seconds within which no tag moves far.
const BRIEF: f64 = 0.5;

impl Draft<'_> {
    pub(super) fn finish(mut self) -> Result<Loaded, ReadError> {
        self.mend_clock();
        self.separate_namesakes()?;
        self.fill_sigmas();
        for sample in &mut self.samples {
            (sample.a, sample.b) = (sample.a.min(sample.b), sample.a.max(sample.b));
        }
        // Stable, so that readings without a time stay in the order of the file.
        let order =
            |x: &Sample, y: &Sample| x.pair().cmp(&y.pair()).then(x.time.total_cmp(&y.time));
        self.samples.sort_by(order);
        no_reply::notice_greatest(&mut self);
        no_reply::notice_zeros(&mut self);
        self.report_dropped()?;
        let by_handle = self.correct_devices();

        let builder = std::mem::replace(&mut self.builder, NetworkBuilder::new(self.dim));
        let (mut network, truth, index_of) = build(builder, &self.samples);
        self.check_links(&network)?;
        let index = |handle: u32| index_of[handle as usize];
        let held = self
            .held
            .iter()
            .map(|&(node, axis, value)| ((index(node) as usize, axis), value));
        network.hints_mut().held.extend(held);
        self.add_anchor_sigmas(&mut network);
        let mut devices = vec![Device::default(); by_handle.len()];
        (index_of.iter().zip(by_handle)).for_each(|(&node, it)| devices[node as usize] = it);
        let repeats = Repeats::of(&self.samples).filter(|_| self.path_loss.is_none());
        for sample in &mut self.samples {
            (sample.a, sample.b) = (index(sample.a), index(sample.b));
        }
        let mut is_named = vec![false; network.len()];
        for (&node, &named) in index_of.iter().zip(&self.is_named) {
            is_named[node as usize] = named;
        }
        let slips = spelling::warnings(&network, &self.unlisted, &is_named, &self.sources);
        self.warnings.extend(slips);
        contradictions::notice(&mut self, &network);
        let moving = spread::notice(&mut self, &network);
        self.sum_up(&network, !moving.is_empty());
        let log = self.settings.keep_log.then(|| self.log(moving));
        // Each sheet of a workbook has the warnings about the whole.
        let mut seen = BTreeSet::new();
        self.warnings.retain(|warning| seen.insert(warning.clone()));
        Ok(Loaded {
            network,
            truth,
            warnings: self.warnings.iter().map(Warning::to_string).collect(),
            coded_warnings: self.warnings,
            from_rss: self.path_loss.is_some(),
            unit: self
                .result_unit
                .or(self.unit)
                .or(self.origin.map(|_| crate::Unit::METRE)),
            origin: self.origin,
            explanation: self.explanation,
            devices,
            repeats,
            has_depth: self.has_depth,
            flight: self.flight,
            log,
        })
    }

    /// The median of the ranges above zero.
    pub(super) fn typical_range(&self) -> f64 {
        let sample = self.samples.iter().step_by(self.samples.len() / SAMPLE + 1);
        let mut ranges: Vec<f64> = sample.map(|it| it.range).filter(|&it| it > 0.0).collect();
        median(&mut ranges).unwrap_or(0.0)
    }

    /// Where tags and anchors are numbered separately, gives each tag that shares an anchor's id
    /// one of its own.
    fn separate_namesakes(&mut self) -> Result<(), ReadError> {
        let is_evidence = |sample: &Sample, typical: f64| {
            sample.range > APART * typical
                && (!self.has_anchors || self.builder.is_anchor(sample.a))
        };
        let is_separate = self.settings.separate_ids.unwrap_or_else(|| {
            let typical = if self.namesakes.is_empty() {
                0.0
            } else {
                self.typical_range()
            };
            self.namesakes
                .iter()
                .any(|sample| is_evidence(sample, typical))
        });
        if !is_separate || self.is_matrix {
            return Ok(());
        }
        self.samples.append(&mut self.namesakes);
        let line = self
            .dropped
            .remove(&Flaw::ToItself)
            .and_then(|rows| rows.first_line)
            .unwrap_or(1);
        let anchors: BTreeSet<u32> = self.samples.iter().map(|sample| sample.b).collect();
        let tags: BTreeSet<u32> = self.samples.iter().map(|sample| sample.a).collect();
        let mut handles: Vec<u32> = (0..self.is_named.len() as u32).collect();
        let mut names = Vec::new();
        for tag in tags {
            if anchors.contains(&tag) || self.builder.is_anchor(tag) {
                let mut name = format!("tag {}", self.builder.id(tag));
                while self.builder.find(&name).is_some() {
                    name.push('\'');
                }
                handles[tag as usize] = self
                    .mention(&name, line)
                    .map_err(|cause| self.sources.error(cause))?;
                names.push(quoted(&name));
            }
        }
        for sample in &mut self.samples {
            sample.a = handles[sample.a as usize];
            self.is_named[sample.b as usize] = true;
        }
        if !names.is_empty() {
            let message = format!(
                "tags and anchors are numbered separately, so those with an anchor's id are called \
                 {}; if one id is one node, give --separate-ids=false",
                some_of(&names)
            );
            self.warn(WarningCode::UnmatchedIds, message);
        }
        Ok(())
    }

    /// A weight of 1 beside weights of 1 / sigma² would depend on the unit of length.
    fn fill_sigmas(&mut self) {
        let sigmas = self.samples.iter().map(|sample| sample.sigma);
        let Some(sigma) = median(&mut sigmas.filter(|it| !it.is_nan()).collect::<Vec<_>>()) else {
            return;
        };
        for sample in self
            .samples
            .iter_mut()
            .filter(|sample| sample.sigma.is_nan())
        {
            sample.sigma = sigma;
        }
        let message = |count| format!("gave the median sigma, {sigma}, to {count} without one");
        let warning =
            self.sources
                .counted(self.no_sigma, WarningCode::AssumedValue, "reading", message);
        self.warnings.extend(warning);
    }

    fn report_dropped(&mut self) -> Result<(), ReadError> {
        let why = |flaw| match flaw {
            Flaw::Missing => "with no value (empty, NaN or NA)",
            Flaw::Infinite => "with an infinite value, which means no reply",
            Flaw::Negative => "with a negative range",
            Flaw::ToItself => "from a node to itself",
            Flaw::Declared => "with a value that --no-reply names",
            Flaw::TooLong => "of --max-range or more",
            Flaw::ImpossiblePower => {
                "with a power that no receiver hears, such as 0 dBm, which means no reply"
            }
            Flaw::ZeroInColumns => "of zero, which in a column for each anchor means no reply",
            Flaw::NoWeight => "with a weight of zero",
            Flaw::NoId => "whose record lacks an id",
        };
        if self.samples.is_empty() {
            let kinds = self
                .dropped
                .iter()
                .map(|(&flaw, rows)| format!("; {} {}", rows.count, why(flaw)));
            let advice = match self.dropped.contains_key(&Flaw::Negative) {
                true => "; signal strengths need --column rss=NAME and --path-loss",
                false => "",
            };
            let kinds: String = kinds.collect();
            return Err(self
                .sources
                .error(format!("there are no usable ranges{kinds}{advice}")));
        }
        for (flaw, rows) in self.dropped.clone() {
            let code = match flaw {
                // The user has asked for these.
                Flaw::Declared | Flaw::TooLong => {
                    self.explain(
                        "Dropped",
                        format!("{} {}", counted(rows.count, "reading"), why(flaw)),
                    );
                    continue;
                }
                Flaw::Infinite | Flaw::ImpossiblePower | Flaw::ZeroInColumns => {
                    WarningCode::NoReply
                }
                _ => WarningCode::DroppedRows,
            };
            let message = |count| format!("dropped {count} {}", why(flaw));
            self.warnings
                .extend(self.sources.counted(rows, code, "reading", message));
        }
        Ok(())
    }

    fn check_links(&self, network: &Network) -> Result<(), ReadError> {
        let degree = |node: usize| network.neighbours(node).len();
        if let Some(hub) = (0..network.len()).find(|&node| degree(node) > MAX_DEGREE) {
            let (id, degree) = (quoted(network.id(hub)), degree(hub));
            let cause =
                format!("{id} has {degree} neighbours, more than the limit of {MAX_DEGREE}");
            return Err(self.sources.error(cause));
        }
        if network.links().is_empty() {
            let advice = match self.has_tags {
                true => "if tags and anchors are numbered separately, give --separate-ids",
                false => "the table of nodes needs an `anchor` column with 0 for each sensor",
            };
            let cause = format!(
                "every range is between two anchors, so there is nothing to locate; {advice}"
            );
            return Err(self.sources.error(cause));
        }
        Ok(())
    }

    fn sum_up(&mut self, network: &Network, has_motion: bool) {
        let span = |value: fn(&Sample) -> f64| {
            let values = self.samples.iter().map(value);
            values.fold((f64::NAN, f64::NAN), |(low, high), it| {
                (low.min(it), high.max(it))
            })
        };
        let ((shortest, longest), (first, last)) = (span(|it| it.range), span(|it| it.time));
        let pairs = counted(self.samples.chunk_by(Sample::same_pair).count(), "pair");
        let (readings, shortest, longest) =
            (count(self.samples.len()), figure(shortest), figure(longest));
        self.explain(
            "Readings",
            format!("{readings} of {pairs}, from {shortest} to {longest}"),
        );
        if let Some(times) = self.times.filter(|_| first <= last) {
            self.explain(
                "Times",
                format!("read as {times}, over {} s", figure(last - first)),
            );
            if has_motion && last - first < BRIEF && self.settings.time_format.is_none() {
                let message = format!(
                    "tags move far within a log of {} s, so its times may not be {times}; if they \
                     are day numbers, give --time-format days",
                    figure(last - first)
                );
                self.warn(WarningCode::AssumedUnit, message);
            }
        }
        let held = network.hints().held.len();
        if held > 0 {
            self.explain(
                "Held",
                format!("{} of sensors", counted(held, "coordinate")),
            );
        }
        if let Some([lon, lat, height]) = self.origin.map(|plane| plane.origin()) {
            let text = format!(
                "longitude {lon}, latitude {lat}, height {height}; x is metres east, and y north"
            );
            self.explain("Origin", text);
        }
    }

    fn log(&mut self, moving: Vec<usize>) -> Log {
        let mut samples = std::mem::take(&mut self.samples);
        let all = samples.len();
        samples.retain(|sample| !sample.time.is_nan());
        if samples.len() < all {
            let untimed = counted(all - samples.len(), "reading");
            self.warn(
                WarningCode::DroppedRows,
                format!("left {untimed} without a time out of the tracks"),
            );
        }
        Log { samples, moving }
    }
}

/// The network, its truth, and the index of each handle.
pub(super) fn build(mut builder: NetworkBuilder, samples: &[Sample]) -> (Network, Truth, Vec<u32>) {
    for &Sample {
        a, b, range, sigma, ..
    } in samples
    {
        builder.reading(a, b, range, Some(sigma).filter(|sigma| !sigma.is_nan()));
    }
    builder.build_indexed()
}
