//! Self-localization as a shared-variable problem: every node holds the whole map.
//!
//! The vector stacks the positions of all nodes but the anchors. A node's objective is half the
//! stress of its own links, so the objectives sum to the stress.

use serde::{Deserialize, Serialize};

use super::dense::normals;
use super::private::{Data, Loss};
use super::problem::{Problem, ProblemError, Units, weighted};
use crate::random::stream;
use crate::stats::median;
use crate::{Network, distance};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Share {
    dim: usize,
    points: usize,
    own: End,
    /// Each neighbour, with its range and weight.
    links: Vec<(End, f64, f64)>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum End {
    Anchor(Vec<f64>),
    Unknown(usize),
}

/// The nodes that are not anchors, numbered in order.
pub(super) struct Unknowns {
    pub(super) index: Vec<Option<usize>>,
    pub(super) count: usize,
    pub(super) labels: Vec<String>,
}

impl Unknowns {
    pub(super) fn of(network: &Network) -> Self {
        let (mut index, mut labels, mut count) = (vec![None; network.len()], Vec::new(), 0);
        for node in (0..network.len()).filter(|&node| !network.is_anchor(node)) {
            index[node] = Some(count);
            count += 1;
            labels.extend(
                (0..network.dim()).map(|axis| match ["x", "y", "z"].get(axis) {
                    Some(name) => format!("{name}[{}]", network.id(node)),
                    None => format!("x{}[{}]", axis + 1, network.id(node)),
                }),
            );
        }
        Self {
            index,
            count,
            labels,
        }
    }
}

pub(super) fn anchor_radius(network: &Network, centre: &[f64]) -> f64 {
    let anchors = network.anchors().known();
    anchors.fold(0.0, |most, (_, at)| distance(at, centre).max(most))
}

impl Problem {
    /// Self-localization with the whole map at every node. The objective is the stress, and the
    /// start is a random map around the anchors.
    pub fn map(network: &Network, seed: u64) -> Result<Self, ProblemError> {
        let (unknowns, dim) = (Unknowns::of(network), network.dim());
        let ranges = network.links().iter().map(|link| link.range);
        let mut ranges: Vec<f64> = ranges.filter(|&range| range > 0.0).collect();
        let length =
            median(&mut ranges).ok_or(ProblemError::Data("the network has no range above zero"))?;

        // A node's curvature is at most the sum of its weights plus the largest of them.
        let curvature = |node| {
            let weights = network.neighbours(node).map(|(_, link)| link.weight);
            weights.clone().sum::<f64>() + weights.fold(0.0, f64::max)
        };
        let weight = 2.0 / (0..network.len()).map(curvature).fold(0.0, f64::max);
        let units = Units {
            origin: network.anchor_span().centre.unwrap_or(vec![0.0; dim]),
            coordinate: length,
            objective: length * length * network.len() as f64 / weight,
        };
        let end = |node: usize| match unknowns.index[node] {
            Some(index) => End::Unknown(index),
            None => End::Anchor(units.scale(network.anchors().get(node).unwrap_or_default())),
        };
        let shares = (0..network.len()).map(|node| {
            let links = network.neighbours(node);
            Data::Map(Share {
                dim,
                points: unknowns.count,
                own: end(node),
                links: links
                    .map(|(to, l)| (end(to), l.range / length, l.weight))
                    .collect(),
            })
        });
        let objectives = weighted(weight, shares);

        let radius = anchor_radius(network, &units.origin) / length;
        // A compact network is about the square root of its size across, in ranges.
        let longest = ranges.iter().copied().fold(0.0, f64::max) / length;
        let beyond = longest.max((network.len() as f64).sqrt());
        let rng = &mut stream(seed, "map start");
        Ok(Self {
            ids: (0..network.len())
                .map(|n| network.id(n).to_owned())
                .collect(),
            objectives,
            start: normals(rng, unknowns.count * dim, radius.max(1.0) / 4.0),
            labels: unknowns.labels,
            span: radius + beyond,
            units,
        })
    }
}

impl Share {
    fn point<'a>(&self, end: &'a End, x: &'a [f64]) -> &'a [f64] {
        match end {
            End::Anchor(position) => position,
            End::Unknown(index) => &x[index * self.dim..][..self.dim],
        }
    }
}

impl Loss for Share {
    fn dim(&self) -> usize {
        self.points.saturating_mul(self.dim)
    }

    fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let own = self.point(&self.own, x);
        let mut value = 0.0;
        for (end, range, weight) in &self.links {
            let other = self.point(end, x);
            let length = distance(own, other);
            value += 0.5 * weight * (length - range) * (length - range);
            // Between two nodes on one point, zero is a subgradient.
            let pull = if length > 0.0 {
                weight * (length - range) / length
            } else {
                0.0
            };
            for (end, pull) in [(&self.own, pull), (end, -pull)] {
                if let End::Unknown(index) = end {
                    for axis in 0..self.dim {
                        gradient[index * self.dim + axis] += pull * (own[axis] - other[axis]);
                    }
                }
            }
        }
        value
    }

    fn is_well_formed(&self) -> bool {
        let ends = self.links.iter().map(|link| &link.0);
        ends.chain([&self.own]).all(|end| match end {
            End::Anchor(position) => position.len() == self.dim,
            End::Unknown(index) => *index < self.points,
        })
    }
}
