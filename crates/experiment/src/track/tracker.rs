//! Goes through a log window by window.

use std::collections::BTreeMap;

use rangemesh_formats::Sample;
use rangemesh_formats::results::{Fix, Status};
use rangemesh_model::stats::median;
use rangemesh_model::{Calibration, Fit, Network, Positions, RangeModel, Robust, distance};

use super::star::{Point, Setting, Spoke, Star};
use super::together::Placed;
use crate::error::Result;

/// Tags and windows from which the noise is first estimated.
const CALIBRATION: usize = 500;
/// Tags that range to each other are dear to solve, so only about so many of their ranges are.
const LINKED_RANGES: usize = 3_000;
/// The noise, as a share of the length scale: where nothing shows it, and at the least.
const NOISE: (f64, f64) = (0.03, 1e-6);
/// A fix whose misfit is above this many noise levels has an outlier.
pub(super) const OUTLYING: f64 = 5.0;
/// One whose misfit is above this share of the length scale too says little of where the tag is.
pub(super) const USELESS: f64 = 0.25;

/// The merged readings between a tag and one other node.
#[derive(Clone, Copy, Debug)]
pub(super) struct Range {
    pub(super) tag: usize,
    pub(super) other: usize,
    pub(super) range: f64,
    pub(super) sigma: Option<f64>,
    readings: usize,
    /// Their mean.
    pub(super) time: f64,
}

#[derive(Clone)]
pub(super) struct Tracker<'a> {
    pub(super) network: &'a Network,
    /// What the user asked for. The setting has what is left to fit in a window.
    pub(super) fit: Fit,
    pub(super) calibration: Calibration,
    /// The factor on each sigma, for the doubt in the calibration.
    pub(super) inflation: f64,
    /// The anchors, and the nodes that serve as such.
    pub(super) fixed: Positions,
    pub(super) setting: Setting,
    pub(super) seed: u64,
    /// Each tag's last position that is fit to start from.
    pub(super) last: Positions,
    /// Node by node.
    pub(super) fixes: Vec<Vec<Fix>>,
    pub(super) stress: f64,
    pub(super) outlying: usize,
}

impl<'a> Tracker<'a> {
    pub(super) fn new(network: &'a Network, model: RangeModel, seed: u64) -> Self {
        let side = network.hints().side.map(|side| (side, network.dim() - 1));
        let calibration = Calibration::none(network, model);
        Self {
            network,
            fit: model.fit,
            inflation: 1.0,
            fixed: network.anchors().clone(),
            setting: Setting {
                model: calibration.corrected_model(),
                bias: 0.0,
                side,
            },
            calibration,
            seed,
            last: Positions::unknown(network.dim(), network.len()),
            fixes: vec![Vec::new(); network.len()],
            stress: 0.0,
            outlying: 0,
        }
    }

    /// Places some nodes once and for all, by the ranges that they have to each other and to
    /// anchors over the whole log.
    pub(super) fn fix_in_place(&mut self, samples: &[Sample], is_still: &[bool]) -> Result<()> {
        let mut ranges = self.merge(samples);
        ranges.retain(|it| {
            is_still[it.tag] && (is_still[it.other] || self.network.is_anchor(it.other))
        });
        if !ranges.is_empty() {
            let model = self.setting.model;
            for (node, placed) in self.solve_together(&ranges, model)? {
                self.fixed.set(node, &placed.point);
            }
        }
        Ok(())
    }

    /// Estimates the noise from the misfit of some windows, so that a few wild ones do not count.
    pub(super) fn measure_noise(&mut self, windows: &[&[Sample]]) {
        let mut stars = Vec::new();
        for window in windows.iter().step_by(windows.len() / CALIBRATION + 1) {
            let ranges = self.merge(window);
            let tags = ranges
                .chunk_by(|a, b| a.tag == b.tag)
                .take(CALIBRATION / windows.len().min(CALIBRATION));
            stars.extend(
                tags.filter_map(|ranges| self.star(ranges))
                    .filter(|star| star.spare() > Some(0)),
            );
        }
        let RangeModel {
            length_scale,
            typical_weight,
            ..
        } = self.setting.model;
        let mut plain = self.setting;
        (plain.model.fit.robust, plain.model.noise, plain.side) = (None, 0.0, None);
        let fit = |star: &Star| Some((star.place(&plain, None)?.cost, star.spare()?));
        let fits = [
            Vec::from_iter(stars.iter().filter_map(fit)),
            self.linked_fits(windows),
        ];
        let surest = (fits.iter()).max_by_key(|fits| fits.iter().map(|it| it.1).sum::<usize>());
        let variance = |&(cost, spare): &(f64, usize)| {
            // The median of a chi-square, by Wilson and Hilferty.
            let root = 1.0 - 2.0 / (9.0 * spare as f64);
            cost / (spare as f64 * root * root * root)
        };
        let measured = median(&mut Vec::from_iter(
            surest.into_iter().flatten().map(variance),
        ));
        let variance = measured.or(typical_weight.map(f64::recip));
        self.setting.model.noise = variance
            .map_or(NOISE.0 * length_scale, f64::sqrt)
            .max(NOISE.1 * length_scale);
    }

    /// The cost and the spare ranges of the tags that range to each other, in some windows.
    fn linked_fits(&self, windows: &[&[Sample]]) -> Vec<(f64, usize)> {
        let pairs = windows
            .iter()
            .flat_map(|it| it.chunk_by(Sample::same_pair))
            .count();
        let fit = |window: &&[Sample]| {
            let ranges = self.merge(window);
            let tags = ranges.chunk_by(|a, b| a.tag == b.tag);
            self.least_cost(&Vec::from_iter(
                tags.filter(|it| self.star(it).is_none()).flatten().copied(),
            ))
        };
        (windows
            .iter()
            .step_by(pairs / LINKED_RANGES + 1)
            .filter_map(fit))
        .collect()
    }

    /// Adds a fix for each tag that has readings in a window, where they are pair by pair.
    pub(super) fn advance(&mut self, window: &[Sample]) -> Result<()> {
        let ranges = self.merge(window);
        let tags = || ranges.chunk_by(|a, b| a.tag == b.tag);
        let mut linked = Vec::new();
        for ranges in tags() {
            let Some(star) = self.star(ranges) else {
                linked.extend_from_slice(ranges);
                continue;
            };
            let mut fix = unplaced(ranges);
            if let Some(placed) = star.place(&self.setting, self.last.get(ranges[0].tag).map(point))
            {
                fix.position = Some(placed.point.as_slice()[..self.network.dim()].to_vec());
                fix.status = if placed.is_unique {
                    Status::Located
                } else {
                    Status::Ambiguous
                };
                fix.sigma = star
                    .sigma(&placed.point, &self.setting)
                    .map(|it| it * self.inflation);
            }
            self.add(ranges, fix, &BTreeMap::new());
        }
        if linked.is_empty() {
            return Ok(());
        }
        let mut model = self.setting.model;
        model.fit.estimate_bias = false;
        let placed = self.solve_together(&linked, model)?;
        for ranges in linked.chunk_by(|a, b| a.tag == b.tag) {
            let mut fix = unplaced(ranges);
            if let Some(it) = placed.get(&ranges[0].tag) {
                (fix.position, fix.status, fix.sigma) =
                    (Some(it.point.clone()), it.status, it.sigma);
            }
            self.add(ranges, fix, &placed);
        }
        Ok(())
    }

    /// Measures a fix's misfit, and keeps it. `tags` has the other tags that it has ranges to.
    fn add(&mut self, ranges: &[Range], mut fix: Fix, tags: &BTreeMap<usize, Placed>) {
        let (tag, Setting { model, bias, .. }) = (ranges[0].tag, self.setting);
        if let Some(point) = &fix.position {
            let (mut squares, mut weighted, mut kept) = (0.0, 0.0, 0.0);
            for range in ranges {
                let moving = tags.get(&range.other).map(|it| &it.point[..]);
                let Some(other) = self.fixed.get(range.other).or(moving) else {
                    continue;
                };
                let length = distance(point, other);
                let (misfit, (residual, _)) = (
                    length + bias - range.range,
                    model.residual(length, range.range - bias),
                );
                let squared = model.weight(weight(range)) * residual * residual;
                squares += misfit * misfit;
                weighted += squared;
                kept += squared * model.loss(model.weight(weight(range)), residual).kept;
                // A range between two tags comes up twice.
                self.stress +=
                    weight(range) * misfit * misfit / if moving.is_some() { 2.0 } else { 1.0 };
            }
            let mean = |sum: f64| (sum / ranges.len() as f64).sqrt();
            fix.misfit = Some(mean(squares));
            // Under `nlos`, blocked paths are what the user has said to expect.
            let unexplained = if model.fit.robust == Some(Robust::Nlos) {
                kept
            } else {
                weighted
            };
            self.outlying += usize::from(mean(unexplained) > OUTLYING * model.noise);
            if mean(kept) > (USELESS * model.length_scale).max(OUTLYING * model.noise) {
                fix.status = Status::Ambiguous;
            } else {
                self.last.set(tag, point);
            }
        }
        self.fixes[tag].push(fix);
    }

    /// Each pair's readings by their median, for each end that is not fixed, tag by tag.
    pub(super) fn merge(&self, samples: &[Sample]) -> Vec<Range> {
        let (mut ranges, mut values) = (Vec::new(), Vec::new());
        for pair in samples.chunk_by(Sample::same_pair) {
            let mut middle = |value: fn(&Sample) -> f64| {
                values.clear();
                values.extend(pair.iter().map(value).filter(|value| !value.is_nan()));
                median(&mut values)
            };
            let (range, sigma) = (
                middle(|it| it.range).unwrap_or_default(),
                middle(|it| it.sigma),
            );
            let (first, readings) = (pair[0], pair.len());
            let time = first.time
                + pair.iter().map(|it| it.time - first.time).sum::<f64>() / readings as f64;
            for (tag, other) in [
                (first.a as usize, first.b as usize),
                (first.b as usize, first.a as usize),
            ] {
                if self.fixed.get(tag).is_none() {
                    ranges.push(self.corrected(Range {
                        tag,
                        other,
                        range,
                        sigma,
                        readings,
                        time,
                    }));
                }
            }
        }
        ranges.sort_unstable_by_key(|range| (range.tag, range.other));
        ranges
    }

    /// Without the offsets of its ends.
    pub(super) fn corrected(&self, mut range: Range) -> Range {
        range.range = self
            .calibration
            .corrected((range.tag, range.other), range.range);
        range
    }

    /// One tag's ranges, unless it has one to another tag.
    pub(super) fn star(&self, ranges: &[Range]) -> Option<Star> {
        let spoke = |range: &Range| {
            let (to, weight) = (
                point(self.fixed.get(range.other)?),
                self.setting.model.weight(weight(range)),
            );
            Some(Spoke {
                to,
                range: range.range,
                weight,
            })
        };
        let held = |axis: usize| {
            self.network
                .hints()
                .held
                .get(&(ranges[0].tag, axis))
                .copied()
        };
        Some(Star {
            spokes: ranges.iter().map(spoke).collect::<Option<_>>()?,
            free: Point::from_fn(|axis, _| {
                f64::from(axis < self.network.dim() && held(axis).is_none())
            }),
            held: Point::from_fn(|axis, _| held(axis).unwrap_or(0.0)),
        })
    }
}

fn unplaced(ranges: &[Range]) -> Fix {
    let (first, readings) = (
        ranges[0].time,
        ranges.iter().map(|it| it.readings).sum::<usize>(),
    );
    let later: f64 = ranges
        .iter()
        .map(|it| (it.time - first) * it.readings as f64)
        .sum();
    Fix::new(first + later / readings as f64, ranges.len())
}

pub(super) fn weight(range: &Range) -> f64 {
    range.sigma.map_or(1.0, |sigma| 1.0 / (sigma * sigma))
}

pub(super) fn point(coordinates: &[f64]) -> Point {
    Point::from_fn(|axis, _| coordinates.get(axis).copied().unwrap_or(0.0))
}
