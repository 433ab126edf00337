//! The diagnosis, for people.

use std::collections::BTreeMap;

use rangemesh_model::Frame;
use rangemesh_solve::Verdict;

use super::Diagnosis;
use super::limit::{Limit, NoiseSource, Place};
use super::point::{Point, Test};
use crate::terminal::{count, counted, figure, some_of};

/// Components, and sensors with the widest bounds, that are named. The JSON has them all.
const SHOWN: usize = 5;

pub(super) fn certainty(dim: usize) -> &'static str {
    match dim {
        1 => "In 1-D the tests are exact for sensors in general position.",
        2 => {
            "For sensors in general position, too few neighbours, flips and flexes are exact.\n\
             \"No range to spare\" is a heuristic. Noise can still flip an unmarked sensor\n\
             whose neighbours are nearly in line."
        }
        _ => {
            "For sensors in general position, too few neighbours and flips are exact, and so is\n\
             each flex that is marked. The rest is a heuristic: beyond 2-D no exact test of the\n\
             links is known, so an unmarked sensor may still flex or have a second place."
        }
    }
}

/// Labelled lines. A label stands only on the first of its lines.
#[derive(Default)]
struct Lines(Vec<(&'static str, String)>, &'static str);

impl Lines {
    fn add(&mut self, label: &'static str, text: impl AsRef<str>) {
        for line in text.as_ref().lines() {
            let repeated = std::mem::replace(&mut self.1, label) == label;
            self.0
                .push((if repeated { "" } else { label }, line.to_owned()));
        }
    }

    /// Says something of some sensors, if there are any.
    fn list(&mut self, label: &'static str, ids: &[&str], what: impl std::fmt::Display) {
        if !ids.is_empty() {
            self.add(
                label,
                format!("{} {what}: {}", counted(ids.len(), "sensor"), some_of(ids)),
            );
        }
    }
}

impl Diagnosis<'_> {
    pub(crate) fn facts(&self) -> Vec<(&'static str, String)> {
        let mut lines = Lines::default();
        self.structure(&mut lines);
        lines.add("Anchors", self.anchors());
        self.ambiguities(&mut lines);
        if let Some(limit) = &self.bound {
            self.limit(limit, &mut lines);
        }
        if let Some(point) = &self.positions {
            point.describe(&mut lines);
        }
        lines.0
    }

    fn structure(&self, lines: &mut Lines) {
        let network = &self.network;
        let [nodes, anchors, links] = [
            (network.nodes, "node"),
            (network.anchors, "anchor"),
            (network.links, "link"),
        ]
        .map(|(n, noun)| counted(n, noun));
        lines.add(
            "Network",
            format!(
                "{}: {nodes} in {}-D, with {anchors} and {links}",
                network.name, network.dim
            ),
        );
        lines.add("Components", count(self.components.len()));
        for component in self
            .components
            .iter()
            .take(SHOWN)
            .filter(|_| self.components.len() > 1)
        {
            let flaw = match component.frame {
                _ if component.anchors == component.nodes || component.anchors == 0 => "",
                Frame::Absolute => "",
                Frame::Mirrored => ", which leave a mirror image",
                Frame::Relative => ", too few to hold it",
            };
            lines.add(
                "Components",
                format!(
                    "{} with {}{flaw}",
                    counted(component.nodes, "node"),
                    counted(component.anchors, "anchor")
                ),
            );
        }
        if self.components.len() > SHOWN {
            lines.add(
                "Components",
                format!("and {} more", count(self.components.len() - SHOWN)),
            );
        }
        if let Some(it) = &self.degrees {
            lines.add(
                "Degree",
                format!(
                    "{} to {}, median {}, mean {:.1}",
                    it.min, it.max, it.median, it.mean
                ),
            );
        }
    }

    fn anchors(&self) -> String {
        let (dim, linked) = (self.network.dim, self.linked_anchors);
        let flaw = match (linked <= dim, dim) {
            (true, _) => format!(
                "too few anchors: {linked} with a range, where {dim}-D needs {}",
                dim + 1
            ),
            (false, 1) => "the anchors are all at one point".to_owned(),
            (false, 2) => "the anchors are collinear".to_owned(),
            (false, 3) if self.frame == Frame::Relative => "the anchors are collinear".to_owned(),
            (false, 3) => "the anchors are coplanar".to_owned(),
            (false, _) => format!("the anchors span fewer than {dim} dimensions"),
        };
        match self.frame {
            Frame::Absolute => format!("{} with a range, which fix the map", count(linked)),
            Frame::Mirrored => {
                format!("{flaw}, so a mirror image of the whole map fits equally well")
            }
            Frame::Relative => {
                format!("{flaw}, so the map is relative: it may be turned or mirrored")
            }
        }
    }

    fn ambiguities(&self, lines: &mut Lines) {
        let it = self.statuses;
        let [located, ambiguous, unreachable] =
            [it.located, it.ambiguous, it.unreachable].map(count);
        lines.add(
            "Sensors",
            format!("{located} can be located, {ambiguous} ambiguous, {unreachable} unreachable"),
        );
        let goal = if self.network.anchors == 0 {
            "the largest component"
        } else {
            "an anchor"
        };
        lines.list(
            "Unreachable",
            &self.unreachable,
            format!("with no path to {goal}"),
        );
        let mut by_reason: BTreeMap<_, Vec<&str>> = BTreeMap::new();
        self.ambiguous
            .iter()
            .for_each(|it| by_reason.entry(it.reason).or_default().push(it.id));
        for (reason, ids) in by_reason {
            lines.list("Ambiguous", &ids, reason);
        }
        lines.add("Certainty", self.certainty);
    }

    fn limit(&self, limit: &Limit, lines: &mut Lines) {
        if let (Some(rmse), Some(median)) = (limit.rmse, limit.median) {
            lines.add(
                "Bound",
                format!(
                    "RMSE {} at best (Cramér-Rao); the median sensor {}",
                    precise(rmse),
                    figure(median)
                ),
            );
        }
        if let Some(rmse) = limit
            .located_rmse
            .filter(|_| limit.located_rmse != limit.rmse)
        {
            lines.add(
                "Bound",
                format!("RMSE {} without the ambiguous sensors", precise(rmse)),
            );
        }
        let mut widest: Vec<(f64, &str)> = self
            .sensors
            .iter()
            .filter_map(|it| Some((it.bound?, it.id)))
            .collect();
        widest.sort_by(|a, b| b.0.total_cmp(&a.0));
        let widest: Vec<String> = widest
            .iter()
            .take(SHOWN)
            .map(|(bound, id)| format!("{id} ({})", figure(*bound)))
            .collect();
        if !widest.is_empty() {
            lines.add("Bound", format!("widest: {}", widest.join(", ")));
        }
        lines.list("Bound", &limit.unbounded, "left out, free to move");
        let at = match limit.at {
            Place::Truth => "the true positions",
            Place::Positions => "the given positions",
            Place::Solution => "the centralized solution",
        };
        let from = match limit.noise_from {
            NoiseSource::Given => "as given",
            NoiseSource::Sigma => "the median sigma",
            NoiseSource::Truth => "the ranges' error",
            NoiseSource::Residuals => "estimated from its residuals",
            NoiseSource::Cliques => "estimated from the ranges alone",
        };
        lines.add(
            "Bound",
            format!("at {at}, for noise of {} ({from})", figure(limit.noise)),
        );
    }
}

/// With one more digit than usual, since bounds get compared with published ones.
fn precise(value: f64) -> String {
    match value {
        1e-4..1e3 => format!("{value:.*}", (4.0 - libm::log10(value).floor()) as usize),
        _ => figure(value),
    }
}

impl Point<'_> {
    fn describe(&self, lines: &mut Lines) {
        let gain = format!(
            "a step along the gradient gains {}% of the cost",
            figure(100.0 * self.first_order_gain)
        );
        lines.add(
            "Positions",
            match self.verdict {
                Verdict::NonDifferentiable => {
                    "non-differentiable, and so no minimum: linked nodes coincide".to_owned()
                }
                Verdict::Saddle => {
                    "a saddle: the gradient is zero, but the cost curves down".to_owned()
                }
                Verdict::LocalMinimum if self.positive_definite => {
                    "a strict local minimum".to_owned()
                }
                Verdict::LocalMinimum => {
                    "a local minimum to second order; some motion costs next to nothing".to_owned()
                }
                _ if self.positive_definite => {
                    format!("not stationary, though the cost curves up all round:\n{gain}")
                }
                _ => format!("not stationary: {gain}"),
            },
        );
        let pairs: Vec<String> = self
            .coincident
            .iter()
            .map(|[a, b]| format!("{a} and {b}"))
            .collect();
        lines.add("Positions", some_of(&pairs));
        lines.list(
            "Positions",
            &self.missing,
            "left out, with no position in the file",
        );
        lines.add("Stress", figure(self.stress));
        lines.add(
            "Bias",
            self.bias
                .map(|bias| format!("{} on every range", figure(bias)))
                .unwrap_or_default(),
        );
        for (label, test) in [
            ("Theorem 15", &self.theorem_15),
            ("Node blocks", &self.node_blocks),
            ("Cluster blocks", &self.cluster_blocks),
        ] {
            lines.add(label, test.as_ref().map(Test::describe).unwrap_or_default());
        }
        let smallest = self
            .smallest_eigenvalue
            .map(|value| format!("smallest eigenvalue {}", figure(value)));
        lines.add("Hessian", smallest.unwrap_or_default());
        for it in &self.worst_ranges {
            let [range, distance] = [it.range, it.distance].map(figure);
            lines.add(
                "Worst ranges",
                format!("{} to {}: measured {range}, fitted {distance}", it.a, it.b),
            );
        }
    }
}

impl Test<'_> {
    fn describe(&self) -> String {
        let least = format!("smallest eigenvalue at most {}", figure(self.least));
        match self.rejected.len() {
            0 => format!("passed; {least}"),
            failed => format!(
                "failed at {} ({}); {least}",
                counted(failed, "sensor"),
                some_of(&self.rejected)
            ),
        }
    }
}
