//! `--smooth`: from the fixes of single windows to whole tracks.

use rangemesh_formats::results::{Fix, Status, Summary};
use rangemesh_formats::{Sample, Warning, WarningCode};
use rangemesh_model::{AnchorSpan, Frame, Positions, distance};
use rangemesh_solve::smooth::{Path, Point, Reading, smooth};
use serde_json::{Map, json};

use super::tracker::{OUTLYING, Range, Tracker, USELESS, point, weight};
use super::widen::{Widening, enough, free_axes};
use crate::error::{Error, Result};
use crate::monitor::{Monitor, Unit};
use crate::motion::tick;

/// A track starts from its located fixes alone if they are at least this share of its positions.
const LOCATED: f64 = 0.25;
/// A position whose standard error is above this share of the length scale says next to nothing.
const VAGUE: f64 = 0.5;

/// The paths of a log.
struct Paths {
    paths: Vec<Path>,
    /// For each node, which of them it has.
    of: Vec<Option<usize>>,
    /// For each node, the times at which the ranges alone gave it just one position.
    located: Vec<Vec<f64>>,
}

impl Paths {
    fn get(&self, node: usize) -> Option<&Path> {
        Some(&self.paths[self.of[node]?])
    }
}

impl Tracker<'_> {
    /// Moves each fix onto a smooth track, and with them the nodes that stand `still`.
    /// `samples` are in the order of their windows.
    pub(super) fn smooth(
        &mut self,
        (samples, window): (&[Sample], f64),
        still: &[usize],
        monitor: &Monitor,
        summary: &mut Summary,
    ) -> Result<()> {
        let network = self.network;
        // Where the anchors leave the map free, the nodes that stand still must hold it.
        let surveyed = match self.is_adrift(network.anchors()) {
            true => &[],
            false => still,
        };
        let mut paths = self.paths(samples, window, surveyed)?;
        let mut merger = self.afresh();
        surveyed.iter().for_each(|&it| merger.fixed.clear(it));
        let windows = || samples.chunk_by(|a, b| tick(a.time, window) == tick(b.time, window));
        let (model, bias) = (self.setting.model, self.setting.bias);
        let reading = |it: Range| {
            let ends = [paths.of[it.tag]?, paths.of[it.other]?];
            let (range, weight) = (it.range - bias, model.weight(weight(&it)));
            // A range between two that are sought comes up twice.
            (it.tag < it.other || merger.fixed.get(it.other).is_some())
                .then(|| Reading::new(&paths.paths, ends, it.time, range, weight))
        };
        let ranges = windows().flat_map(|it| merger.merge(it));
        let readings = Vec::from_iter(ranges.filter_map(reading));
        if readings.is_empty() {
            return Ok(());
        }
        let is_adrift = self.is_adrift(&self.fixed);
        let found = smooth(&mut paths.paths, &readings, &model, is_adrift, |step| {
            monitor.progress(Unit::Iterations, step as u64, None, "smoothing");
            !monitor.cancellation.is_cancelled()
        })?;
        if monitor.cancellation.is_cancelled() {
            return Err(Error::Interrupted("smoothing was cancelled".into()));
        }

        self.setting.model.noise = found.noise;
        let (mut wanders, mut sigmas) = (Map::new(), Map::new());
        for (node, path) in (0..network.len()).filter_map(|it| Some((it, paths.get(it)?))) {
            if surveyed.contains(&node) {
                self.fixed.set(node, &path.at(0.0)[..network.dim()]);
                let sigma = path.sigma(0.0).map(|it| it * self.inflation);
                sigmas.insert(network.id(node).into(), json!(sigma));
            } else if self.fixed.get(node).is_none() {
                wanders.insert(network.id(node).into(), json!(path.wander()));
            }
        }
        (self.stress, self.outlying) = (0.0, 0);
        let mut done = vec![0; network.len()];
        for window in windows() {
            for ranges in self.merge(window).chunk_by(|a, b| a.tag == b.tag) {
                self.refit(ranges, done[ranges[0].tag], &paths);
                done[ranges[0].tag] += 1;
            }
        }
        let learnt = json!({"noise": found.noise, "wander": wanders, "still_sigma": sigmas});
        summary.extra.insert("smoothing".into(), learnt);
        if !found.is_settled {
            let advice = (model.fit.robust)
                .map_or("; if the ranges have outliers, try --robust cauchy", |_| "");
            let message = format!("the smoothing has not settled, so `sigma` may not hold{advice}");
            summary.warn(Warning::new(WarningCode::NotSettled, message));
        }
        Ok(())
    }

    /// Whether the map could turn or shift about these nodes.
    fn is_adrift(&self, known: &Positions) -> bool {
        let (network, held) = (self.network, &self.network.hints().held);
        let linked = known
            .known()
            .filter(|it| network.neighbours(it.0).len() > 0);
        let is_free = |axis| !held.keys().any(|it| it.1 == axis);
        AnchorSpan::across(network.dim(), linked.map(|it| it.1), is_free).frame() == Frame::Relative
    }

    /// One with this calibration that has seen no window.
    fn afresh(&self) -> Self {
        let mut fresh = Self::new(self.network, self.setting.model, self.seed);
        (fresh.fixed, fresh.setting) = (self.fixed.clone(), self.setting);
        fresh.calibration = self.calibration.clone();
        fresh
    }

    /// A first path for each node that has any position. A tag takes it from the shortest windows
    /// of which half have enough ranges.
    fn paths(&self, samples: &[Sample], window: f64, surveyed: &[usize]) -> Result<Paths> {
        let network = self.network;
        let mut paths = vec![None; network.len()];
        for (node, place) in self.fixed.known() {
            let mut axes = free_axes(network, node);
            axes.retain(|_| surveyed.contains(&node));
            paths[node] = Some(Path::standing(point(place).into(), axes));
        }
        let mut located = vec![Vec::new(); network.len()];
        let mut pending =
            Vec::from_iter((0..network.len()).filter(|&it| !self.fixes[it].is_empty()));
        let (mut log, mut fixes) = (Widening::new(samples, window), self.fixes.clone());
        let has_stand_ins = self.fixed.known().any(|it| !network.is_anchor(it.0));
        let mut length = window;
        loop {
            if self.is_adrift(&self.fixed) && !has_stand_ins {
                super::frames::carry_on(network, length, &mut fixes);
            }
            let is_last = !log.widen();
            pending.retain(|&tag| {
                let (own, enough) = (&fixes[tag], enough(network, tag));
                if !is_last && 2 * own.iter().filter(|it| it.ranges >= enough).count() < own.len() {
                    return true;
                }
                let sure = own.iter().filter(|it| it.status == Status::Located);
                located[tag] = sure.map(|it| it.time).collect();
                let starts = self.fixes[tag]
                    .iter()
                    .map(|it| tick(it.time, window) * window);
                let (starts, axes) = (Vec::from_iter(starts), free_axes(network, tag));
                paths[tag] = Path::moving((&starts, window), &guesses(own), axes);
                false
            });
            if pending.is_empty() {
                break;
            }
            let mut wider = self.afresh();
            (log.windows().into_iter()).try_for_each(|it| wider.advance(it))?;
            (fixes, length) = (wider.fixes, 2.0 * length);
        }
        let mut numbers = 0..;
        Ok(Paths {
            of: (paths
                .iter()
                .map(|it| it.as_ref().and_then(|_| numbers.next())))
            .collect(),
            paths: paths.into_iter().flatten().collect(),
            located,
        })
    }

    /// Puts a tag's fix of this `number` on its path, and measures its misfit to its `ranges`.
    fn refit(&mut self, ranges: &[Range], number: usize, paths: &Paths) {
        let (tag, model, bias) = (ranges[0].tag, self.setting.model, self.setting.bias);
        let (Some(path), Some(fix)) = (paths.get(tag), self.fixes[tag].get_mut(number)) else {
            return;
        };
        let (mut squares, mut weighted, mut count) = (0.0, 0.0, 0.0);
        for (range, other) in ranges
            .iter()
            .filter_map(|it| Some((it, paths.get(it.other)?)))
        {
            let length = distance(&path.at(range.time), &other.at(range.time));
            let misfit = length + bias - range.range;
            let (residual, _) = model.residual(length, range.range - bias);
            (squares, count) = (squares + misfit * misfit, count + 1.0);
            weighted += model.weight(weight(range)) * residual * residual;
            let share = self.fixed.get(range.other).map_or(0.5, |_| 1.0);
            self.stress += share * weight(range) * misfit * misfit;
        }
        self.outlying += usize::from((weighted / count).sqrt() > OUTLYING * model.noise);
        fix.misfit = (count > 0.0).then(|| (squares / count).sqrt());
        fix.position = Some(path.at(fix.time)[..self.network.dim()].to_vec());
        fix.sigma = path.sigma(fix.time).map(|it| it * self.inflation);

        // Far from any window that ruled out a mirror image, the tag may have gone over to one.
        let located = &paths.located[tag];
        let next = located.partition_point(|&it| it < fix.time);
        let around = located[next.saturating_sub(1)..].iter().take(2);
        let gap = around.fold(f64::INFINITY, |gap, it| gap.min((it - fix.time).abs()));
        let drift = path.wander() * (gap * gap * gap / 3.0).sqrt();
        let is_sure = drift <= USELESS * model.length_scale
            && fix.sigma.is_some_and(|it| it <= VAGUE * model.length_scale);
        fix.status = if is_sure {
            Status::Located
        } else {
            Status::Ambiguous
        };
    }
}

/// The positions to start a path from.
fn guesses(fixes: &[Fix]) -> Vec<(f64, Point)> {
    let placed = || {
        fixes
            .iter()
            .filter_map(|it| Some((it, it.position.as_ref()?)))
    };
    let located = placed().filter(|it| it.0.status == Status::Located).count();
    let takes_all = (located as f64) < LOCATED * placed().count() as f64;
    let taken = placed().filter(|it| takes_all || it.0.status == Status::Located);
    Vec::from_iter(taken.map(|(fix, place)| (fix.time, point(place).into())))
}
