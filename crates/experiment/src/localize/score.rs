//! Scores positions, along the way and at the end.

use rangemesh_formats::results::{PositionTable, Results, Status, StatusCounts, Summary};
use rangemesh_formats::wording::{counted, some_of};
use rangemesh_formats::{Warning, WarningCode};
use rangemesh_model::{Calibration, Frame, Positions, RangeModel, Score, distance};
use rangemesh_solve::uncertainty;
use serde_json::json;

use super::detail::Detail;
use super::findings::{Findings, MOSTLY};
use super::input::Input;
use super::map::MapRecorder;
use super::{frame, misfits, sensors};

/// Up to this many links, the runs of a study have a coverage too.
const STUDIED_LINKS: usize = 12_000;

/// The final state of a run or a solver.
pub(crate) struct Answer<'a> {
    /// The anchors, and the sensors that are on the map.
    pub(crate) positions: Positions,
    pub(crate) bias: Option<f64>,
    pub(crate) calibration: Option<Calibration>,
    /// Whether it is meant to fit the ranges, so that a misfit says something about them.
    pub(crate) is_fit: bool,
    pub(crate) is_lost: &'a dyn Fn(usize) -> bool,
}

/// Fills in the results of self-localization, whatever found the positions.
pub(crate) struct PositionScorer<'a> {
    input: &'a Input,
    model: RangeModel,
    frame: Frame,
    map: Option<MapRecorder>,
}

impl<'a> PositionScorer<'a> {
    /// The trace's columns.
    pub(crate) const MEASURES: [&'static str; 3] = ["stress", "rmse", "placed"];

    pub(crate) fn new(input: &'a Input, model: RangeModel, detail: Detail) -> Self {
        Self {
            input,
            model,
            frame: input.network.open_span().frame(),
            map: (detail > Detail::Summary).then(|| MapRecorder::new(input)),
        }
    }

    pub(crate) fn model(&self) -> &RangeModel {
        &self.model
    }

    /// The [`MEASURES`](Self::MEASURES) of one round, which also becomes a frame of the map.
    pub(crate) fn observe(&mut self, round: u32, positions: &Positions) -> Vec<Option<f64>> {
        let Input { network, truth, .. } = self.input;
        let aligned = self
            .align(positions)
            .or_else(|| frame::apply(network, positions)?.ok());
        let shown = aligned.as_ref().unwrap_or(positions);
        if let Some(map) = &mut self.map {
            map.add_frame(round, shown);
        }
        let (mut placed, mut scored, mut squares) = (0.0, 0.0, 0.0);
        for (node, point) in shown.known().filter(|&(node, _)| !network.is_anchor(node)) {
            placed += 1.0;
            if let Some(error) = truth.positions().get(node).map(|it| distance(point, it)) {
                scored += 1.0;
                squares += error * error;
            }
        }
        vec![
            (placed > 0.0).then(|| network.stress(positions)),
            (scored > 0.0).then(|| f64::sqrt(squares / scored)),
            Some(placed),
        ]
    }

    /// Fills in the positions, the map, and all of the summary that follows from them. Set the
    /// summary's `settings` first.
    pub(crate) fn finish(mut self, answer: Answer<'_>, results: &mut Results) {
        let (network, summary) = (&self.input.network, &mut results.summary);
        let Answer {
            mut positions,
            bias,
            calibration,
            is_fit,
            is_lost,
        } = answer;
        match frame::apply(network, &positions) {
            Some(Ok(moved)) => positions = moved,
            Some(Err(cause)) => summary.warn(Warning::new(
                WarningCode::UnusedSetting,
                format!("`frame` was not applied: {cause}"),
            )),
            None => {}
        }
        self.model = calibration.as_ref().map_or(self.model, |it| it.model);
        let corrected = calibration.as_ref().map(|it| self.input.corrected(it));
        let (judged, judged_by) = corrected
            .as_ref()
            .map_or((self.input, &self.model), |it| (&it.0, &it.1));
        let aligned = self.align(&positions);
        let shown = aligned.as_ref().unwrap_or(&positions);
        let find_uncertainty = || {
            let is_wanted = self.map.is_some() || network.links().len() <= STUDIED_LINKS;
            is_wanted.then(|| uncertainty(network, &self.model, shown).ok())?
        };
        // The findings need it last.
        let prepare = || self.input.by_links();
        let (mut findings, (uncertainty, _)) = self.input.join(
            || match is_fit {
                true => Findings::of(judged, judged_by, &positions, bias),
                false => Findings::of_links(network),
            },
            || self.input.join(find_uncertainty, || is_fit.then(prepare)),
        );
        // A study shows no warning of a single run, and a map far from its minimum is its own cause.
        let cause = (is_fit && self.map.is_some() && findings.assessment.gain < MOSTLY)
            .then(|| self.input.cause(&self.model, &positions))
            .flatten();
        summary.cause = findings.blame(self.input, &self.model, cause);
        let statuses = self.statuses(&positions, &findings, is_lost);
        self.describe_input(summary);
        summary.frame = Some(findings.frame(network));
        summary.suspect = findings.suspect_ids(network);
        summary.statuses = StatusCounts::of(&statuses);
        summary.stress = Some(network.stress(&positions));
        summary.bias = bias;
        self.score(&positions, &statuses, summary);
        self.warn_of_unplaced(&statuses, summary);
        for warning in findings.warnings {
            // A run that has not settled by its own account has said so.
            if warning.code != WarningCode::NotSettled || std::mem::take(&mut summary.settled) {
                summary.warn(warning);
            }
        }
        if is_fit && self.model.fit.robust.is_some() {
            misfits::list(network, judged, judged_by, &positions, summary);
        }
        summary.local_uncertainty = uncertainty.as_ref().is_some_and(|it| it.is_local);
        let bound = uncertainty.as_ref().map(|it| &it.sensors);
        summary.coverage = bound.and_then(|it| sensors::coverage(self.input, it, shown, &statuses));

        results.geodetic = self.input.geodetic.clone();
        results.summary.aligned = aligned.is_some();
        calibration.inspect(|it| self.input.record(it, results));
        if let Some(map) = self.map {
            let suspect = &findings.assessment.suspect;
            sensors::add(judged, bound, &positions, &statuses, suspect, results);
            results.map = Some(map.finish(self.input, shown, &statuses, suspect, bound));
            results.positions = Some(PositionTable {
                ids: (0..network.len()).map(|n| network.id(n).into()).collect(),
                positions,
                statuses,
            });
        }
    }

    fn align(&self, positions: &Positions) -> Option<Positions> {
        let Input { network, truth, .. } = self.input;
        (self.frame != Frame::Absolute).then(|| truth.align(network, positions))?
    }

    fn statuses(
        &self,
        positions: &Positions,
        findings: &Findings,
        is_lost: &dyn Fn(usize) -> bool,
    ) -> Vec<Status> {
        let network = &self.input.network;
        let ambiguities = findings.assessment.ambiguities.iter().enumerate();
        ambiguities
            .map(|(node, ambiguity)| match positions.get(node) {
                _ if is_lost(node) => Status::Lost,
                _ if network.is_anchor(node) => Status::Anchor,
                None => Status::Unreachable,
                Some(_) if ambiguity.is_some() => Status::Ambiguous,
                Some(_) => Status::Located,
            })
            .collect()
    }

    fn describe_input(&self, summary: &mut Summary) {
        let (network, model) = (&self.input.network, &self.model);
        summary.problem = "self-localization".into();
        summary.network.dim = network.dim();
        summary.network.nodes = network.len();
        summary.network.anchors = network.anchors().known().count();
        summary.network.links = network.links().len();
        summary.unit.clone_from(&self.input.unit);
        let derived = [
            ("dim", json!(network.dim())),
            ("noise_model", json!(model.fit.noise_model)),
            ("robust", json!(model.fit.robust)),
            ("estimate_bias", json!(model.fit.estimate_bias)),
            ("estimate_offsets", json!(model.fit.estimate_offsets)),
            ("length_scale", json!(model.length_scale)),
            ("noise", json!(model.noise)),
        ];
        let derived = derived.map(|(key, value)| (key.to_owned(), value));
        summary.settings.extend(derived);
    }

    fn score(&self, positions: &Positions, statuses: &[Status], summary: &mut Summary) {
        let errors = self.input.truth.errors(&self.input.network, positions);
        let located = (errors.iter().zip(statuses))
            .filter_map(|(error, &status)| error.filter(|_| status == Status::Located));
        // The squares of a diverged run's errors overflow, and JSON has no infinity.
        let finite = |score: &Score| score.rmse.is_finite();
        summary.located_errors = Score::of(located).filter(finite);
        summary.error_quantiles = quantiles(errors.iter().flatten().copied().collect());
        summary.errors = Score::of(errors.into_iter().flatten()).filter(finite);
        summary.rmse = summary.errors.map(|score| score.rmse);
    }

    fn warn_of_unplaced(&self, statuses: &[Status], summary: &mut Summary) {
        if summary.statuses.unreachable == 0 {
            return;
        }
        let network = &self.input.network;
        let reachable = network.reachable();
        let goal = match summary.network.anchors {
            0 => "the largest part of the network",
            _ => "an anchor",
        };
        for (has_path, reason) in [
            (false, format!("no path to {goal}")),
            (true, "too few messages got through before the end".into()),
        ] {
            let ids: Vec<&str> = (0..network.len())
                .filter(|&node| {
                    statuses[node] == Status::Unreachable && reachable[node] == has_path
                })
                .map(|node| network.id(node))
                .collect();
            if !ids.is_empty() {
                let (sensors, ids) = (counted(ids.len(), "sensor"), some_of(&ids));
                let message = format!("{sensors} unreachable ({reason}): {ids}");
                summary.warn(Warning::new(WarningCode::Unreachable, message));
            }
        }
    }
}

/// The values at 0, 1, … 100%, by the nearest rank. None, unless all are finite.
fn quantiles(mut values: Vec<f64>) -> Vec<f64> {
    values.sort_unstable_by(f64::total_cmp);
    let at = |percent: usize| {
        values
            .get((percent * values.len()).div_ceil(100).max(1) - 1)
            .copied()
    };
    let all = (0..=100).map(|percent| at(percent).filter(|it| it.is_finite()));
    all.collect::<Option<_>>().unwrap_or_default()
}
