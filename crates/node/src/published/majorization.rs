//! Majorization of the stress, with q_j the position last heard from neighbour j:
//!
//! ```text
//! x ← ½ x + ½ Σ_j w_j (q_j + r_j (x − q_j) / ‖x − q_j‖) / Σ_j w_j
//! ```
//!
//! Cauchy-Schwarz bounds the stress by a quadratic that touches it at the current map, as in
//! SMACOF. Splitting each link at its midpoint bounds that by a sum with a term for each node,
//! and this is the minimum of one term. So all nodes may move at once, and on exact messages the
//! stress never rises. There is no step size to choose.

use super::subgradient;
use crate::escape::Neighbour;

/// Sets `change` to the step from `position`: a subgradient step of the node's own size.
pub(super) fn step(position: &[f64], neighbours: &[Neighbour<'_>], change: &mut [f64]) {
    let weight: f64 = neighbours.iter().map(|neighbour| neighbour.weight).sum();
    subgradient::step(0.25 / weight, position, neighbours, change);
}
