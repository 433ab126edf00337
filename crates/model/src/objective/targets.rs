//! Target localization: equation (6) of Swenson, Kar, Poor and Moura, "Distributed Global
//! Optimization by Annealing".
//!
//! The vector stacks T targets. A sensor at s with ranges r_k has the objective
//! Σ_k g(‖x_k − s‖, r_k) while ‖x‖ / T < R, and ‖x‖² once ‖x‖ / T > R + 1. Here g(y, r) is
//! (y − r)² for y > r / 2, and a concave cap nearer the sensor. Polynomials join the pieces so
//! that there are three continuous derivatives.

use serde::{Deserialize, Serialize};

use super::dense::{add, dot, norm};
use super::map::{Unknowns, anchor_radius};
use super::private::{Data, Loss};
use super::problem::{Problem, ProblemError, Units, weighted};
use crate::stats::median;
use crate::{Network, distance};

/// The width of the joint between the cap and (y − r)², as a share of r. The paper gives none.
const JOINT: f64 = 0.1;
/// The least R. The paper's trajectories stayed within this distance of the origin.
const LEAST_RADIUS: f64 = 3.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Share {
    sensor: Vec<f64>,
    targets: usize,
    /// Each target that the sensor measured, with the range.
    ranges: Vec<(usize, f64)>,
    radius: f64,
}

impl Problem {
    /// Target localization. The anchors of the network are the sensors, and its other nodes the
    /// targets. The objective is the sum over the sensors, and the start is their centroid.
    pub fn targets(network: &Network) -> Result<Self, ProblemError> {
        let unknowns = Unknowns::of(network);
        let sensors: Vec<(usize, &[f64])> = network.anchors().known().collect();
        let measured = |sensor| network.neighbours(sensor).map(|(_, link)| link.range);
        let mut ranges: Vec<f64> = sensors.iter().flat_map(|s| measured(s.0)).collect();
        let (Some(centroid), Some(typical)) = (network.anchor_span().centre, median(&mut ranges))
        else {
            return Err(ProblemError::Data(
                "target localization needs a range from a sensor (an anchor) to a target",
            ));
        };
        let extent = anchor_radius(network, &centroid).max(typical);
        let units = units(extent, &centroid, sensors.len());
        let longest = ranges.iter().copied().fold(0.0, f64::max);
        let span = (anchor_radius(network, &units.origin) + longest) / units.coordinate;

        let shares = sensors.iter().map(|&(sensor, position)| {
            let ranges = network.neighbours(sensor).filter_map(|(target, link)| {
                Some((unknowns.index[target]?, link.range / units.coordinate))
            });
            Data::Targets(Share {
                sensor: units.scale(position),
                targets: unknowns.count,
                ranges: ranges.collect(),
                radius: span.max(LEAST_RADIUS),
            })
        });
        Ok(Self {
            ids: sensors.iter().map(|s| network.id(s.0).to_owned()).collect(),
            objectives: weighted(1.0, shares),
            labels: unknowns.labels,
            start: units.scale(&centroid.repeat(unknowns.count)),
            span: span.max(1.0),
            units,
        })
    }
}

/// A power of two and, where it will do, the origin: a layout of the paper's size stays as it is.
fn units(extent: f64, centroid: &[f64], sensors: usize) -> Units {
    let extent = if extent > 0.0 { extent } else { 1.0 };
    let coordinate = libm::exp2(libm::log2(extent).round());
    let centred = norm(centroid) <= coordinate / 2.0;
    Units {
        origin: centroid
            .iter()
            .map(|&c| if centred { 0.0 } else { c })
            .collect(),
        coordinate,
        objective: coordinate * coordinate * sensors as f64,
    }
}

/// g(y, r), and its derivative by y over y, which stays finite at the sensor.
///
/// The paper's cap is (r / 2)² − y², which misses the outer piece by r² / 4. This one has the
/// same slope and meets it.
pub(super) fn ring(y: f64, r: f64) -> (f64, f64) {
    if y > r / 2.0 {
        return ((y - r) * (y - r), 2.0 * (y - r) / y);
    }
    let (cap, width) = (r * r / 2.0 - y * y, JOINT * r);
    let past = y - (r / 2.0 - width);
    if past <= 0.0 {
        return (cap, -2.0);
    }
    // The Hermite polynomial from 0 to the outer piece's excess over the cap, 2 (y − r / 2)².
    let (u, v) = (past / width, 1.0 - past / width);
    let joint = u * u * u * u * v * v * (1.0 + 4.0 * v);
    let slope = u * u * u * v * (4.0 * v * (1.0 + 4.0 * v) - u * (2.0 + 12.0 * v));
    (
        cap + 2.0 * width * width * joint,
        2.0 * width * slope / y - 2.0,
    )
}

/// A step from 0 to 1 whose first three derivatives vanish at both ends, and its slope.
fn smooth_step(u: f64) -> (f64, f64) {
    let u = u.clamp(0.0, 1.0);
    let both = u * (1.0 - u);
    (
        u * u * u * u * (35.0 - u * (84.0 - u * (70.0 - 20.0 * u))),
        140.0 * both * both * both,
    )
}

impl Loss for Share {
    fn dim(&self) -> usize {
        self.targets.saturating_mul(self.sensor.len())
    }

    fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let (dim, targets, squared) = (self.sensor.len(), self.targets as f64, dot(x, x));
        let (outer, outer_slope) = smooth_step(squared.sqrt() / targets - self.radius);
        let mut inner = 0.0;
        for &(target, range) in &self.ranges {
            let point = &x[target * dim..][..dim];
            let (value, slope) = ring(distance(point, &self.sensor), range);
            inner += value;
            for (axis, sensor) in self.sensor.iter().enumerate() {
                gradient[target * dim + axis] += (1.0 - outer) * slope * (point[axis] - sensor);
            }
        }
        if outer > 0.0 {
            let shift = outer_slope * (squared - inner) / (targets * squared.sqrt());
            add(gradient, 2.0 * outer + shift, x);
        }
        (1.0 - outer) * inner + outer * squared
    }

    fn is_well_formed(&self) -> bool {
        self.ranges.iter().all(|&(target, _)| target < self.targets)
    }
}
