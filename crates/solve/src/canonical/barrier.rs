//! A primal-dual interior-point method for the canonical dual, perturbed or not.
//!
//! With G = A + Σ ςₖ Aₖ and τ = f + Σ ςₖ bₖ + ρ × centre, it minimizes
//!
//! Σ (ςₖ² / 2wₖ + ςₖ dₖ) + ½ τᵀ (G + ρI)⁻¹ τ, subject to G + μI ⪰ 0.
//!
//! The multiplier of that constraint, the *spread*, is the Y − xxᵀ of the usual semidefinite
//! relaxation, in which each form is worth its value at x plus ½ Aₖ • spread. Newton's step uses
//! the scaling of Helmberg, Kojima and Monteiro, and follows spread × (G + μI) = barrier × I.

use super::form::QuadraticProblem;
use crate::linear::dense::{self, Factor, Matrix};
use crate::problem::{add_scaled, dot};

const MAX_STEPS: usize = 120;
/// A step goes at most this share of the way to the boundary.
const TO_BOUNDARY: f64 = 0.95;
/// A step that is too long shrinks by this factor, at most this many times.
const SHRINK: f64 = 0.75;
const SHRINKS: usize = 60;
/// The duality gap may be this share of the value, plus this much for each square.
const RELATIVE_GAP: f64 = 1e-9;
const ABSOLUTE_GAP: f64 = 1e-13;
/// Or this share of the perturbation, since the next outer step corrects the rest.
const INEXACT: f64 = 1e-3;

/// One dual problem.
#[derive(Clone, Copy)]
pub(super) struct Dual<'a> {
    pub(super) problem: &'a QuadraticProblem,
    /// ρ, the weight of the perturbation.
    pub(super) pull: f64,
    pub(super) centre: &'a [f64],
    /// μ, how far G may fall short of being positive semidefinite.
    pub(super) slack: f64,
}

/// A strictly feasible dual point, and what follows from it.
pub(super) struct Point {
    pub(super) dual: Vec<f64>,
    pub(super) x: Vec<f64>,
    /// The dual function. Without a perturbation, a lower bound on P.
    pub(super) value: f64,
    /// The gradient of its negative: ς / w + d − Λ(x).
    pub(super) mismatch: Vec<f64>,
    /// G + μI, and its inverse.
    margin: Matrix,
    margin_inverse: Matrix,
    /// (G + ρI)⁻¹.
    compliance: Matrix,
}

impl Point {
    /// The spread that is on the central path here.
    pub(super) fn central_spread(&self, barrier: f64) -> Matrix {
        Matrix::from_fn(self.margin.nrows(), self.margin.nrows(), |r, c| {
            barrier * self.margin_inverse[(r, c)]
        })
    }

    /// The barrier weight that a spread amounts to.
    pub(super) fn barrier(&self, spread: &Matrix) -> f64 {
        let size = spread.nrows();
        (0..size)
            .map(|c| dot(spread.col_as_slice(c), self.margin.col_as_slice(c)))
            .sum::<f64>()
            / size as f64
    }
}

impl Dual<'_> {
    /// `None` unless `dual` is strictly feasible.
    pub(super) fn at(&self, dual: Vec<f64>) -> Option<Point> {
        let problem = self.problem;
        let (matrix, mut load) = problem.combine(1.0, &dual);
        add_scaled(&mut load, self.pull, self.centre);
        let margin = dense::shifted(&matrix, self.slack);
        let margin_inverse = Factor::new(&margin)?.inverse();
        let factor = Factor::new(&dense::shifted(&matrix, self.pull))?;
        let mut x = load.clone();
        factor.solve(&mut x, problem.columns);

        // Summed as Ξ(x, ς), whose terms are small near a solution, so that none cancel.
        let mut slope = Vec::new();
        let mut value = problem.rest.at(&x, problem.columns, &mut slope) + self.perturbation(&x);
        let mut mismatch = Vec::with_capacity(dual.len());
        for (square, &dual) in problem.squares.iter().zip(&dual) {
            let misfit = square.form.at(&x, problem.columns, &mut slope) - square.target;
            value += dual * (misfit - 0.5 * dual / square.weight);
            mismatch.push(dual / square.weight - misfit);
        }
        let compliance = factor.inverse();
        value.is_finite().then_some(Point {
            dual,
            x,
            value,
            mismatch,
            margin,
            margin_inverse,
            compliance,
        })
    }

    fn perturbation(&self, x: &[f64]) -> f64 {
        0.5 * self.pull
            * x.iter()
                .zip(self.centre)
                .map(|(x, c)| (x - c) * (x - c))
                .sum::<f64>()
    }

    /// Moves to the optimum, and says whether it got there. Calls `moved` after each step.
    pub(super) fn solve(
        &self,
        point: &mut Point,
        spread: &mut Matrix,
        moved: &mut dyn FnMut(&[f64]),
    ) -> bool {
        let mut centring = 0.3;
        for _ in 0..MAX_STEPS {
            if self.excess(point, spread) <= 1.0 {
                return true;
            }
            let Some(length) = self.step(point, spread, centring * point.barrier(spread)) else {
                break;
            };
            moved(&point.x);
            // After a short step the iterate is far from the central path, and must return to it.
            centring = match length {
                0.9.. => 0.05,
                0.5.. => 0.2,
                0.2.. => 0.5,
                _ => 0.9,
            };
        }
        // Rounding often ends the last steps early, with the gap nearly closed.
        self.excess(point, spread) <= 1e4
    }

    /// The duality gap over what is tolerated.
    fn excess(&self, point: &Point, spread: &Matrix) -> f64 {
        let squares = &self.problem.squares;
        let infeasible = squares
            .iter()
            .zip(&point.mismatch)
            .map(|(square, mismatch)| {
                let left = mismatch - 0.5 * square.form.inner(spread);
                square.weight * left * left
            });
        let gap = 0.5 * (point.barrier(spread) * spread.nrows() as f64 + infeasible.sum::<f64>());
        gap / (RELATIVE_GAP * point.value.abs()
            + ABSOLUTE_GAP * squares.len().max(1) as f64
            + INEXACT * self.perturbation(&point.x))
    }

    /// One Newton step towards the central point for `barrier`. Gives the share of it taken.
    pub(super) fn step(&self, point: &mut Point, spread: &mut Matrix, barrier: f64) -> Option<f64> {
        let gradient = |point: &Point| -> Vec<f64> {
            let pairs = self.problem.squares.iter().zip(&point.mismatch);
            pairs
                .map(|(square, m)| m - 0.5 * barrier * square.form.inner(&point.margin_inverse))
                .collect()
        };
        let slope = gradient(point);
        let mut direction: Vec<f64> = slope.iter().map(|g| -g).collect();
        Factor::new(&self.hessian(point, spread))?.solve(&mut direction, 1);
        let (change, _) = self.problem.combine(0.0, &direction);
        let turned = dense::product(
            dense::product(spread.as_ref(), change.as_ref()).as_ref(),
            point.margin_inverse.as_ref(),
        );
        let spread_change = Matrix::from_fn(spread.nrows(), spread.nrows(), |r, c| {
            barrier * point.margin_inverse[(r, c)]
                - spread[(r, c)]
                - 0.5 * (turned[(r, c)] + turned[(c, r)])
        });

        // The function is convex along the line, so a slope that has not risen too far means a
        // gain. Unlike the value, the slope keeps its digits to the end.
        let steepest = dot(&slope, &direction).abs();
        let (length, next) = lengths(&point.margin, &change).find_map(|length| {
            let mut dual = point.dual.clone();
            add_scaled(&mut dual, length, &direction);
            let next = self
                .at(dual)
                .filter(|next| dot(&gradient(next), &direction) <= steepest)?;
            Some((length, next))
        })?;
        let spread_length = lengths(spread, &spread_change).next()?;
        *spread = dense::sum(spread, spread_length, &spread_change);
        *point = next;
        Some(length.min(spread_length))
    }

    /// The lower triangle of 1 / w + Jₖ • (G + ρI)⁻¹ Jₗ + ½ Aₖ • spread Aₗ (G + μI)⁻¹, with Jₖ the
    /// gradient of a form.
    fn hessian(&self, point: &Point, spread: &Matrix) -> Matrix {
        let QuadraticProblem {
            rows,
            columns,
            ref squares,
            ..
        } = *self.problem;
        // For one k, `response` holds the square matrix and then the tall one that each l is
        // multiplied with. Each l is a short list of places in it, and coefficients.
        let tall = rows * rows;
        let mut response = vec![0.0; tall + rows * columns];
        let (mut probes, mut starts, mut slope) = (Vec::new(), vec![0], Vec::new());
        for form in squares.iter().map(|square| &square.form) {
            form.at(&point.x, columns, &mut slope);
            probes.extend(
                form.entries()
                    .map(|(r, c, entry)| (c * rows + r, 0.5 * entry)),
            );
            let places = form
                .support
                .iter()
                .flat_map(|&r| (0..columns).map(move |c| tall + c * rows + r));
            probes.extend(places.zip(slope.iter().copied()));
            starts.push(probes.len());
        }

        let mut hessian = Matrix::zeros(squares.len(), squares.len());
        for (k, square) in squares.iter().enumerate() {
            let (support, size) = (&square.form.support, square.form.support.len());
            let mut right = Matrix::zeros(rows, size);
            for (at, &entry) in square.form.matrix.iter().enumerate() {
                add_scaled(
                    right.col_as_slice_mut(at / size),
                    entry,
                    point.margin_inverse.col_as_slice(support[at % size]),
                );
            }
            let left = Matrix::from_fn(rows, size, |r, i| spread[(r, support[i])]);
            dense::write_product(&mut response[..tall], left.as_ref(), right.transpose());
            response[tall..].fill(0.0);
            for &(place, entry) in &probes[starts[k] + size * size..starts[k + 1]] {
                let row = (place - tall) % rows;
                add_scaled(
                    &mut response[place - row..][..rows],
                    entry,
                    point.compliance.col_as_slice(row),
                );
            }
            let column = hessian.col_as_slice_mut(k);
            for (entry, span) in column[k..].iter_mut().zip(starts[k..].windows(2)) {
                *entry = probes[span[0]..span[1]]
                    .iter()
                    .map(|&(place, by)| by * response[place])
                    .sum();
            }
            column[k] += 1.0 / square.weight;
        }
        hessian
    }
}

/// Ever shorter lengths of a step that keeps a matrix well inside the positive definite ones.
fn lengths(matrix: &Matrix, change: &Matrix) -> impl Iterator<Item = f64> {
    std::iter::successors(Some(1.0), |length| Some(length * SHRINK))
        .take(SHRINKS)
        .skip_while(|length| {
            Factor::new(&dense::sum(matrix, length / TO_BOUNDARY, change)).is_none()
        })
}
