//! The subgradient method on the stress, with q_j the position last heard from neighbour j:
//!
//! ```text
//! x ← x − t Σ_j 2 w_j (‖x − q_j‖ − r_j) (x − q_j) / ‖x − q_j‖
//! ```
//!
//! A neighbour on the same point adds nothing. Section 4.1 of Gur and Sabach, "Network
//! Localization and Multi-Dimensional Scaling: Escaping Saddles and a Local Optimality
//! Condition" (2025).

use rangemesh_model::distance;

use crate::escape::Neighbour;

/// Sets `change` to the step from `position`.
pub(super) fn step(size: f64, position: &[f64], neighbours: &[Neighbour<'_>], change: &mut [f64]) {
    change.fill(0.0);
    for neighbour in neighbours {
        let length = distance(position, neighbour.position);
        if length > 0.0 {
            let pull = 2.0 * size * neighbour.weight * (length - neighbour.range);
            for ((change, x), q) in change.iter_mut().zip(position).zip(neighbour.position) {
                *change -= pull * ((x - q) / length);
            }
        }
    }
}
