//! EP-D and the local optimality test, from Gur and Sabach, "Network Localization and
//! Multi-Dimensional Scaling: Escaping Saddles and a Local Optimality Condition" (2025).
//!
//! The stress has a kink wherever two neighbours coincide, and a gradient method can stall
//! there. From a kink, any direction or its opposite leads down (their Lemma 18), so a node
//! halves a step along both until one lowers its own stress (their Procedure 2). That lowers the
//! whole stress too, provided that no neighbour moves in the same round.

use nalgebra::{DMatrix, DVector};
use rand::Rng;
use rangemesh_model::distance;
use rangemesh_model::random::gaussian;

/// Backtracking gives up here, since a smaller step is lost in rounding.
const MOST_HALVINGS: usize = 48;

/// One term of a node's own stress.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Neighbour<'a> {
    /// Where the node last heard it to be.
    pub(crate) position: &'a [f64],
    pub(crate) range: f64,
    pub(crate) weight: f64,
}

pub(crate) fn local_stress(position: &[f64], neighbours: &[Neighbour<'_>]) -> f64 {
    let term = |n: &Neighbour<'_>| {
        let misfit = distance(position, n.position) - n.range;
        n.weight * misfit * misfit
    };
    neighbours.iter().map(term).sum()
}

/// The longest range to a neighbour that lies within `tolerance`, though it should not. A zero
/// range makes no kink.
fn kink(position: &[f64], neighbours: &[Neighbour<'_>], tolerance: f64) -> Option<f64> {
    neighbours
        .iter()
        .filter(|n| n.range > 2.0 * tolerance && distance(position, n.position) <= tolerance)
        .map(|n| n.range)
        .reduce(f64::max)
}

/// EP-D for one node: if it lies within `tolerance` of a neighbour, moves it to a point of lower
/// local stress that does not. Returns whether it moved.
pub(crate) fn escape(
    position: &mut [f64],
    neighbours: &[Neighbour<'_>],
    tolerance: f64,
    rng: &mut impl Rng,
) -> bool {
    let Some(range) = kink(position, neighbours, tolerance) else {
        return false;
    };
    let direction = DVector::from_fn(position.len(), |_, _| gaussian(rng)).normalize();
    backtrack(position, neighbours, direction.as_slice(), range, tolerance)
}

/// The local optimality test: if the node's own block of the Hessian has a negative eigenvalue,
/// moves it down along that eigenvector. Returns whether it moved.
///
/// This finds every saddle that the paper's Theorem 15 does, and holds with weights too.
pub(crate) fn leave_saddle(position: &mut [f64], neighbours: &[Neighbour<'_>]) -> bool {
    let dim = position.len();
    let mut block = DMatrix::zeros(dim, dim);
    for neighbour in neighbours {
        let length = distance(position, neighbour.position);
        if length == 0.0 {
            continue;
        }
        let ratio = neighbour.range / length;
        let unit = |k: usize| (position[k] - neighbour.position[k]) / length;
        for (r, c) in (0..dim).flat_map(|r| (0..dim).map(move |c| (r, c))) {
            let identity = f64::from(r == c);
            block[(r, c)] +=
                neighbour.weight * ((1.0 - ratio) * identity + ratio * unit(r) * unit(c));
        }
    }
    // Cholesky is the cheap way to pass, and nearly every node does.
    if block.clone().cholesky().is_some() {
        return false;
    }
    let Some(eigen) = block.try_symmetric_eigen(f64::EPSILON, 100) else {
        return false;
    };
    let (lowest, curvature) = eigen.eigenvalues.argmin();
    let reach = neighbours.iter().map(|n| n.range).fold(0.0, f64::max);
    let direction = eigen.eigenvectors.column(lowest);
    curvature < 0.0 && backtrack(position, neighbours, direction.as_slice(), reach, 0.0)
}

/// Double backtracking along ±`direction`.
fn backtrack(
    position: &mut [f64],
    neighbours: &[Neighbour<'_>],
    direction: &[f64],
    mut step: f64,
    tolerance: f64,
) -> bool {
    let before = local_stress(position, neighbours);
    let mut trial = position.to_vec();
    for _ in 0..MOST_HALVINGS {
        for signed in [step, -step] {
            for ((trial, start), along) in trial.iter_mut().zip(&*position).zip(direction) {
                *trial = start + signed * along;
            }
            if local_stress(&trial, neighbours) < before
                && kink(&trial, neighbours, tolerance).is_none()
            {
                position.copy_from_slice(&trial);
                return true;
            }
        }
        step /= 2.0;
        if step < tolerance {
            break;
        }
    }
    false
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rangemesh_model::random::stream;

    use super::*;
    use crate::turns::Turns;

    /// Thirty sensors in the unit square, with exact ranges up to 0.4.
    fn links() -> Vec<Vec<(usize, f64)>> {
        let mut rng = stream(3, "layout");
        let truth: Vec<[f64; 2]> = (0..30).map(|_| rng.random()).collect();
        let near = |a: usize| {
            let all = (0..30).map(|b| (b, distance(&truth[a], &truth[b])));
            all.filter(|&(b, range)| a != b && range < 0.4).collect()
        };
        (0..30).map(near).collect()
    }

    fn view<'a>(links: &[(usize, f64)], positions: &'a [[f64; 2]]) -> Vec<Neighbour<'a>> {
        let neighbour = |&(b, range): &(usize, f64)| Neighbour {
            position: &positions[b],
            range,
            weight: 1.0,
        };
        links.iter().map(neighbour).collect()
    }

    #[test]
    fn from_one_point_every_round_of_escapes_lowers_the_stress_until_all_are_apart() {
        let (links, mut rng) = (links(), stream(1, "escape"));
        let stress = |at: &[[f64; 2]]| {
            (0..30)
                .map(|a| local_stress(&at[a], &view(&links[a], at)))
                .sum::<f64>()
        };
        let mut positions = vec![[0.5, 0.5]; 30];
        for round in 0..300 {
            let heard = positions.clone();
            for (a, position) in positions.iter_mut().enumerate() {
                if Turns::new(a as u32, links[a].iter().map(|l| l.0 as u32)).include(round) {
                    escape(position, &view(&links[a], &heard), 0.0, &mut rng);
                }
            }
            assert!(positions == heard || stress(&positions) < stress(&heard));
        }
        for (a, links) in links.iter().enumerate() {
            assert!(links.iter().all(|&(b, _)| positions[a] != positions[b]));
        }
    }

    #[test]
    fn a_zero_range_is_no_kink() {
        let twin = [Neighbour {
            position: &[1.0, 1.0],
            range: 0.0,
            weight: 1.0,
        }];
        assert!(!escape(&mut [1.0, 1.0], &twin, 0.0, &mut stream(1, "")));
    }

    #[test]
    fn a_node_squeezed_between_two_neighbours_leaves_sideways_and_a_taut_one_stays() {
        let between = |range| {
            [&[-1.0, 0.0], &[1.0, 0.0]].map(|position| Neighbour {
                position,
                range,
                weight: 1.0,
            })
        };
        let mut position = [0.0, 0.0];
        assert!(!leave_saddle(&mut position, &between(0.9)));
        // Theorem 15 would need a range above 2 to notice this saddle.
        assert!(leave_saddle(&mut position, &between(1.2)));
        assert!(position[0] == 0.0 && position[1] != 0.0);
        assert!(local_stress(&position, &between(1.2)) < 0.08);
    }
}
