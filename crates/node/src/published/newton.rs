//! A Newton direction that leads away from saddles:
//!
//! ```text
//! d = Σ_k (v_k · ∇f) v_k / max(|λ_k|, floor)
//! ```
//!
//! over the eigenpairs (λ_k, v_k) of the agent's own Hessian. With the signed eigenvalues a saddle
//! would attract like a minimum, and no noise could keep the iterates away from it.

use nalgebra::DMatrix;
use rangemesh_model::objective::Objective;

/// Each round costs two gradients for each coordinate, and an eigendecomposition.
pub(super) const MOST_DIMENSIONS: usize = 32;
/// The step of the central differences that give the Hessian: the cube root of the machine epsilon.
const PROBE: f64 = 6e-6;
/// Far more iterations than a finite matrix of this size needs.
const MOST_ITERATIONS: usize = 1000;

/// Turns the gradient at `x` into the Newton direction.
pub(super) fn precondition(objective: &dyn Objective, x: &[f64], floor: f64, gradient: &mut [f64]) {
    let Some(eigen) = hessian(objective, x).try_symmetric_eigen(f64::EPSILON, MOST_ITERATIONS)
    else {
        return;
    };
    let plain = gradient.to_vec();
    gradient.fill(0.0);
    for (vector, value) in eigen.eigenvectors.column_iter().zip(&eigen.eigenvalues) {
        let along: f64 = vector.iter().zip(&plain).map(|(v, g)| v * g).sum();
        for (direction, v) in gradient.iter_mut().zip(&vector) {
            *direction += along * v / value.abs().max(floor);
        }
    }
}

fn hessian(objective: &dyn Objective, x: &[f64]) -> DMatrix<f64> {
    let dim = x.len();
    let (mut probe, mut gradient) = (x.to_vec(), vec![0.0; dim]);
    let mut hessian = DMatrix::zeros(dim, dim);
    for column in 0..dim {
        let step = PROBE * x[column].abs().max(1.0);
        for shift in [step, -step] {
            probe[column] = x[column] + shift;
            objective.gradient(&probe, &mut gradient);
            for (row, slope) in gradient.iter().enumerate() {
                // Half goes on each side of the diagonal, which makes the matrix symmetric.
                hessian[(row, column)] += slope / (4.0 * shift);
                hessian[(column, row)] += slope / (4.0 * shift);
            }
        }
        probe[column] = x[column];
    }
    hessian
}
