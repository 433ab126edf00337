//! Makes tracks of what the nodes hold at the end of each window.

use rangemesh_formats::results::{Fix, PositionTable, Results, Status, StatusCounts, TrackLog};
use rangemesh_formats::wording::{count, counted, figure};
use rangemesh_formats::{Warning, WarningCode};
use rangemesh_model::motion::Scene;
use rangemesh_model::stats::median;
use rangemesh_model::{Positions, RangeModel};
use rangemesh_runtime::{Estimates, Outcome, Plan, Snapshot, Windows};
use serde_json::json;

use super::Moving;
use super::folds::Folds;
use super::score::{Answers, Scoresheet, Values};
use crate::localize::{Detail, Input};

/// A node whose standard error is above this share of a typical range is not sure where it is.
const UNSURE: f64 = 0.5;
/// The central fit and the search for folds are made in at most so many windows, of about so many links in all.
const CENTRAL: (usize, usize) = (50, 50_000);
/// Fixes without a position are remarked above this share.
const SPARSE: f64 = 0.1;
/// A median misfit above this share of a typical range is of the order of the ranges.
const POOR_FIT: f64 = 0.2;

const STATUSES: [Status; 4] = [
    Status::Located,
    Status::Ambiguous,
    Status::Unreachable,
    Status::Lost,
];

pub(crate) struct MotionScorer<'a> {
    input: &'a Input,
    moving: &'a Moving,
    windows: Windows,
    scene: Scene,
    sheet: Scoresheet<'a>,
    log: Option<TrackLog<'a>>,
    /// One window in so many is searched for folds, and fitted centrally from the truth.
    stride: Option<usize>,
    folds: Folds,
    central: Option<Values>,
    /// Each node's latest position and status.
    last: PositionTable,
    /// The fixes with each of the `STATUSES`.
    counts: [usize; 4],
    misfits: Values,
    sigmas: Values,
    stress: f64,
    /// How many ranges each node has taken: in all, and in each window if messages are logged.
    ranges: Vec<u64>,
    degrees: Option<Vec<u32>>,
}

impl<'a> MotionScorer<'a> {
    pub(crate) const MEASURES: [&'static str; 2] = ["stress", "rmse"];

    pub(crate) fn new(input: &'a Input, plan: &Plan, detail: Detail) -> Option<Self> {
        let moving = input.motion.as_deref()?;
        let (network, windows) = (&moving.whole, moving.world.windows());
        let fits = (CENTRAL.1 / input.network.links().len().max(1)).min(CENTRAL.0);
        let is_compared = detail != Detail::Files && moving.truth.is_some();
        let kept = (detail > Detail::Summary).then_some(windows);
        let status = |node| {
            if network.is_anchor(node) {
                Status::Anchor
            } else {
                Status::Unreachable
            }
        };
        Some(Self {
            input,
            moving,
            windows: plan.windows?,
            scene: moving.world.scene(),
            sheet: Scoresheet::new(network, moving.truth.as_ref(), kept),
            log: kept.map(|windows| TrackLog::new(network, windows, input.geodetic.as_ref())),
            stride: (fits > 0).then(|| windows.div_ceil(fits)),
            folds: Folds::default(),
            central: is_compared.then(Values::default),
            last: PositionTable {
                ids: (0..network.len())
                    .map(|it| network.id(it).to_owned())
                    .collect(),
                positions: network.anchors().clone(),
                statuses: (0..network.len()).map(status).collect(),
            },
            counts: [0; 4],
            misfits: Values::default(),
            sigmas: Values::default(),
            stress: 0.0,
            ranges: vec![0; network.len()],
            degrees: plan.log_messages.then(Vec::new),
        })
    }

    /// How many ranges each node has taken.
    pub(crate) fn ranges(&self) -> &[u64] {
        &self.ranges
    }

    pub(crate) fn observe(&mut self, snapshot: &Snapshot) -> Vec<Option<f64>> {
        if self.windows.ended_by(snapshot.round).is_none() || !self.scene.advance() {
            return vec![None; 2];
        }
        let (network, links) = (&self.moving.whole, self.scene.links());
        let (dim, estimates) = (network.dim(), &snapshot.estimates);
        let mut degrees = vec![0; network.len()];
        for link in &links {
            degrees[link.a as usize] += 1;
            degrees[link.b as usize] += 1;
        }
        let seconds = self.moving.world.window_seconds();
        let mut answers = Answers::new(network, &self.scene, seconds, &links);
        let present = || (0..network.len()).filter(|&it| degrees[it] > 0 && !network.is_anchor(it));
        for node in present() {
            (estimates.get(node).get(..dim)).inspect(|point| answers.positions.set(node, point));
        }

        // The squared misfits of each node, and their count.
        let (mut squares, mut stress) = (vec![(0.0, 0.0); network.len()], 0.0);
        for link in &links {
            let (a, b) = link.ends();
            if let Some(length) = link.length(&answers.positions) {
                let offsets = [a, b].map(|end| offset(estimates, end, dim).unwrap_or(0.0));
                let misfit =
                    length - (self.input.fit).corrected(link.range, offsets[0] + offsets[1]);
                stress += link.weight * misfit * misfit;
                for end in [a, b] {
                    squares[end] = (squares[end].0 + misfit * misfit, squares[end].1 + 1.0);
                }
            }
        }
        for node in present() {
            let mut fix = Fix::new(self.scene.time(node), degrees[node] as usize);
            if let Some(point) = answers.positions.get(node) {
                let spread = estimates.get(node).get(dim..dim + triangle(dim));
                let variance = |it: &[f64]| (1..=dim).map(|row| it[triangle(row) - 1]).sum::<f64>();
                fix.sigma = spread
                    .map(|it| variance(it).sqrt())
                    .filter(|it| it.is_finite());
                fix.misfit =
                    Some(f64::sqrt(squares[node].0 / squares[node].1)).filter(|it| it.is_finite());
                let is_unsure = fix.sigma > Some(UNSURE * self.model().length_scale);
                fix.status = if is_unsure {
                    Status::Ambiguous
                } else {
                    Status::Located
                };
                fix.position = Some(point.to_vec());
                answers.spreads[node] = spread.map(super::truth::padded);
                self.last.positions.set(node, point);
                (answers.statuses[node], self.last.statuses[node]) = (fix.status, fix.status);
            }
            fix.misfit.inspect(|&it| self.misfits.add(it));
            fix.sigma.inspect(|&it| self.sigmas.add(it));
            if fix.position.is_none() && self.last.positions.get(node).is_some() {
                fix.status = Status::Lost;
            }
            (STATUSES.iter().zip(&mut self.counts))
                .for_each(|(&it, count)| *count += usize::from(it == fix.status));
            if let Some(log) = &mut self.log {
                log.add(self.scene.window(), node, fix);
            }
        }
        let score = self.sheet.add(&answers);
        let (start, found) = (answers.start, answers.positions);
        if (self.stride).is_some_and(|stride| self.scene.window() % stride == stride / 2) {
            self.folds.add(network, start, &links, &found);
            self.compare(&found);
        }
        self.stress += stress;
        (self.ranges.iter_mut().zip(&degrees)).for_each(|(sum, &it)| *sum += u64::from(it));
        (self.degrees.iter_mut()).for_each(|all| all.extend(&degrees));
        vec![Some(stress), score.map(|it| it.rmse)]
    }

    fn model(&self) -> RangeModel {
        self.moving.movement.survey.model
    }

    /// Fits the window centrally from the truth, if there is one.
    fn compare(&mut self, found: &Positions) {
        let model = self.model();
        let Some(errors) = &mut self.central else {
            return;
        };
        let network = self.scene.held_still(&self.moving.whole);
        let mut truth = self.sheet.truth(&self.scene, found);
        let alone = (0..network.len()).filter(|&it| network.neighbours(it).len() == 0);
        alone.for_each(|node| truth.clear(node));
        if let Ok(fitted) = rangemesh_solve::refine(&network, &model, &truth) {
            let (truth, _) = self.sheet.aligned(truth, &fitted.positions);
            (self.sheet.errors(&truth, &fitted.positions)).for_each(|it| errors.add(it.1));
        }
    }

    pub(crate) fn finish(mut self, outcome: &Outcome, results: &mut Results) {
        let network = &self.moving.whole;
        for node in (0..network.len()).filter(|&node| outcome.nodes[node].lost) {
            self.last.statuses[node] = Status::Lost;
            self.last.positions.clear(node);
        }
        self.sum_up(outcome, results);
        self.warn(results);
        for row in results.messages.iter_mut().flatten() {
            let place = self
                .windows
                .of(row.round)
                .map(|it| it as usize * network.len());
            if let Some(degree) =
                place.and_then(|it| self.degrees.as_ref()?.get(it + row.sender as usize))
            {
                row.delivered = degree.saturating_sub(row.collided + row.lost + row.asleep);
            }
        }
        (results.positions, results.geodetic) = (Some(self.last), self.input.geodetic.clone());
        self.sheet.finish(results);
        if let Some(Err(cause)) = self.log.map(|log| log.finish(results)) {
            let folder = std::env::temp_dir();
            let message = format!(
                "tracks.csv lacks most windows: cannot write in {}: {cause}",
                folder.display()
            );
            results
                .summary
                .warn(Warning::new(WarningCode::Other, message));
        }
    }

    fn sum_up(&self, outcome: &Outcome, results: &mut Results) {
        let (network, summary) = (&self.moving.whole, &mut results.summary);
        summary.problem = "self-localization".into();
        (summary.network.dim, summary.network.anchors) =
            (network.dim(), network.anchors().known().count());
        (summary.frame, summary.stress) = (Some(network.open_span().frame()), Some(self.stress));
        summary.statuses = StatusCounts::of(&self.last.statuses);
        summary.unit.clone_from(&self.input.unit);
        let offsets =
            (0..network.len()).filter_map(|it| offset(&outcome.estimates, it, network.dim()));
        summary.bias = median(&mut Vec::from_iter(offsets))
            .filter(|_| !self.input.fit.offsets_are_gains)
            .map(|it| 2.0 * it);
        let (model, seconds) = (self.model(), self.moving.world.window_seconds());
        summary.settings.extend([
            ("window".into(), json!(seconds)),
            ("rounds_per_window".into(), json!(self.windows.rounds)),
            ("length_scale".into(), json!(model.length_scale)),
            ("noise".into(), json!(model.noise)),
        ]);

        let ([located, ambiguous, unreachable, lost], fixes) =
            (self.counts, self.counts.iter().sum::<usize>());
        let windows = self.windows.of(outcome.rounds).unwrap_or(0);
        let is_tag = |&node: &usize| self.ranges[node] > 0 && !network.is_anchor(node);
        let tracks = json!({
            "tags": (0..network.len()).filter(is_tag).count(), "fixes": fixes, "located": located,
            "ambiguous": ambiguous, "unreachable": unreachable, "lost": lost, "windows": windows,
            "median_misfit": self.misfits.score().map(|it| it.median),
            "median_sigma": self.sigmas.score().map(|it| it.median),
        });
        summary.extra.insert("tracks".into(), tracks);
        let central = self.central.as_ref().and_then(Values::score);
        summary.reference.rmse = central.map(|it| it.rmse);
        let bits = outcome.stages.last().map_or(0.0, |it| it.bits as f64);
        let figures = [
            (
                "bits_per_second",
                Some(bits / network.len() as f64 / (f64::from(windows) * seconds)),
            ),
            (
                "placed_share",
                Some((located + ambiguous) as f64 / (fixes - lost) as f64),
            ),
            ("ellipse_coverage", self.sheet.coverage()),
            ("centralized_median_error", central.map(|it| it.median)),
        ];
        for (name, value) in figures {
            (summary.extra).extend(
                value
                    .filter(|it| it.is_finite())
                    .map(|it| (name.into(), json!(it))),
            );
        }
    }

    fn warn(&self, results: &mut Results) {
        let (summary, fixes) = (&mut results.summary, self.counts.iter().sum::<usize>());
        if self.counts[2] as f64 > SPARSE * fixes as f64 {
            let message = format!(
                "a sensor had no position in {} of {}: it heard too few neighbours that had one",
                count(self.counts[2]),
                counted(fixes, "case")
            );
            summary.warn(Warning::new(WarningCode::Unreachable, message));
        }
        if let Some(warning) = self.folds.warning(&self.moving.whole) {
            summary.warn(warning);
        }
        let model = self.model();
        let limit = (POOR_FIT * model.length_scale).max(2.0 * model.noise);
        if let Some(misfit) = self
            .misfits
            .score()
            .map(|it| it.median)
            .filter(|&it| it > limit && model.fit.robust.is_none())
        {
            let message = format!(
                "half of the time the ranges miss by {} or more, of about {}; the nodes may need \
                 more --rounds-per-window, a shorter --window or --robust",
                figure(misfit),
                figure(model.length_scale)
            );
            summary.warn(Warning::new(WarningCode::PoorFit, message));
        }
    }
}

/// The entries of a triangle of so many `rows`.
fn triangle(rows: usize) -> usize {
    rows * (rows + 1) / 2
}

fn offset(estimates: &Estimates, node: usize, dim: usize) -> Option<f64> {
    estimates.get(node).get(dim + triangle(dim)).copied()
}
