//! Finds one point from its distances to known points.

use rand::{Rng, RngExt};
use rangemesh_model::distance;

use crate::escape::{Neighbour, local_stress};

/// Starts, spread around the nearest known point. The stress of one point has few minima.
const STARTS: usize = 4;
/// Steps from each start, enough to tell the basins apart.
const SCOUTING_STEPS: usize = 5;
/// Further steps from the best.
const FINAL_STEPS: usize = 10;
/// Majorization converges for any factor below 2, and faster near it.
const OVER_RELAXATION: f64 = 1.8;

/// The point of least stress against `known`, in up to three dimensions. `None` if there are none.
pub(crate) fn multilaterate(known: &[Neighbour<'_>], rng: &mut impl Rng) -> Option<Vec<f64>> {
    let nearest = known.iter().min_by(|a, b| a.range.total_cmp(&b.range))?;
    let dim = nearest.position.len();
    let mut direction = [0.0; 3];
    let mut best = (f64::INFINITY, [0.0; 3]);
    for start in 0..STARTS {
        // Opposite pairs cover both sides of any mirror.
        direction = if start % 2 == 0 {
            rng.random::<[f64; 3]>().map(|c| c - 0.5)
        } else {
            direction.map(|c| -c)
        };
        let scale = nearest.range / distance(&direction[..dim], &[0.0; 3]).max(f64::EPSILON);
        let mut point = [0.0; 3];
        for k in 0..dim {
            point[k] = nearest.position[k] + scale * direction[k];
        }
        descend(&mut point[..dim], known, SCOUTING_STEPS);
        let stress = local_stress(&point[..dim], known);
        if stress < best.0 {
            best = (stress, point);
        }
    }
    descend(&mut best.1[..dim], known, FINAL_STEPS);
    Some(best.1[..dim].to_vec())
}

/// Lowers the stress of `point`, of up to three dimensions, by majorization.
pub(crate) fn descend(point: &mut [f64], known: &[Neighbour<'_>], steps: usize) {
    match point {
        [_] => descend_in::<1>(point, known, steps),
        [_, _] => descend_in::<2>(point, known, steps),
        _ => descend_in::<3>(point, known, steps),
    }
}

fn descend_in<const D: usize>(point: &mut [f64], known: &[Neighbour<'_>], steps: usize) {
    let gain = OVER_RELAXATION / known.iter().map(|n| n.weight).sum::<f64>();
    let mut x: [f64; D] = std::array::from_fn(|k| point[k]);
    for _ in 0..steps {
        let mut gradient = [0.0; D];
        for neighbour in known {
            let theirs = &neighbour.position[..D];
            let length = distance(&x, theirs).max(f64::EPSILON);
            let pull = neighbour.weight * (1.0 - neighbour.range / length);
            (0..D).for_each(|k| gradient[k] += pull * (x[k] - theirs[k]));
        }
        (0..D).for_each(|k| x[k] -= gain * gradient[k]);
    }
    point.copy_from_slice(&x);
}
